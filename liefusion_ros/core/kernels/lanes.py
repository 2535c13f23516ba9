"""A Numba number type that is eight floats at once, one for each of eight problems or columns.

A kernel that is given these in place of floats becomes vector code as it stands. Only what branches
on a value needs a second version, in `branchless`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

from .chunks import WIDTH, chunks_of


class _Lanes(types.Type):
    """A scalar that meets one of these is spread over all lanes."""

    def __init__(self, name: str, scalar: Any, element: Any) -> None:
        super().__init__(name)
        self.scalar, self.vector = scalar, ir.VectorType(element, WIDTH)

    def accepts(self, other: Any) -> bool:
        return other == self or types.unliteral(other) == self.scalar

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if self.accepts(other) else None

    def unify(self, _: Any, other: Any) -> Any:
        return self if self.accepts(other) else None


NUMBERS = _Lanes("eight floats", types.float64, ir.DoubleType())
FLAGS = _Lanes("eight flags", types.boolean, ir.IntType(1))


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def has_lanes(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(has_lanes, kind))
    return isinstance(getattr(kind, "dtype", kind), _Lanes)


@lower_cast(types.Float, _Lanes)
@lower_cast(types.Boolean, _Lanes)
def _spread(_: Any, builder: Any, __: Any, lanes: _Lanes, value: Any) -> Any:
    first = builder.insert_element(lanes.vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(
    function: Any, result: Any, operands: tuple[_Lanes, ...], emit: Callable[..., Any]
) -> None:
    """Give `function` a meaning for lanes: `emit` takes an LLVM builder and the operands."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, given: tuple[Any, ...], _: Any) -> Any:
            fits = len(given) == len(operands) and all(map(_Lanes.accepts, operands, given))
            return signature(result, *operands) if fits and any(map(has_lanes, given)) else None

    lower_builtin(function, *[_Lanes] * len(operands))(
        lambda _, builder, __, values: emit(builder, *values)
    )


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(value.type, [value.type])
        declared = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(declared, [value])

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


for _operator, _name in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_operator, NUMBERS, (NUMBERS, NUMBERS), _arithmetic(_name))
for _operator, _name in (
    (operator.lt, "<"),
    (operator.le, "<="),
    (operator.gt, ">"),
    (operator.ge, ">="),
):
    _define(_operator, FLAGS, (NUMBERS, NUMBERS), _comparison(_name))
_define(operator.and_, FLAGS, (FLAGS, FLAGS), lambda builder, a, b: builder.and_(a, b))
_define(operator.neg, NUMBERS, (NUMBERS,), lambda builder, a: builder.fneg(a))
_define(abs, NUMBERS, (NUMBERS,), _llvm("fabs"))
_define(math.sqrt, NUMBERS, (NUMBERS,), _llvm("sqrt"))
overload(float)(lambda x: (lambda x: x) if x == NUMBERS else None)


@intrinsic
def select(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    return NUMBERS(FLAGS, NUMBERS, NUMBERS), lambda _, builder, __, values: builder.select(*values)


@intrinsic
def in_all_lanes(_: Any, flags: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_signed("==", bits, bits.type(-1))

    return types.boolean(FLAGS), emit


_CHUNKS = types.Array(NUMBERS, 1, "C", aligned=False)
type_callable(chunks_of)(lambda _: lambda floats: _CHUNKS)


@lower_builtin(chunks_of, types.Array)
def _as_chunks(context: Any, builder: Any, call: Any, values: Any) -> Any:
    source = context.make_array(call.args[0])(context, builder, values[0])
    view, size = context.make_array(_CHUNKS)(context, builder), source.itemsize.type(8 * WIDTH)
    shape = [builder.sdiv(source.nitems, size.type(WIDTH))]
    data = builder.bitcast(source.data, view.data.type)
    context.populate_array(
        view, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None
    )
    return view._getvalue()


@intrinsic
def gather(_: Any, floats: Any, first: Any, stride: Any) -> Any:
    """`floats[first + stride · lane]` in each lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = NUMBERS.vector(None)
        for lane, address in _addresses(context, builder, floats, values):
            vector = builder.insert_element(vector, builder.load(address), lane)
        return vector

    return NUMBERS(floats, types.intp, types.intp), emit


@intrinsic
def scatter(_: Any, floats: Any, first: Any, stride: Any, numbers: Any) -> Any:
    """The inverse of `gather`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        for lane, address in _addresses(context, builder, floats, values):
            builder.store(builder.extract_element(values[3], lane), address)
        return context.get_dummy_value()

    return types.none(floats, types.intp, types.intp, NUMBERS), emit


@intrinsic
def prefetch(_: Any, floats: Any, index: Any) -> Any:
    """Start fetching `floats[index]` into the cache. The index may lie past the end."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(floats)(context, builder, values[0]).data
        address, number = (
            builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        declared = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(declared, [address, number(0), number(2), number(1)])  # read, level 2, data
        return context.get_dummy_value()

    return types.none(floats, types.intp), emit


def _addresses(context: Any, builder: Any, floats: Any, values: Any) -> list[tuple[Any, Any]]:
    array, first, stride = values[:3]
    data = context.make_array(floats)(context, builder, array).data
    indices = [builder.add(first, builder.mul(stride, stride.type(lane))) for lane in range(WIDTH)]
    return [
        (ir.IntType(32)(lane), builder.gep(data, [index])) for lane, index in enumerate(indices)
    ]
