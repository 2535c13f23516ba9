"""A Numba type for a named tuple of arrays that stays in place, and travels as one pointer.

Numba passes a tuple by copying all its fields, about seven words for each array, at every call
between kernels. It also takes the tuple apart again at every call from Python.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

_WORD = ir.IntType(64)


class Reference(types.Type):
    """Points to the table of a `binding.Address`. Its attributes are the tuple's arrays."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, _WORD.as_pointer())


@unbox(Reference)
def _from_address(_: Reference, address: Any, call: Any) -> Any:
    pointer = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    return NativeValue(pointer, is_error=call.pyapi.c_api_error())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Reference, table: Any, name: str) -> Any:
    *before, kind = reference.target.types[: reference.target.fields.index(name) + 1]
    first = sum(1 + other.ndim for other in before)
    address, *shape = (_word(builder, table, first + i) for i in range(1 + kind.ndim))
    array = context.make_array(kind)(context, builder)
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _word(builder: Any, table: Any, index: int) -> Any:
    word = builder.load(builder.gep(table, [_WORD(index)]))
    # Otherwise it would be read again after every store to an array.
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word
