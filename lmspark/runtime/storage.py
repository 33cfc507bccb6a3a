"""Files by URI through pyarrow.fs, the same on the driver and inside tasks."""

import contextlib
import functools
import itertools
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from pyarrow import fs

from lmspark.runtime.errors import UserError, first_line

_SCHEME = re.compile(r"^([A-Za-z][A-Za-z0-9+.-]+)://")
_S3_COPY_LIMIT = 5 * 10**9  # the largest object that S3 copies in one request


def canonical(uri: str) -> str:
    """The URI in a form that means the same to an executor: local paths become absolute."""
    if uri.startswith("file:/"):
        return os.path.abspath(unquote(re.sub(r"^file:(//(localhost)?)?", "", uri)))
    if not _SCHEME.match(uri):
        return os.path.abspath(os.path.expanduser(uri))
    scheme, rest = uri.split("://", 1)
    if re.match(r"[^/]*:[^@]*@", rest) or "?" in rest:
        raise UserError(
            f"A {scheme}:// URI holds credentials or options, which would reach logs and "
            "manifests. Pass them in the store's environment variables."
        )
    return f"{'s3' if scheme in ('s3a', 's3n') else scheme}://{rest.rstrip('/')}"


def is_local(uri: str) -> bool:
    return not _SCHEME.match(canonical(uri))


def join(uri: str, *names: str) -> str:
    return "/".join([uri.rstrip("/"), *names])


def parent(uri: str) -> str:
    return canonical(uri).rsplit("/", 1)[0] or "/"


def unique(folder: str, suffix: str = "", prefix: str = "") -> str:
    """A fresh name, so that a task which runs twice cannot spoil its twin's file."""
    return join(folder, prefix + uuid.uuid4().hex + suffix)


def resolve(uri: str) -> tuple[Any, str]:
    """The file system of a URI, and the path inside it."""
    uri = canonical(uri)
    if is_local(uri):
        return fs.LocalFileSystem(), uri
    try:
        if uri.startswith("s3://"):
            endpoint = os.getenv("AWS_ENDPOINT_URL_S3") or os.getenv("AWS_ENDPOINT_URL")
            region = os.getenv("AWS_REGION") or os.getenv("AWS_DEFAULT_REGION")
            return _s3(urlsplit(uri).netloc, endpoint, region), uri.removeprefix("s3://")
        return fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"Cannot open {uri}: {first_line(error)}. Check the URI.") from None


@functools.cache
def _s3(bucket: str, endpoint: str | None, region: str | None) -> Any:
    if not (endpoint or region):
        region = fs.resolve_s3_region(bucket)
    return fs.S3FileSystem(endpoint_override=endpoint, region=region or "us-east-1")


@contextlib.contextmanager
def explained(action: str, uri: str) -> Iterator[None]:
    """Turn a store's refusal into a message that names the file."""
    try:
        yield
    except OSError as error:
        raise UserError(
            f"Cannot {action} {uri}: {first_line(error)}. "
            "Check the path, the permissions and the free space, and run the command again."
        ) from None


def info(uri: str) -> Any:
    system, path = resolve(uri)
    with explained("reach", uri):
        return system.get_file_info(path)


def exists(uri: str) -> bool:
    return bool(info(uri).type != fs.FileType.NotFound)


def is_file(uri: str) -> bool:
    return bool(info(uri).is_file)


def require_file(uri: str) -> None:
    if not is_file(uri):
        cause = "is a folder, not a file" if exists(uri) else "does not exist"
        raise UserError(f"{uri} {cause}. Check the path.")


def list_files(folder: str) -> dict[str, Any]:
    """Every file under a folder by its relative name, in sorted order."""
    system, path = resolve(folder)
    with explained("list", folder):
        found = system.get_file_info(fs.FileSelector(path, recursive=True, allow_not_found=True))
    files = {one.path[len(path) :].lstrip("/"): one for one in found if one.is_file}
    return dict(sorted(files.items()))


def open_input(uri: str) -> Any:
    """A seekable binary file."""
    system, path = resolve(uri)
    with explained("read", uri):
        return system.open_input_file(path)


def read_bytes(uri: str, limit: int | None = None) -> bytes:
    with open_input(uri) as file, explained("read", uri):
        return bytes(file.read(limit) if file.size() else b"")


@contextlib.contextmanager
def open_output(uri: str) -> Iterator[Any]:
    """A binary stream to a name that no reader looks at yet."""
    system, path = resolve(uri)
    with explained("write", uri):
        if is_local(uri):
            os.makedirs(os.path.dirname(path), exist_ok=True)
        with system.open_output_stream(path, compression=None) as stream:
            yield stream


def write_bytes(uri: str, data: bytes) -> None:
    """Replace a small file in one step: a reader sees all of the old or all of the new."""
    target = _hidden_twin(uri) if is_local(uri) else uri
    with open_output(target) as stream:
        stream.write(data)
    if target != uri:
        with explained("write", uri):
            with open(target, "rb") as file:
                os.fsync(file.fileno())
            os.replace(target, canonical(uri))


def concatenate(parts: Sequence[bytes | str], uri: str) -> None:
    """Join literal bytes and whole files, named by URI, into a new file. Those are used up."""
    if not is_local(uri):
        with open_output(uri) as stream:
            for part in parts:
                _append(part, stream)
        return
    sizes = [len(part) if isinstance(part, bytes) else info(part).size for part in parts]

    def place(part: bytes | str, offset: int) -> None:
        with open(canonical(uri), "r+b") as file:
            file.seek(offset)
            _append(part, file)
        if isinstance(part, str):
            delete(part)  # at once, so that the disk never holds the text twice

    with open_output(uri), ThreadPoolExecutor(2) as pool:
        list(pool.map(place, parts, itertools.accumulate(sizes, initial=0)))


def _append(part: bytes | str, stream: Any) -> None:
    if isinstance(part, bytes):
        stream.write(part)
        return
    with open_input(part) as source:
        # Small enough for the processor's cache, or large enough to be worth a request.
        buffer = memoryview(bytearray(1 << 19 if is_local(part) else 1 << 25))
        while size := source.readinto(buffer):
            stream.write(buffer[:size])


def copy(source: str, target: str) -> None:
    """Make `target` a copy of `source`, which must not change later. Both are in one store."""
    (system, source_path), (_, path) = resolve(source), resolve(target)
    with explained("write", target):
        if is_local(target):
            os.makedirs(os.path.dirname(path), exist_ok=True)
            twin = _hidden_twin(target)
            try:
                os.link(source_path, twin)
            except OSError:  # this file system has no hard links
                shutil.copyfile(source_path, twin)
            os.replace(twin, path)
            with contextlib.suppress(FileNotFoundError):  # it stays if both were one file already
                os.unlink(twin)
        elif info(source).size < _S3_COPY_LIMIT:
            if system.type_name not in ("s3", "gcs"):  # these have no folders to make
                system.create_dir(os.path.dirname(path))
            system.copy_file(source_path, path)
        else:
            concatenate([source], target)


def _hidden_twin(uri: str) -> str:
    return join(parent(uri), f".lmspark-{uuid.uuid4().hex}")


def delete(uri: str) -> None:
    """Remove a file or a whole folder, if it is there."""
    system, path = resolve(uri)
    with explained("delete", uri), contextlib.suppress(FileNotFoundError):
        if is_file(uri):
            system.delete_file(path)
        elif exists(uri):
            system.delete_dir(path)


def delete_if_empty(folder: str) -> None:
    if is_local(folder):
        with contextlib.suppress(OSError):
            os.rmdir(canonical(folder))
