#!/bin/sh
# Build KenLM's lmplz from its source package on PyPI, into the bin folder of an environment.
set -e
bin=$(cd "$1" && pwd)
sh "$(dirname "$0")/system-packages.sh" build-essential cmake zlib1g-dev libbz2-dev liblzma-dev \
    libboost-program-options-dev libboost-system-dev libboost-thread-dev libboost-test-dev
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
"$bin/python" -m pip download --quiet --no-deps --no-binary kenlm kenlm
tar xf kenlm-*.tar.gz --strip-components 1
cmake -B build -DCMAKE_BUILD_TYPE=Release > log 2>&1 || { cat log; exit 1; }
make -C build -j2 lmplz > log 2>&1 || { cat log; exit 1; }
cp build/bin/lmplz "$bin"
