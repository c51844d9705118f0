"""Handing many arrays to a kernel as one pointer.

Numba passes a named tuple field by field, and an array as seven numbers or more. With dozens of
arrays, a call then costs more than most steps of the decoder, and takes seconds to compile.
"""

import dataclasses
import functools
from typing import dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.base import BaseContext
from numba.core.pythonapi import NativeValue, _UnboxContext
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)
_SCALARS: dict[object, types.Type] = {int: types.int64, bool: types.boolean, float: types.float64}


@dataclass_transform(frozen_default=True, eq_default=False)
class Struct:
    """A frozen dataclass that a kernel reads like a named tuple, and gets by reference.

    A field is an int, a bool, a float, or a C-contiguous array. Kernels find them in a table of
    64-bit words, which holds each number, and the address and the shape of each array.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        words: list[int] = []
        fields = []
        for name, declared in type(self).__annotations__.items():
            value = getattr(self, name)
            if declared in _SCALARS:
                fields.append((name, len(words), declared, 0))
                words.append(int(np.float64(value).view(np.int64) if declared is float else value))
                continue
            if not value.flags.c_contiguous:
                raise ValueError(f"{type(self).__name__}.{name} must be C-contiguous.")
            fields.append((name, len(words), value.dtype, value.ndim))
            words += [value.ctypes.data, *value.shape]
        table = np.array(words, np.int64)
        numba_type = _struct_type(type(self).__name__, tuple(fields))
        vars(self).update(_table=table, _address=table.ctypes.data, _numba_type_=numba_type)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A copy needs a table of its own."""
        return type(self), tuple(getattr(self, name) for name in type(self).__annotations__)


class _StructType(types.Type):  # type: ignore[misc]
    """A Struct as Numba sees it: the place in the table and the type of each field."""

    def __init__(self, name: str, fields: dict[str, tuple[int, types.Type]]) -> None:
        self.fields = fields
        super().__init__(name)

    @property
    def key(self) -> object:
        return self.name, tuple(self.fields.items())


@functools.cache
def _struct_type(name: str, fields: tuple[tuple[str, int, object, int], ...]) -> _StructType:
    def type_of(kind: object, ndim: int) -> types.Type:
        return types.Array(numba.from_dtype(kind), ndim, "C") if ndim else _SCALARS[kind]

    return _StructType(name, {key: (at, type_of(kind, ndim)) for key, at, kind, ndim in fields})


def _field_type(_: object, struct: _StructType, name: str) -> types.Type | None:
    return struct.fields[name][1] if name in struct.fields else None


def _read_field(
    context: BaseContext, builder: ir.IRBuilder, struct: _StructType, table: ir.Value, name: str
) -> ir.Value:
    start, kind = struct.fields[name]

    def word(index: int, as_type: ir.Type = _WORD) -> ir.Value:
        address = builder.gep(table, [_WORD(start + index)])
        value = builder.load(builder.bitcast(address, as_type.as_pointer()))
        # The table never changes, so the optimiser may move this load out of any loop.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if kind == types.boolean:
        return builder.trunc(word(0), ir.IntType(1))
    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    item = context.get_data_type(kind.dtype)
    shape = [word(1 + axis) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    # The Struct keeps the array alive, so a kernel need not count references to it.
    populate_array(array, word(0, item.as_pointer()), shape, strides, strides[-1], meminfo=None)
    return array._getvalue()  # noqa: SLF001


def _unbox(_: _StructType, struct: ir.Value, context: _UnboxContext) -> NativeValue:
    address = context.pyapi.object_getattr_string(struct, "_address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.bitcast(pointer, _WORD.as_pointer()))


extending.register_model(_StructType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _WORD.as_pointer())
)
extending.infer_getattr(
    type("_Fields", (AttributeTemplate,), {"key": _StructType, "generic_resolve": _field_type})
)
extending.lower_getattr_generic(_StructType)(_read_field)
extending.unbox(_StructType)(_unbox)
