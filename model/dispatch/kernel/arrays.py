"""Arrays as the kernel holds them: an address and a shape, and no more.

Numba's own arrays carry much else, all of which is copied at each call, and they test every index for a negative value.
That slows both the kernel and its compiling by about a third. So each function that Python calls first passes its
arrays through `bare`. A bare array has `len`, `shape`, and indexing by whole numbers from 0, which is not checked.

This is written against numba's interface for extensions.
"""

import operator
from typing import Any, Protocol, TypeVar, cast

from numba import extending
from numba.core import types as numba_types
from numba.core.typing import templates

# Numba's annotations do not cover its extensions.
numba, types, infer_global = cast(tuple[Any, Any, Any], (extending, numba_types, templates.infer_global))

Held = TypeVar("Held")


class Bare(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"bare({dtype}, {ndim})")


@numba.register_model(Bare)
class _Layout(numba.models.StructModel):
    def __init__(self, manager: Any, kind: Bare) -> None:
        fields = [("data", types.CPointer(kind.dtype)), ("shape", types.UniTuple(types.intp, kind.ndim))]
        super().__init__(manager, kind, fields)


_DATA, _SHAPE = 0, 1
numba.make_attribute_wrapper(Bare, "shape", "shape")


def _built(context: Any, builder: Any, kind: Bare, data: Any, shape: list[Any]) -> Any:
    value = builder.insert_value(context.get_constant_undef(kind), data, _DATA)
    for axis, length in enumerate(shape):
        value = builder.insert_value(value, length, [_SHAPE, axis])
    return value


def bare_kind(kind: Any) -> Any:
    if isinstance(kind, types.Array) and kind.layout == "C":
        return Bare(kind.dtype, kind.ndim)
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types([*map(bare_kind, kind)], getattr(kind, "instance_class", None))
    return kind


def _bared(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    target = bare_kind(kind)
    if target == kind:
        return value
    if isinstance(target, Bare):
        array = context.make_array(kind)(context, builder, value)
        shape = [builder.extract_value(array.shape, axis) for axis in range(kind.ndim)]
        return _built(context, builder, target, array.data, shape)
    parts = [_bared(context, builder, part, builder.extract_value(value, at)) for at, part in enumerate(kind)]
    return context.make_tuple(builder, target, parts)


def _typed_bare(_: Any, held: Any) -> Any:
    return bare_kind(held)(held), lambda context, builder, _, given: _bared(context, builder, held, given[0])


class _Baring(Protocol):
    def __call__(self, held: Held, /) -> Held:
        """The same, with every C-contiguous array in it bare, at any depth of tuples."""
        ...


bare = cast(_Baring, numba.intrinsic(_typed_bare))


def _indices(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _item_kind(array: Any, index: Any) -> Any:
    """A number, or with too few indices a row. None if this is not a bare array with whole numbers for indices."""
    if not (isinstance(array, Bare) and all(isinstance(one, types.Integer) for one in _indices(index))):
        return None
    left = array.ndim - len(_indices(index))
    return Bare(array.dtype, left) if left > 0 else array.dtype if left == 0 else None


@infer_global(operator.getitem)
class _Read(templates.AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        item = _item_kind(*given)
        return item and item(*given)


@infer_global(operator.setitem)
class _Write(templates.AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        item = _item_kind(*given[:2])
        return types.none(*given[:2], item) if isinstance(item, types.Number) else None


@infer_global(len)
class _Length(templates.AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        return types.intp(*given) if isinstance(given[0], Bare) else None


def _address(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    (kind, index_kind, *_), (array, index, *_) = signature.args, given
    offset = context.get_constant(types.intp, 0)
    for axis in range(kind.ndim):
        offset = builder.mul(offset, builder.extract_value(array, [_SHAPE, axis]), flags=["nsw"])
        if axis < len(kinds := _indices(index_kind)):
            own = builder.extract_value(index, axis) if isinstance(index_kind, types.BaseTuple) else index
            offset = builder.add(offset, context.cast(builder, own, kinds[axis], types.intp), flags=["nsw"])
    return builder.gep(builder.extract_value(array, _DATA), [offset], inbounds=True)


@numba.lower_builtin(operator.getitem, Bare, types.Any)
def _read(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    address, item, ndim = _address(context, builder, signature, given), signature.return_type, signature.args[0].ndim
    if not isinstance(item, Bare):
        return builder.load(address)
    shape = [builder.extract_value(given[0], [_SHAPE, axis]) for axis in range(ndim - item.ndim, ndim)]
    return _built(context, builder, item, address, shape)


@numba.lower_builtin(operator.setitem, Bare, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    builder.store(given[2], _address(context, builder, signature, given))
    return context.get_dummy_value()


@numba.lower_builtin(len, Bare)
def _length(_: Any, builder: Any, __: Any, given: Any) -> Any:
    return builder.extract_value(given[0], [_SHAPE, 0])
