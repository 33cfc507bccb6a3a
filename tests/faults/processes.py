"""Running a command, and acting when it prints a certain line."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

from helpers import ENVIRONMENT


def descendants(pid):
    found = []
    for file in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            found += map(int, file.read_text().split())
    return [one for child in found for one in (child, *descendants(child))]


def kill(*pids):
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def kill_all(pid):
    kill(pid, *descendants(pid))


def kill_an_executor(pid):
    def is_executor(one):
        with contextlib.suppress(OSError):
            return b"CoarseGrainedExecutorBackend" in Path(f"/proc/{one}/cmdline").read_bytes()

    kill_all(next(filter(is_executor, descendants(pid))))


def run_and_act(command, cue, act):
    """A command's exit status and output. At the cue, `act` is given its process number."""
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
        "env": ENVIRONMENT,
    }
    lines, acted = [], False
    with subprocess.Popen([str(word) for word in command], **options) as process:
        for line in process.stdout:
            lines.append(line)
            if line.startswith(cue) and not acted:
                act(process.pid)
                acted = True
    assert acted, "".join(lines)
    return process.returncode, "".join(lines)
