"""The operations on lanes as LLVM vector instructions, for compiled code. They check no bounds."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bandmodule.runtime.compiling import WIDTH

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which its annotations deny

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _pack(context: Any, builder: Any, values: Any, kinds: Any) -> Any:
    vector = ir.Constant(_VECTOR, None)
    for place, (value, kind) in enumerate(zip(values, kinds, strict=True)):
        vector = builder.insert_element(
            vector, context.cast(builder, value, kind, types.float64), _INDEX(place)
        )
    return vector


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors; a plain number goes to every lane."""
    return [
        value if kind == _LANES else _pack(context, builder, [value] * WIDTH, [kind] * WIDTH)
        for value, kind in zip(arguments, signature.args, strict=True)
    ]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row], inbounds=True)


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """Elements 4·row to 4·row + 3 of a contiguous array of floats, whatever its shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = builder.load(_address(context, builder, signature, arguments), align=4)
        return vector if array.dtype == types.float64 else builder.fpext(vector, _VECTOR)

    return (_LANES(array, row), generate) if array.layout == "C" else None


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Store lanes, or one number in all four, where ``get`` finds them in an array of doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _vectors(context, builder, types.none(value), arguments[2:])[0]
        builder.store(vector, _address(context, builder, signature, arguments), align=8)

    return (
        (types.none(array, row, value), generate)
        if (array.layout, array.dtype) == ("C", types.float64)
        else None
    )


@intrinsic
def lanes(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Lanes from four numbers."""
    return _LANES(a, b, c, d), lambda context, builder, signature, values: _pack(
        context, builder, values, signature.args
    )


@intrinsic
def unpack(_: Any, value: Any) -> Any:
    """The four numbers in lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = [builder.extract_element(arguments[0], _INDEX(place)) for place in range(WIDTH)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, WIDTH)(value), generate


def _elementwise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return _LANES(a, b), lambda context, builder, signature, arguments: emit(
            builder, *_vectors(context, builder, signature, arguments)
        )

    return operation


def _arithmetic(instruction: str, *operators: Any) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = _vectors(context, builder, signature, arguments)
        return getattr(builder, instruction)(*vectors, flags=("contract",))

    for each in operators:
        type_callable(each)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
        for other in (_LanesType, types.Number, types.Boolean):
            lower_builtin(each, _LanesType, other)(generate)
            if other is not _LanesType:
                lower_builtin(each, other, _LanesType)(generate)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv, operator.itruediv)
larger = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _call(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v4f64"), [vector])


@intrinsic
def root(_: Any, value: Any) -> Any:
    """The square root."""
    return _LANES(value), lambda context, builder, signature, arguments: _call(builder, "sqrt", arguments[0])


@intrinsic
def nearest_power_of_two(_: Any, exponent: Any) -> Any:
    """The whole number n nearest to ``exponent``, and 2ⁿ."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = _call(builder, "rint", arguments[0])
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        # Adding 2⁵² leaves n + 1023 in the lowest bits, from where it is shifted into the exponent.
        biased = builder.bitcast(builder.fadd(whole, _VECTOR([2.0**52 + 1023] * WIDTH)), integers)
        power = builder.bitcast(builder.shl(biased, integers([52] * WIDTH)), _VECTOR)
        return context.make_tuple(builder, signature.return_type, [whole, power])

    return types.UniTuple(_LANES, 2)(exponent), generate


@intrinsic
def prefetch_byte(_: Any, array: Any, byte: Any) -> Any:
    """Ask the processor to start loading the cache line that holds this byte of an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(hint, [address, _INDEX(0), _INDEX(2), _INDEX(1)])  # to read, into level 2, as data

    return types.none(array, types.intp), generate
