"""A model root, as retrain keeps it: `versions/NAME/…`, and `LATEST`, which holds a NAME."""

from lmspark.runtime import storage

LATEST, VERSIONS = "LATEST", "versions"


def latest(root: str) -> str | None:
    """The name of the published version."""
    uri = storage.join(root, LATEST)
    if storage.is_file(root) or not storage.is_file(uri):
        return None
    return storage.read_bytes(uri).decode(errors="replace").strip()


def published(uri: str, model: str) -> str:
    """The folder of the published model if `uri` is a model root, and otherwise `uri` itself."""
    name = latest(uri)
    return storage.join(uri, VERSIONS, name, model) if name else uri
