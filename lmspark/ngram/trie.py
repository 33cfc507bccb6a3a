"""A back-off model's arrays, and the kernels that walk them.

`nodes` has four int32 columns, and a row an n-gram: by order, and within it sorted first word
first. A 1-gram's row is its word's number. `slots` is a hash table from (context, word) to a row,
with 0 for none. Values are log10, stored as float32 bits. One spare row closes the last range.
"""

import numpy as np

from lmspark.corpus import wordtable
from lmspark.runtime.jit import Float, Int, inlined, kernel
from lmspark.runtime.simd import prefetch

WORD, FIRST_CHILD, LOG10_P, BACKOFF = range(4)


@inlined
def value(nodes: np.ndarray, node: Int, column: int) -> Float:
    return np.int32(nodes[np.uint64(node), column]).view(np.float32)


@inlined
def _home(slots: np.ndarray, context: int, word: int) -> Int:
    mixed = np.uint64(np.int64(context) << 32 | word) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64((mixed >> np.uint64(32)) * np.uint64(len(slots)) >> np.uint64(32))


@inlined
def child(nodes: np.ndarray, slots: np.ndarray, context: Int, word: int) -> int:
    """The row of the n-gram `context word`, or −1."""
    first = nodes[np.uint64(context), FIRST_CHILD]
    end = nodes[np.uint64(context + 1), FIRST_CHILD]
    if first == end:
        return -1
    slot = _home(slots, context, word)
    while slots[np.uint64(slot)]:
        node = slots[np.uint64(slot)]
        if first <= node < end and nodes[np.uint64(node), WORD] == word:
            return node
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return -1


@kernel
def index(
    nodes: np.ndarray, slots: np.ndarray, below: int, first: int, contexts: np.ndarray
) -> None:
    """Enter the rows from `first` on, which follow these sorted contexts from `below` on."""
    at = 0
    for row in range(below, first + len(contexts) + 1):
        while at < len(contexts) and contexts[at] < row:
            at += 1
        nodes[row, FIRST_CHILD] = first + at
    for at in range(len(contexts)):
        ahead = min(at + 8, len(contexts) - 1)
        prefetch(slots, _home(slots, contexts[ahead], nodes[first + ahead, WORD]))
        slot = _home(slots, contexts[at], nodes[first + at, WORD])
        while slots[slot]:
            slot = slot + 1 if slot + 1 < len(slots) else 0
        slots[slot] = first + at


@kernel
def find(
    nodes: np.ndarray, slots: np.ndarray, ngrams: np.ndarray, order: int, out: np.ndarray
) -> None:
    """The row of each n-gram's first `order` words, or −1."""
    for at in range(len(ngrams)):
        node = ngrams[at, 0]
        for column in range(1, order):
            node = child(nodes, slots, node, ngrams[at, column]) if node >= 0 else -1
        out[at] = node


@inlined
def reset(state: np.ndarray, word: int) -> None:
    """A state holds the rows of the last word, of the last two, and so on; −1 for none."""
    for length in range(len(state)):
        state[length] = -1 if length else word


@inlined
def step(nodes: np.ndarray, slots: np.ndarray, state: np.ndarray, word: int) -> float:
    """log10 P(word | state), moving the state on."""
    log10_p, node = np.float64(value(nodes, word, LOG10_P)), np.int64(word)
    for length in range(len(state)):
        context = state[length]
        state[length], node = node, np.int64(-1)
        if context >= 0:
            node = np.int64(child(nodes, slots, context, word))
            if node >= 0:
                log10_p = np.float64(value(nodes, node, LOG10_P))
            else:
                log10_p += value(nodes, context, BACKOFF)
    return log10_p


@inlined
def _score_sentence(
    nodes: np.ndarray, slots: np.ndarray, order: int, bos: int, words: np.ndarray,
    found: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """What `step` gives, an order at a time, so that all the words wait for memory together.

    `found[t + 1]` is the row of the n-gram that ends at word t, which is the context of the next.
    """
    for at in range(len(words)):
        found[at + 1], out[at] = words[at], value(nodes, words[at], LOG10_P)
    for length in range(1, order):
        found[0] = bos if length == 1 else -1
        for at in range(len(words)):
            prefetch(slots, _home(slots, found[at], words[at]))
        for at in range(len(words)):
            prefetch(nodes, 4 * np.int64(slots[np.uint64(_home(slots, found[at], words[at]))]))
        for at in range(len(words) - 1, -1, -1):
            context = found[at]
            node = child(nodes, slots, context, words[at]) if context >= 0 else -1
            if node >= 0:
                out[at] = value(nodes, node, LOG10_P)
            elif context >= 0:
                out[at] += value(nodes, context, BACKOFF)
            found[at + 1] = node


@kernel
def score_tokens(
    nodes: np.ndarray, slots: np.ndarray, order: int, tokens: np.ndarray, bos: int, eos: int,
    out: np.ndarray,
) -> None:  # fmt: skip
    found, start = np.empty(len(tokens) + 1, np.int32), 0
    for at in range(len(tokens)):
        if tokens[at] == eos or at + 1 == len(tokens):
            _score_sentence(nodes, slots, order, bos, tokens[start : at + 1], found, out[start:])
            start = at + 1


@kernel
def score_ngrams(
    nodes: np.ndarray, slots: np.ndarray, state: np.ndarray, ngrams: np.ndarray, out: np.ndarray
) -> None:
    """log10 P(last word | the others) for each row."""
    for at in range(len(ngrams)):
        reset(state, -1)
        for column in range(ngrams.shape[1]):
            out[at] = step(nodes, slots, state, ngrams[at, column])


@kernel
def score_text(
    text: np.ndarray, nodes: np.ndarray, slots: np.ndarray, word_slots: np.ndarray,
    data: np.ndarray, offsets: np.ndarray, order: int, bos: int, eos: int, unk: int,
) -> float:  # fmt: skip
    """The log10 probability of UTF-8 text in one call, for scoring a sentence at a time."""
    room = len(text) // 2 + 3
    numbers, scores = np.empty(2 * room, np.int32), np.empty(room)
    words, found = numbers[:room], numbers[room:]
    total, at, size = 0.0, 0, 0
    while at <= len(text):
        if at == len(text) or text[at] == wordtable.NEWLINE:
            if size:
                words[size] = eos
                _score_sentence(nodes, slots, order, bos, words[: size + 1], found, scores)
                for token in range(size + 1):
                    total += scores[token]
            at, size = at + 1, 0
        elif wordtable.is_space(text[at]):
            at += 1
        else:
            end = wordtable.word_end(text, at, len(text))
            word = wordtable.find((word_slots, data, offsets), text, at, end)
            words[size] = word if word >= 0 else unk
            prefetch(nodes, 4 * words[size])
            size, at = size + (word != bos and word != eos), end
    return total
