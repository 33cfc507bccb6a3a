"""Finding a Java that can run Spark, before Spark fails on it at length."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from lmspark.runtime.errors import UserError

OLDEST_JAVA = 17
_FIX = (
    f"Spark needs Java {OLDEST_JAVA} or later: install it (Debian: apt-get install "
    f"openjdk-{OLDEST_JAVA}-jre-headless), or point JAVA_HOME at it."
)


def check_java() -> None:
    home = os.getenv("JAVA_HOME")
    java = shutil.which(os.path.join(home, "bin", "java") if home else "java")
    if java is None:
        raise UserError(f"Java was not found{f' in JAVA_HOME={home}' if home else ''}. {_FIX}")
    version = _version(java)
    if version is None:
        raise UserError(f"{java} does not run as Java. {_FIX}")
    if version < OLDEST_JAVA:
        raise UserError(f"{java} is Java {version}, which is too old. {_FIX}")


def _version(java: str) -> int | None:
    release = Path(java).resolve().parent.parent / "release"
    try:
        if release.is_file():  # quicker than starting a JVM
            text = release.read_text(errors="replace")
        else:
            done = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60)
            text = done.stderr + done.stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r'(?:JAVA_VERSION=|version )"?(?:1\.)?(\d+)', text)
    return int(found.group(1)) if found else None
