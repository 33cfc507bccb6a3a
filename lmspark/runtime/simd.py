"""Eight float32 lanes as a value inside kernels.

LLVM's own vectoriser unrolls to 32 floats and leaves the rest to scalar code, which wastes most
of a loop over 56 topics or 16 states. These operations compile to AVX, SSE or NEON alike.
Arrays are C-contiguous, and are indexed as if flat.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


def _operation(typing: Callable[..., Any]) -> Any:
    return intrinsic(typing)


def padded_width(width: int) -> int:
    return -(-width // LANES) * LANES


def padded(matrix: np.ndarray) -> np.ndarray:
    """A float32 copy whose rows are filled with zeros to a whole number of vectors."""
    result = aligned_zeros((*matrix.shape[:-1], padded_width(matrix.shape[-1])))
    result[..., : matrix.shape[-1]] = matrix
    return result


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """float32 zeros that start on a cache line, so that no vector lies across two."""
    size = int(np.prod(shape))
    # From 4 MB on, NumPy asks for huge pages, which speed up random access to a table.
    boundary = 2 << 20 if 4 * size > 2 << 20 else 64
    raw = np.empty(size + boundary // 2, np.float32)
    skip = -raw.ctypes.data % boundary // 4
    raw[skip : skip + size] = 0
    return raw[skip : skip + size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x8")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


def _vector_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, args), _VECTOR.as_pointer())


@_operation
def load(_typing: Any, array: Any, _at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature, args), align=4)

    return (_lanes(array, types.intp), emit) if array.dtype == types.float32 else None


@_operation
def store(_typing: Any, array: Any, _at: Any, _value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _vector_address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _lanes), emit) if array.dtype == types.float32 else None


@_operation
def splat(_typing: Any, _value: Any) -> Any:
    """One number in every lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * LANES))

    return _lanes(types.float32), emit


@_operation
def multiply_add(_typing: Any, _a: Any, _b: Any, _c: Any) -> Any:
    """a · b + c"""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=("contract",))
        return builder.fadd(product, args[2], flags=("contract",))

    return _lanes(_lanes, _lanes, _lanes), emit


@_operation
def total(_typing: Any, _value: Any) -> Any:
    """The sum of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        value = args[0]
        for distance in (4, 2, 1):
            order = _INDICES([lane ^ distance for lane in range(LANES)])
            value = builder.fadd(value, builder.shuffle_vector(value, value, order))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(_lanes), emit


@_operation
def prefetch(_typing: Any, array: Any, _at: Any) -> Any:
    """Ask for an element's cache line ahead of its use. An index out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, args), pointer)
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


@_operation
def copy16(_typing: Any, target: Any, _to: Any, source: Any, _start: Any) -> Any:
    """Copy 16 bytes at once. Both arrays need that much room past the indices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = ir.VectorType(ir.IntType(8), 16).as_pointer()
        to, start = (
            builder.gep(
                context.make_array(signature.args[n])(context, builder, args[n]).data, [args[n + 1]]
            )
            for n in (0, 2)
        )
        builder.store(
            builder.load(builder.bitcast(start, block), align=1),
            builder.bitcast(to, block),
            align=1,
        )
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp), emit
