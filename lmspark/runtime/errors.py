"""The error that stands for a user's mistake, and its way back from an executor."""

import difflib
import json
import re
from collections.abc import Iterable


class UserError(Exception):
    """A mistake in the input or the settings. Its message is one line: value, cause and fix."""


_IN_TRACEBACK = re.compile(rf"^{re.escape(UserError.__module__)}\.UserError: (.*)$", re.MULTILINE)


def raised_on_executor(error: BaseException) -> UserError | None:
    """The UserError inside a failed Spark job, which reaches the driver only as text."""
    found = _IN_TRACEBACK.search(str(error))
    return UserError(found.group(1)) if found else None


def quoted(text: object, limit: int = 80) -> str:
    """A user's value for a message: in quotes, on one line, and short."""
    shown = str(text)
    return json.dumps(shown[:limit] + ("…" if len(shown) > limit else ""), ensure_ascii=False)


def first_line(error: BaseException) -> str:
    """A library's error as one line."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The fix for a misspelt name."""
    names = sorted(known)
    close = difflib.get_close_matches(name, names, n=1)
    return f"Did you mean {quoted(close[0])}?" if close else f"Use one of: {', '.join(names)}."
