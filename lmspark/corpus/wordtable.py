"""Words as bytes in a hash table: splitting text, numbering words, and looking them up.

A table is `(slots, data, offsets)`: word i is `data[offsets[i]:offsets[i + 1]]`, and `slots`
holds word numbers, or −1, under open addressing. Its length is a power of two.
"""

import numpy as np

from lmspark.runtime.jit import inlined, kernel

Table = tuple[np.ndarray, np.ndarray, np.ndarray]
NEWLINE = 10


@inlined
def is_space(byte: int) -> bool:
    """ASCII white space and NUL, none of which a word in an ARPA file may hold."""
    return byte <= 32 and (byte == 32 or byte == 0 or 9 <= byte <= 13)


@inlined
def word_end(text: np.ndarray, start: int, limit: int) -> int:
    while start < limit and not is_space(text[np.uint64(start)]):
        start += 1
    return start


@inlined
def slot_of(table: Table, text: np.ndarray, start: int, end: int) -> int:
    """The slot that holds the word `text[start:end]`, or the empty one where it belongs."""
    slots, data, offsets = table
    mixed = np.uint64(0)
    for at in range(start, end):
        mixed = mixed * np.uint64(257) + np.uint64(text[np.uint64(at)])
    mask = len(slots) - 1
    slot = int(np.int64((mixed * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32))) & mask
    while slots[np.uint64(slot)] >= 0:
        word = slots[np.uint64(slot)]
        first = offsets[np.uint64(word)]
        if offsets[np.uint64(word + 1)] - first == end - start:
            at = start
            while at < end and text[np.uint64(at)] == data[np.uint64(first + at - start)]:
                at += 1
            if at == end:
                break
        slot = (slot + 1) & mask
    return slot


@inlined
def find(table: Table, text: np.ndarray, start: int, end: int) -> int:
    """The number of the word `text[start:end]`, or −1."""
    return int(table[0][slot_of(table, text, start, end)])


@kernel
def _insert_all(table: Table, count: int) -> None:
    slots, data, offsets = table
    for word in range(count):
        slots[slot_of(table, data, offsets[word], offsets[word + 1])] = word


def build(data: np.ndarray, offsets: np.ndarray, count: int, room: int) -> Table:
    """A table of the first `count` words, with room for `room` words."""
    table = np.full(1 << (3 * room + 1).bit_length(), -1, np.int32), data, offsets
    _insert_all(table, count)
    return table


@kernel
def find_all(table: Table, text: np.ndarray, offsets: np.ndarray, found: np.ndarray) -> None:
    for word in range(len(found)):
        found[word] = find(table, text, offsets[word], offsets[word + 1])


@kernel
def _split(
    text: np.ndarray, limits: np.ndarray, table: Table, ids: np.ndarray, ends: np.ndarray,
    place: np.ndarray,
) -> bool:  # fmt: skip
    """Go on from `place`. Return False, with `place` updated, when the table is full."""
    slots, data, offsets = table
    first_document, at, tokens, words = place[0], place[1], place[2], place[3]
    for document in range(first_document, len(limits) - 1):
        limit = limits[document + 1]
        while at <= limit:
            if at == limit or text[np.uint64(at)] == NEWLINE:
                if tokens > 0 and ids[tokens - 1] != 0:
                    ids[tokens] = 0
                    tokens += 1
                at += 1
            elif is_space(text[np.uint64(at)]):
                at += 1
            else:
                end = word_end(text, at, limit)
                slot = slot_of(table, text, at, end)
                if slots[slot] < 0:
                    if words + 1 == len(offsets):
                        place[0], place[1], place[2], place[3] = document, at, tokens, words
                        return False
                    for byte in range(end - at):
                        data[offsets[words] + byte] = text[at + byte]
                    offsets[words + 1] = offsets[words] + end - at
                    slots[slot] = words
                    words += 1
                ids[np.uint64(tokens)] = slots[slot]
                tokens, at = tokens + 1, end
        at = limit
        ends[document + 1] = tokens
    place[2], place[3] = tokens, words
    return True


def split(text: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, ...]:
    """Split the documents `text[limits[d]:limits[d + 1]]` into words.

    Returns the tokens' word numbers, each document's offset in them, and the words' bytes and
    offsets. Number 0, the empty word, ends each line that holds a word.
    """
    ids = np.empty(len(text) + len(limits), np.int32)
    ends = np.zeros(len(limits), np.int64)
    data, offsets = np.empty(len(text), np.uint8), np.zeros(2, np.int64)
    place = np.array([0, 0, 0, 1])
    room = min(len(text) // 2 + 2, 1 << 15)
    while True:
        offsets = np.concatenate([offsets, np.zeros(room + 1 - len(offsets), np.int64)])
        if _split(text, limits, build(data, offsets, int(place[3]), room), ids, ends, place):
            break
        room *= 4
    offsets = offsets[: place[3] + 1]
    return ids[: place[2]], ends, data[: offsets[-1]], offsets
