"""Is a column valid UTF-8? Arrow's own check is quick only on ASCII; this one vectorises."""

import numpy as np
import pyarrow as pa

from lmspark.runtime.jit import kernel
from lmspark.runtime.tables import string_buffers


@kernel
def _has_fault(text: np.ndarray) -> bool:
    """Judge each byte by the three before it, as in table 3-7 of the Unicode standard."""
    fault = False
    for at in range(len(text) - 3):
        third, second, lead, byte = text[at], text[at + 1], text[at + 2], text[at + 3]
        must_continue = (lead >= 0xC0) | (second >= 0xE0) | (third >= 0xF0)
        fault |= must_continue != ((byte >= 0x80) & (byte < 0xC0))
        fault |= (byte == 0xC0) | (byte == 0xC1) | (byte > 0xF4)
        fault |= ((lead == 0xE0) & (byte < 0xA0)) | ((lead == 0xED) & (byte > 0x9F))
        fault |= ((lead == 0xF0) & (byte < 0x90)) | ((lead == 0xF4) & (byte > 0x8F))
    return fault


def is_utf8(values: pa.Array) -> bool:
    text, offsets = string_buffers(values)
    padding = np.zeros(3, np.uint8)
    starts_inside = (text[offsets[offsets < len(text)]] & 0xC0) == 0x80
    return not (starts_inside.any() or _has_fault(np.concatenate([padding, text, padding])))
