import ast
import sys

from helpers import ROOT, shell

import lmspark
from lmspark.catalogue import JOBS

# A package may import from those after it.
LAYERS = [
    "cli",
    "pipeline",
    "reporting",
    "scoring",
    "collocation",
    "ngram plsa hmm",
    "corpus",
    "runtime",
]
SOURCES = sorted((ROOT / "lmspark").glob("*/**/*.py"))


def layer_of(package):
    return next((n for n, names in enumerate(LAYERS) if package in names.split()), None)


def test_imports_point_one_way():
    for source in SOURCES:
        package = source.relative_to(ROOT / "lmspark").parts[0]
        for node in ast.walk(ast.parse(source.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("lmspark."):
                other = node.module.split(".")[1]
                if other not in (package, "version", "catalogue"):
                    assert layer_of(other) > layer_of(package), f"{source} imports {node.module}"


def test_no_module_imports_pyspark_as_it_loads():
    modules = [".".join(source.relative_to(ROOT).with_suffix("").parts) for source in SOURCES]
    done = shell(
        sys.executable,
        "-c",
        f"import sys, {', '.join(modules)}; assert 'pyspark' not in sys.modules",
    )
    assert done.returncode == 0, done.stdout


def test_every_job_has_a_script_a_function_and_a_config():
    assert {one.stem for one in (ROOT / "jobs").glob("*.py")} == {
        job.function_name for job in JOBS.values()
    }
    for name, job in JOBS.items():
        assert f'main("{name}")' in (ROOT / f"jobs/{job.function_name}.py").read_text()
        assert getattr(lmspark, job.function_name) is job.function
    names = {name for job in JOBS.values() for name in (job.function_name, job.config_name)}
    assert set(lmspark.__all__) == names | {"Model", "UserError", "__version__", "load"}
