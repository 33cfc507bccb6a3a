"""Japanese articles: one task beside fugashi alone, and the job on 1 and 10 times the input."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import lmspark, peer, ratio, row


def _copies(source: Path, count: int, work: Path) -> Path:
    records = [json.loads(line) for line in source.read_text().splitlines()]
    file = work / f"raw-x{count}.jsonl"
    with open(file, "w") as lines:
        for copy in range(count):
            lines.writelines(
                json.dumps(one | {"id": f"{copy}-{one['id']}"}, ensure_ascii=False) + "\n"
                for one in records
            )
    return file


def run(data: Path, work: Path) -> Iterator[dict[str, object]]:
    source = next((data / "news").glob("raw*.jsonl"))
    runs = {
        name: peer(name, _copies(source, 5, work), cores=1)
        for name in ("lmspark_tagger", "fugashi_tagger", "fugashi_splitter")
    }
    for name, done in runs.items():
        yield row(
            name,
            done.summary["seconds"],
            done,
            **ratio(done.summary["seconds"], runs["lmspark_tagger"].summary["seconds"]),
        )
    for count in (20, 200):
        file = _copies(source, count, work)
        done = lmspark("ingest", input=file, output=work / "ingested")
        yield row(f"ingest, {file.stat().st_size >> 20} MB", done.seconds, done)
        file.unlink()
