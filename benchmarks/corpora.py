"""Larger corpora, made by repeating a real one."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lmspark.corpus.census import census_of
from lmspark.corpus.source import Corpus

_SHARED_WORDS = 200


def repeated(source: Path, copies: int, work: Path, rename: bool = False) -> Path:
    """`copies` of a corpus. With `rename`, each has its own words, but for the 200 commonest."""
    folder = work / f"{source.parent.name}-{source.name}-{copies}{'-renamed' * rename}"
    if (folder / "_done").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    corpus = Corpus([str(source)])
    common = (
        census_of(Corpus([str(source.parent / "train")]).batches()).vocabulary(_SHARED_WORDS).words
    )
    for number, batch in enumerate(corpus.batches()):
        for copy in range(copies):
            words = batch.words.cast(pa.string())
            if rename:
                own = pc.binary_join_element_wise(words, str(copy), "_")
                words = pc.if_else(pc.is_in(batch.words, common), words, own)
            tokens = pa.LargeListArray.from_arrays(batch.starts, words.take(batch.ids))
            text = pc.replace_substring_regex(pc.binary_join(tokens, " "), " </s> ?", "\n")
            ids = np.char.add(f"{copy}-", batch.doc_ids.cast(pa.string()).to_pylist())
            table = pa.table({"doc_id": ids, "text": text})
            pq.write_table(table, folder / f"part-{copy:03d}-{number:03d}.parquet", 2000)
    (folder / "_done").touch()
    return folder


def as_text(corpus: Path, file: Path) -> Path:
    """The sentences, a line each, for a tool that reads no Parquet."""
    with open(file, "w") as lines:
        for shard in sorted(corpus.rglob("*.parquet")):
            for text in pq.read_table(shard, columns=["text"])["text"].to_pylist():
                lines.writelines(f"{line}\n" for line in (text or "").split("\n") if line.strip())
    return file
