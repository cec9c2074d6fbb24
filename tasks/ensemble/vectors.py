"""Vectors of numbers as values in compiled code, with the usual operators.

A loop over lanes is vectorized only if it runs through memory, and then checks each time that its
arrays do not overlap. These vectors stay in registers instead. One that is wider than a register
takes several, whose operations alternate and so do not wait for each other.

A number beside a vector stands for that number in every lane. Integers wrap around. The functions
from `single` on take a number as well as a vector, so that one formula serves for both.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
# A block is four registers: enough to keep the processor busy, and few enough to leave it others.
BLOCK = 64 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 32

Vector = Any  # what these functions give; it exists only in compiled code


class _VectorType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"{width} of {dtype}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def _intrinsic(typing: Callable[..., Any]) -> Callable[..., Vector]:
    """Numba's decorator, with a type. `typing` gives the signature and the maker of the code."""
    return cast(Callable[..., Vector], intrinsic(typing))


def _shaped_like(value: Any, dtype: Any) -> Any:
    """The type of as many numbers as `value` has, of another `dtype`."""
    return _VectorType(dtype, value.width) if isinstance(value, _VectorType) else dtype


def _address(context: Any, builder: Any, types: Any, values: Any, vector: _VectorType) -> Any:
    """Where a vector begins, given an array and a flat index."""
    data = context.make_array(types[0])(context, builder, values[0]).data
    first = builder.gep(data, [values[1]])
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def loading(width: int) -> Callable[..., Vector]:
    """A compiled function that reads so many numbers of an array, with no check of the bounds.

    It takes the array and the index of the first number, which counts through all rows.
    """

    def typed(_typing: Any, array: Any, _first: Any) -> Any:
        vector = _VectorType(array.dtype, width)

        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature.args, arguments, vector)
            return builder.load(address, align=4)

        return vector(array, numba.intp), code

    return _intrinsic(typed)


load, load_block = loading(WIDTH), loading(BLOCK)


@_intrinsic
def store(_typing: Any, array: Any, _first: Any, vector: Any) -> Any:
    """Write a vector where `load` would read it."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature.args, arguments, vector)
        builder.store(arguments[2], address, align=4)

    return numba.none(array, numba.intp, _VectorType(array.dtype, vector.width)), code


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: _VectorType) -> Any:
    if given == vector:
        return value
    number = context.cast(builder, value, given, vector.dtype)
    empty = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, vector.width)(None))


def repeating(width: int) -> Callable[..., Vector]:
    """A compiled function that puts one number in every lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], signature.args[0], signature.return_type)

    return _intrinsic(lambda _typing, number: (_VectorType(number, width)(number), code))


repeated, repeated_block = repeating(WIDTH), repeating(BLOCK)


@_intrinsic
def where(_typing: Any, mask: Any, chosen: Any, _other: Any) -> Any:
    def code(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return chosen(mask, chosen, chosen), code


def _converting(dtype: Any) -> Callable[..., Vector]:
    """A compiled function that converts to a type of 32 bits, as NumPy's type of that name does."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (given,), (value,), result = signature.args, arguments, signature.return_type
        if not isinstance(given, _VectorType):
            return context.cast(builder, value, given, result)
        if (given.dtype == numba.float32) == (dtype == numba.float32):
            return value
        convert = {
            (numba.int32, numba.float32): builder.sitofp,
            (numba.float32, numba.int32): builder.fptosi,
        }[given.dtype, dtype]
        return convert(value, context.get_value_type(result))

    return _intrinsic(lambda _typing, value: (_shaped_like(value, dtype)(value), code))


single, signed, unsigned = map(_converting, (numba.float32, numba.int32, numba.uint32))


def _reinterpreting(source: Any, target: Any) -> Callable[..., Vector]:
    """A compiled function that reads the bits of one type as another."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    def typed(_typing: Any, value: Any) -> Any:
        return _shaped_like(value, target)(_shaped_like(value, source)), code

    return _intrinsic(typed)


bits_of = _reinterpreting(numba.float32, numba.int32)
float_of = _reinterpreting(numba.int32, numba.float32)


def _call_llvm(builder: Any, name: str, operands: list[Any]) -> Any:
    """Call one of LLVM's own functions of single precision."""
    kind = operands[0].type
    suffix = f"v{kind.count}f32" if isinstance(kind, ir.VectorType) else "f32"
    signature = ir.FunctionType(kind, [kind] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, operands)


def _elementary(name: str) -> Callable[..., Vector]:
    def code(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _call_llvm(builder, name, list(arguments))

    def typed(_typing: Any, value: Any) -> Any:
        singles = _shaped_like(value, numba.float32)
        return singles(singles), code

    return _intrinsic(typed)


rint, sqrt = _elementary("rint"), _elementary("sqrt")


@_intrinsic
def multiply_add(_typing: Any, first: Any, second: Any, addend: Any) -> Any:
    """first × second + addend, in which the product is not rounded if the processor can do so.

    In a sum of two products, the compiler would be free to choose the other one, and so to change
    the last bits of all results.
    """

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        operands = [_as_vector(context, builder, *pair, addend) for pair in pairs]
        return _call_llvm(builder, "fmuladd", operands)

    return addend(first, second, addend), code


def _define(function: Callable[..., Any], make: Callable[..., Any], result: Any = None) -> None:
    """Let an operator take vectors. `result` is the type of its lanes, unless that is theirs."""

    def vector_among(*operands: Any) -> Any:
        vectors = {each for each in operands if not isinstance(each, numba.types.Number)}
        vector = vectors.pop() if len(vectors) == 1 else None
        return vector if isinstance(vector, _VectorType) else None

    def typer(left: Any, right: Any) -> Any:
        vector = vector_among(left, right)
        return _shaped_like(vector, result) if vector and result else vector

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, pairs = vector_among(*signature.args), zip(arguments, signature.args, strict=True)
        operands = [_as_vector(context, builder, *pair, vector) for pair in pairs]
        return make(builder, vector.dtype, *operands)

    type_callable(function)(lambda _context: typer)
    lower_builtin(function, _VectorType, _VectorType)(code)
    lower_builtin(function, _VectorType, numba.types.Number)(code)
    lower_builtin(function, numba.types.Number, _VectorType)(code)


def _instruction(name: str) -> Callable[..., Any]:
    def make(builder: Any, dtype: Any, *operands: Any) -> Any:
        if dtype == numba.float32:
            return getattr(builder, f"f{name}")(*operands, flags=["contract"])
        return getattr(builder, name)(*operands)

    return make


def _shift_right(builder: Any, dtype: Any, *operands: Any) -> Any:
    return (builder.ashr if dtype.signed else builder.lshr)(*operands)


def _comparison(sign: str) -> Callable[..., Any]:
    def make(builder: Any, dtype: Any, *operands: Any) -> Any:
        compare = builder.fcmp_ordered if dtype == numba.float32 else builder.icmp_signed
        return compare(sign, *operands)

    return make


@type_callable(operator.neg)  # type: ignore[untyped-decorator]
def _type_of_negative(_context: Any) -> Any:
    return lambda vector: vector if isinstance(vector, _VectorType) else None


lower_builtin(operator.neg, _VectorType)(lambda _, builder, _types, given: builder.fneg(given[0]))
for _name in ("add", "sub", "mul", "and_", "or_", "xor"):
    _define(getattr(operator, _name), _instruction(_name))
_define(operator.iadd, _instruction("add"))
_define(operator.lshift, _instruction("shl"))
_define(operator.rshift, _shift_right)
for _function, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.eq, "==")):
    _define(_function, _comparison(_sign), numba.boolean)
