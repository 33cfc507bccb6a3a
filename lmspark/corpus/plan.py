"""Cutting shards into partitions of equal size that keep the documents' order."""

import itertools
from collections.abc import Iterator, Sequence

from lmspark.corpus.shards import Shard

Span = tuple[Shard, int, int]  # rows of a Parquet file, or bytes of a text file


def partition_count(size: int, cores: int, target: int) -> int:
    """Whole waves of tasks, each of at most `target` bytes."""
    return cores * max(1, -(-size // (cores * target)))


def plan(shards: Sequence[Shard], partitions: int, whole_documents: bool) -> list[list[Span]]:
    total = max(sum(shard.size for shard in shards), 1)
    spans: list[list[Span]] = [[] for _ in range(partitions)]
    done = 0
    for shard in shards:
        for first, units, size in _stretches(shard, whole_documents):
            for partition, start, stop in _cut(done, size, units, total, partitions):
                _extend(spans[partition], (shard, first + start, first + stop))
            done += size
    return spans


def is_divisible(shard: Shard, whole_documents: bool) -> bool:
    """Whether a text file may be cut between any two lines."""
    return shard.schema is None and shard.can_split and not whole_documents


def _stretches(shard: Shard, whole_documents: bool) -> Iterator[tuple[int, int, int]]:
    """The first unit, the units and the bytes of each stretch that can be cut at any unit."""
    if not shard.groups:
        yield 0, shard.size if is_divisible(shard, whole_documents) else 1, shard.size
        return
    firsts = itertools.accumulate((rows for rows, _ in shard.groups), initial=0)
    yield from (
        (first, rows, size) for first, (rows, size) in zip(firsts, shard.groups, strict=False)
    )


def _cut(
    done: int, size: int, units: int, total: int, partitions: int
) -> Iterator[tuple[int, int, int]]:
    """Give each unit to the partition in which its middle lies."""
    start = 0
    first, last = (min(at * partitions // total, partitions - 1) for at in (done, done + size))
    for partition in range(first, last + 1):
        boundary = (partition + 1) * total / partitions
        stop = units if partition == last else min(round((boundary - done) / size * units), units)
        if stop > start:
            yield partition, start, stop
            start = stop


def _extend(spans: list[Span], span: Span) -> None:
    if spans and spans[-1][0] is span[0] and spans[-1][2] == span[1]:
        span = (span[0], spans.pop()[1], span[2])
    spans.append(span)
