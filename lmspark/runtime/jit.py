"""Compiling kernels with numba, once a machine, from a zip or a read-only install too.

numba keys its cache by a source file's path and time. Here the key is the source text itself,
with that of every module whose kernels it calls, so the driver's copy of the package and the zip
on the executors share one cache.
"""

import ast
import atexit
import contextlib
import fcntl
import functools
import hashlib
import inspect
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])
# Inside a kernel, Python's numbers and NumPy's scalars are the same machine types.
Int: TypeAlias = Any
Float: TypeAlias = Any
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_COMPILED_MODULES = {"lmspark.runtime.simd"}


def summing_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they vectorise."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def kernel(function: F, **options: Any) -> F:
    """Compile a function that Python calls."""
    options |= _OPTIONS
    _COMPILED_MODULES.add(function.__module__)
    config: Any = numba.config
    theirs, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = theirs
    compiled.compile = functools.partial(_compile_alone, compiled.compile, function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile a helper into its callers. It cannot allocate, and counts no references."""
    _COMPILED_MODULES.add(function.__module__)
    options: Any = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, numba.njit(**options)(function))


def _compile_alone(compile: Callable[[Any], Any], function: Any, signature: Any) -> Any:
    """Let one process compile while the others wait and then load its work."""
    folder = _cache_folder(function.__module__)
    os.makedirs(folder, exist_ok=True)
    with open(os.path.join(folder, f"{function.__name__}.lock"), "w") as lock:
        with contextlib.suppress(OSError):  # some network file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        return compile(signature)


class Locator:
    """numba's interface for saying where a function's cache lives."""

    def __init__(self, function: Any) -> None:
        self._module = function.__module__
        self._py_file = function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Any, _file: str) -> "Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return _cache_folder(self._module)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return _digest(self._module)

    def get_disambiguator(self) -> str:
        return "0"


def _cache_folder(module: str) -> str:
    return os.path.join(cache_root(), f"{module}-{_digest(module)}")


@functools.cache
def _digest(module: str) -> str:
    source = inspect.getsource(sys.modules[module])
    imported = set()
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom):
            imported |= {str(node.module), *(f"{node.module}.{one.name}" for one in node.names)}
    called = "".join(_digest(name) for name in sorted(imported & _COMPILED_MODULES))
    return hashlib.sha256(f"{numba.__version__}{source}{called}".encode()).hexdigest()[:16]


@functools.cache
def cache_root() -> str:
    """The first of the usual places that is ours and can be written."""
    home = os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    shared = os.path.join(tempfile.gettempdir(), f"lmspark-kernels-{os.getuid()}")
    for root in filter(
        None, [os.getenv("LMSPARK_CACHE_DIR"), os.path.join(home, "lmspark"), shared]
    ):
        with contextlib.suppress(OSError):
            os.makedirs(root, mode=0o700, exist_ok=True)
            if os.stat(root).st_uid == os.getuid():
                tempfile.TemporaryFile(dir=root).close()
                return root
    private = tempfile.mkdtemp(prefix="lmspark-kernels-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return private
