"""Named tuples of arrays, which kernels pass to each other by one address.

Numba would pass each array as seven words. With thirty arrays, most of a kernel's compiling then goes into that.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

from spikenet_core.engine.jit.values import WORD


class BundleType(types.Type):
    def __init__(self, title: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        super().__init__(name=title)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.fields.items())

    def offset_of(self, name: str | None) -> int:
        """In the table, where an array has its address and then its shape. Without a name, the table's length."""
        kinds = list(self.fields.values())[: None if name is None else list(self.fields).index(name)]
        return sum(kind.offset_of(None) if isinstance(kind, BundleType) else 1 + kind.ndim for kind in kinds)


class Bundle:
    """What Python hands to a kernel in place of a named tuple. The tuple must outlive it."""

    _types: dict[Any, BundleType] = {}  # noqa: RUF012

    def __init__(self, arrays: Any) -> None:
        flat = _flattened(arrays)
        assert all(array.flags.c_contiguous for array in flat)
        self._table = np.array([word for a in flat for word in (a.ctypes.data, *a.shape)], np.uint64)
        self.address = self._table.ctypes.data
        key = (type(arrays), *((array.dtype, array.ndim) for array in flat))
        if key not in self._types:
            self._types[key] = _type_of(arrays)
        self._numba_type_ = self._types[key]


def _flattened(value: Any) -> list[np.ndarray]:
    return [array for each in value for array in _flattened(each)] if isinstance(value, tuple) else [value]


def _type_of(value: Any) -> types.Type:
    if not isinstance(value, tuple):
        return numba.typeof(value)
    named: Any = value
    return BundleType(type(value).__name__, {name: _type_of(each) for name, each in named._asdict().items()})


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: BundleType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(BundleType)
def _unbox(kind: BundleType, value: ir.Value, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(value, "address")
    word = c.pyapi.long_as_ulonglong(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.inttoptr(word, WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, kind: BundleType, name: str) -> types.Type | None:
        return kind.fields.get(name)


@lower_getattr_generic(BundleType)
def _field(
    context: BaseContext, builder: ir.IRBuilder, kind: BundleType, table: ir.Value, name: str
) -> ir.Value:
    own = kind.fields[name]
    start = builder.gep(table, [WORD(kind.offset_of(name))], inbounds=True)
    if isinstance(own, BundleType):
        return start
    address, *shape = (
        builder.load(builder.gep(start, [WORD(k)], inbounds=True)) for k in range(1 + own.ndim)
    )
    for word in (address, *shape):  # so that a loop need not read it again after each store
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    strides = [WORD(context.get_abi_sizeof(context.get_data_type(own.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(own)(context, builder)
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()
