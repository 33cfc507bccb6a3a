"""What the experiments share: the corpora, and jobs whose outputs are made only once."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

import lmspark
from lmspark.catalogue import JOBS
from lmspark.runtime.artifact import Artifact, find_artifact, open_artifact

Row = dict[str, object]
Table = tuple[str, list[Row]]


@dataclass(frozen=True)
class Lab:
    """`written` and `spoken` each hold `train/`, `dev/` and `test/`."""

    written: Path
    spoken: Path
    expressions: Path
    work: Path
    most_states: int

    def make(self, job: str, **settings: Any) -> Artifact:
        key = hashlib.sha256(repr(sorted(settings.items())).encode()).hexdigest()[:12]
        output = str(self.work / f"{job}-{key}")
        if find_artifact(output) is None:
            print(job, settings, file=sys.stderr)
            JOBS[job].function(JOBS[job].config(output=output, **settings))
        return open_artifact(output)

    def test(self, corpus: Path, **settings: Any) -> dict[str, Any]:
        return lmspark.evaluate(lmspark.EvaluateConfig(input=corpus / "test", **settings))

    def perplexity(self, corpus: Path, **settings: Any) -> float:
        return round(self.test(corpus, **settings)["perplexity"], 2)

    def some_documents(self, corpus: Path, rows: slice) -> Path:
        """Part of a training set, which must fit in memory."""
        file = self.work / f"{corpus.name}-{rows.start}-{rows.stop}-{rows.step}.parquet"
        if not file.exists():
            files = sorted((corpus / "train").rglob("*.parquet"))
            table = pa.concat_tables(pq.ParquetFile(one).read() for one in files)
            pq.write_table(table[rows], file)
        return file
