"""Running a command while watching its time and the memory of each of its processes."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parent.parent


@dataclass
class Run:
    seconds: float = 0.0
    peak_mb: dict[str, int] = field(default_factory=dict)  # the largest process of each role
    summary: dict[str, Any] = field(default_factory=dict)  # the last line of output, if JSON


def measure(*command: object, cores: int | None = None, stdout: Path | None = None) -> Run:
    """Run a command on the first `cores` cores. Its roles are `main`, `jvm` and `task`."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run, start = Run(), time.perf_counter()
    with tempfile.TemporaryFile() as log, open(stdout or os.devnull, "wb") as sink:
        process = psutil.Popen(
            [str(part) for part in command],
            stdout=sink if stdout else log,
            stderr=log,
            cwd=ROOT,
            env={**os.environ, "PATH": path},
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        while process.poll() is None:
            _sample(process, run.peak_mb)
            with contextlib.suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.25)
        run.seconds = time.perf_counter() - start
        log.seek(0)
        output = log.read().decode(errors="replace")
    if process.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{output[-3000:]}")
    with contextlib.suppress(ValueError, IndexError):
        run.summary = json.loads([line for line in output.splitlines() if line[:1] == "{"][-1])
    return run


def _sample(root: psutil.Process, peaks: dict[str, int]) -> None:
    with contextlib.suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with contextlib.suppress(psutil.Error, OSError, IndexError):
                role = "main" if process is root else "jvm" if process.name() == "java" else "task"
                status = Path(f"/proc/{process.pid}/status").read_text()
                high_water = int(status.split("VmHWM:")[1].split()[0]) // 1024
                peaks[role] = max(peaks.get(role, 0), high_water)


def lmspark(job: str, cores: int | None = None, **flags: object) -> Run:
    """Run a job as the installed command."""
    command = ["lmspark", job, *(["--overwrite"] if "output" in flags else [])]
    for name, value in flags.items():
        command += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return measure(*command, cores=cores)


def peer(name: str, *arguments: object, cores: int | None = None) -> Run:
    """Run a function of `benchmarks.peers` in a process of its own."""
    return measure(sys.executable, "-m", "benchmarks.peers", name, *arguments, cores=cores)


def ratio(theirs: float, ours: Any) -> dict[str, object]:
    return {"times ours": round(theirs / ours, 2)}


def row(name: str, seconds: float, run: Run | None = None, **more: object) -> dict[str, object]:
    memory = ", ".join(f"{role} {size}" for role, size in run.peak_mb.items()) if run else ""
    return {"what": name, "seconds": round(seconds, 3), **more, "peak MB": memory}
