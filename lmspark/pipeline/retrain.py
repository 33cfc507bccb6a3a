"""retrain: build a version, compare it with the published one, and move LATEST last."""

from lmspark.corpus.batch import Batch, from_texts
from lmspark.corpus.source import Corpus, fingerprint_of
from lmspark.pipeline import gate, shard_counts
from lmspark.pipeline.config import RetrainConfig
from lmspark.pipeline.version import NGRAM, TRIAL, Version
from lmspark.runtime import progress, storage
from lmspark.runtime.artifact import Artifact, Output, find_artifact, open_artifact
from lmspark.runtime.errors import UserError
from lmspark.runtime.job import Summary, job
from lmspark.runtime.lease import Lease
from lmspark.runtime.settings import OutputConfig
from lmspark.runtime.textfile import read_text
from lmspark.runtime.versions import LATEST, VERSIONS, latest

KIND = "version"
_GATE_TOKENS = 2_000_000
_GATE_SHARDS = 100


@job
def retrain(config: RetrainConfig) -> Summary:
    """Publish a new version under `versions/`, if there is anything new and it is not worse."""
    version, dev = Version(config), Corpus.dev(config)
    unchanged = {"version": version.name, "status": "unchanged", "published": False}
    if latest(version.root) == version.name and find_artifact(version.uri):
        progress.say(f"Nothing is new: {version.name} stays published.")
        return unchanged
    if other := find_artifact(version.root):
        raise UserError(
            f"--output {config.output} is of the kind {other.kind}, not a model root. "
            "Name another folder."
        )
    with Lease(version.root) as lease:
        if (name := latest(version.root)) == version.name and find_artifact(version.uri):
            return unchanged
        published = _published(version.root, name) if name and name != version.name else None
        summary = _built_and_compared(version, published, dev)
        if objection := gate.objection(summary["gate"], config.tolerance):
            raise UserError(
                f"Version {version.name} is kept but not published: {objection}. "
                f"{name} stays published. "
                "Check the new text, "
                f"or accept it with a larger --tolerance than {config.tolerance:g}."
            )
        shard_counts.drop_unused(version.root, version.count_folders)
        lease.confirm()
        storage.write_bytes(storage.join(version.root, LATEST), f"{version.name}\n".encode())
    progress.say(f"Published {version.name}.")
    return {
        "version": version.name,
        "status": "published",
        "published": True,
        "previous": name,
        **summary,
    }


def _published(root: str, name: str) -> Artifact:
    if not (artifact := find_artifact(storage.join(root, VERSIONS, name))):
        raise UserError(
            f"{root}/{LATEST} names {name}, which is not a whole version. Correct it, or delete it."
        )
    return artifact


def _built_and_compared(
    version: Version, published: Artifact | None, dev: Corpus | None
) -> Summary:
    """The version's summary. One that was refused before is not built or scored again."""
    comparison = fingerprint_of(
        published and published.manifest["fingerprint"], dev and dev.fingerprint
    )
    if (before := find_artifact(version.uri)) and before.manifest["comparison"] == comparison:
        return before.summary
    summary = version.build(published.uri if published else None)
    has_trial = dev is None and version.build_trial()
    summary["gate"] = None
    if published and dev:
        summary["gate"] = gate.compare(
            storage.join(published.uri, NGRAM), version.folder(NGRAM), dev.sample(_GATE_TOKENS)
        )
    elif published and has_trial and find_artifact(storage.join(published.uri, TRIAL)):
        summary["gate"] = gate.compare(
            storage.join(published.uri, TRIAL),
            version.folder(TRIAL),
            _trusted_text(published, version),
        )
    if published and summary["gate"] is None:
        progress.warn("There is no held-out text on which to compare the two versions. Pass --dev.")
    shards = [
        [shard.year, folder.rsplit("/", 1)[1]]
        for shard, folder in zip(version.corpus.shards, version.count_folders, strict=True)
    ]
    with Output(OutputConfig(output=version.uri, overwrite=True), KIND) as output:
        output.commit(version.fingerprint, summary, comparison=comparison, shards=shards)
    return summary


def _trusted_text(published: Artifact, version: Version) -> list[Batch]:
    """Held-out sentences of the published version, less the years that have left the window.

    New text is no judge: a model trained on nonsense predicts that nonsense best.
    """
    oldest = min(shard.year or 0 for shard in version.corpus.shards) if version.is_narrowed else 0
    keys = [key for year, key in published.manifest["shards"] if (year or 0) >= oldest]
    folders = [
        storage.join(version.root, shard_counts.FOLDER, key, shard_counts.HELD_OUT) for key in keys
    ]
    folders = [
        folder for folder in folders[:: len(folders) // _GATE_SHARDS + 1] if find_artifact(folder)
    ]
    return [
        from_texts(
            read_text(open_artifact(folder).file(shard_counts.SENTENCES_FILE)) for folder in folders
        )
    ]
