"""Progress on standard error: a bar on a terminal, plain lines otherwise."""

import re
import sys

_BAR_WIDTH = 24
_CLEAR_LINE = "\r\x1b[K"


def say(message: str) -> None:
    print(f"{_CLEAR_LINE if sys.stderr.isatty() else ''}{message}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def step(done: int, total: int, detail: str) -> None:
    """Report that `done` of at most `total` iterations have run."""
    if not sys.stderr.isatty():
        say(f"iteration {done}/{total}  {detail}")
        return
    filled = _BAR_WIDTH * min(done, total) // total
    bar = "█" * filled + "·" * (_BAR_WIDTH - filled)
    print(f"{_CLEAR_LINE}{bar} {done}/{total}  {detail}", end="", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Users' words, with the control characters that a terminal would obey spelt out."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda c: f"\\x{ord(c[0]):02x}", text)
