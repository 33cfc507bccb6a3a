#!/bin/sh
# Build the wheel, and an archive of an environment with it, which executors unpack by --archives.
# pyspark is left out: a cluster brings its own. The hosts need this Python at the same path.
set -e
mkdir -p "$1"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/source"
cp -r pyproject.toml README.md lmspark "$work/source"
python -m build --wheel --outdir "$work/wheel" "$work/source" > "$work/log" 2>&1 || { cat "$work/log"; exit 1; }
python - > "$work/requirements.txt" <<'PYTHON'
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
needed = project["dependencies"] + project["optional-dependencies"]["ja"]
print(*(name for name in needed if not name.startswith("pyspark")), sep="\n")
PYTHON
python -m venv "$work/environment"
"$work/environment/bin/pip" install --quiet -r "$work/requirements.txt"
"$work/environment/bin/pip" install --quiet --no-deps "$work"/wheel/*.whl
venv-pack --quiet --force --compress-level 1 --prefix "$work/environment" --output "$1/environment.tar.gz"
cp "$work"/wheel/*.whl "$1"
ls "$1"/*
