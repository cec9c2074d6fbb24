"""Vectors of 16 numbers as values in compiled code, with the usual operators.

A loop over lanes is vectorized reliably only if it is long and runs through memory. A search for
neighbours instead keeps a few short vectors in registers, while it runs over other particles.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Vector = Any  # what these functions give; it exists only in compiled code


class _VectorType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"{WIDTH} of {dtype}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


_SINGLES, _MASK = _VectorType(numba.float32), _VectorType(numba.boolean)


def _intrinsic(typing: Callable[..., Any]) -> Callable[..., Vector]:
    """Numba's decorator, with a type. `typing` gives the signature and the maker of the code."""
    return cast(Callable[..., Vector], intrinsic(typing))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_VectorType(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@_intrinsic
def load(_typing: Any, array: Any, _first: Any) -> Any:
    """array[first : first + WIDTH], with no check of the bounds."""

    def code(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _VectorType(array.dtype)(array, numba.intp), code


@_intrinsic
def store(_typing: Any, array: Any, _first: Any, vector: Any) -> Any:
    """array[first : first + WIDTH] = vector, with no check of the bounds."""

    def code(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return numba.none(array, numba.intp, vector), code


@_intrinsic
def repeated(_typing: Any, number: Any) -> Any:
    """One number in every lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = context.get_value_type(signature.return_type)(ir.Undefined)
        first = builder.insert_element(empty, arguments[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, WIDTH)(None))

    return _VectorType(number)(number), code


@_intrinsic
def as_singles(_typing: Any, integers: Any) -> Any:
    def code(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.sitofp(arguments[0], context.get_value_type(_SINGLES))

    return _SINGLES(integers), code


@_intrinsic
def where(_typing: Any, mask: Any, chosen: Any, _other: Any) -> Any:
    def code(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return chosen(mask, chosen, chosen), code


def _define(function: Callable[..., Any], result: Any, make: Callable[..., Any]) -> None:
    """Let an operator take two vectors of one type. `result` is None if it gives that type too."""

    def typer(left: Any, right: Any) -> Any:
        return (result or left) if isinstance(left, _VectorType) and left == right else None

    def code(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return make(builder, signature.args[0] == _SINGLES, *arguments)

    type_callable(function)(lambda _context: typer)
    lower_builtin(function, _VectorType, _VectorType)(code)


def _arithmetic(name: str) -> Callable[..., Any]:
    def make(builder: Any, is_real: bool, *operands: Any) -> Any:
        if is_real:
            return getattr(builder, f"f{name}")(*operands, flags=["contract"])
        return getattr(builder, name)(*operands)  # integers wrap around

    return make


def _comparison(sign: str) -> Callable[..., Any]:
    def make(builder: Any, is_real: bool, *operands: Any) -> Any:
        return (builder.fcmp_ordered if is_real else builder.icmp_signed)(sign, *operands)

    return make


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), None, _arithmetic(_name))
for _function, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.eq, "==")):
    _define(_function, _MASK, _comparison(_sign))
_define(operator.and_, None, lambda builder, _is_real, *masks: builder.and_(*masks))
_define(operator.or_, None, lambda builder, _is_real, *masks: builder.or_(*masks))
