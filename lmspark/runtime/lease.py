"""One writer at a time in a folder, on any store that lists a file once it is written.

A run writes a lease of its own and then lists the others'. Of two that start together, at least
one sees the other and steps back. A lease lapses five minutes after its last renewal, or at once
when its process is seen to be dead.
"""

import contextlib
import json
import os
import random
import socket
import threading
import time
from pathlib import Path
from typing import Self

from lmspark.runtime import storage
from lmspark.runtime.errors import UserError

_FOLDER = "_leases"
_LIFE_SECONDS, _RENEW_SECONDS = 300, 30
_TRIES = 4


def _machine() -> str:
    """Equal for two processes only if one's process number means the same to the other."""
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _is_alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"
    except ProcessLookupError:
        return False
    except OSError:  # another user's process, or no /proc
        return True


class Lease:
    def __init__(self, root: str) -> None:
        self._root, self._folder = root, storage.join(root, _FOLDER)
        self._uri = storage.unique(self._folder)
        self._holder = json.dumps({"machine": _machine(), "pid": os.getpid()}).encode()
        self._ended = threading.Event()
        self._renewing = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> Self:
        if storage.is_file(self._root):
            raise UserError(f"--output {self._root} is a file. Name a folder.")
        self._existed = storage.exists(self._root)
        for _ in range(_TRIES):
            storage.write_bytes(self._uri, self._holder)
            if not self._has_rival():
                self._renewing.start()
                return self
            storage.delete(self._uri)
            time.sleep(random.SystemRandom().uniform(0.05, 0.6))
        raise UserError(
            f"Another run is writing {self._root}. Run this again when it has ended. "
            f"If it died on another machine, its lease lapses in {_LIFE_SECONDS // 60} minutes."
        )

    def __exit__(self, *failure: object) -> None:
        self._ended.set()
        self._renewing.join()
        with contextlib.suppress(UserError):
            storage.delete(self._uri)
            storage.delete_if_empty(self._folder)
            if not self._existed:
                storage.delete_if_empty(self._root)

    def confirm(self) -> None:
        """Check, before a step that others will see, that the lease has not lapsed."""
        if not storage.is_file(self._uri) or self._has_rival():
            raise UserError(f"This run stalled, and another took over {self._root}. Run it again.")

    def _renew(self) -> None:
        while not self._ended.wait(_RENEW_SECONDS):
            with contextlib.suppress(UserError):
                if storage.is_file(self._uri):
                    storage.write_bytes(self._uri, self._holder)

    def _has_rival(self) -> bool:
        leases = {
            storage.join(self._folder, n): one
            for n, one in storage.list_files(self._folder).items()
            if n[0] != "."
        }
        now = max(one.mtime_ns for one in leases.values())  # by the store's clock, not ours
        rivals = False
        for uri in leases.keys() - {self._uri}:
            if now - leases[uri].mtime_ns > _LIFE_SECONDS * 10**9 or self._is_dead(uri):
                storage.delete(uri)
            else:
                rivals = True
        return rivals

    def _is_dead(self, uri: str) -> bool:
        try:
            holder = json.loads(storage.read_bytes(uri))
        except (UserError, ValueError):
            return not storage.exists(uri)
        return holder["machine"] == _machine() and not _is_alive(holder["pid"])
