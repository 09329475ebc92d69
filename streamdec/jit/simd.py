"""Named vector operations over portable LLVM types. Only this module knows LLVM.

Code written with these classes runs once, while numba compiles: each operation emits an
instruction. So a Python loop unrolls, and `counted` makes a loop in the machine code.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

from llvmlite import ir
from numba import types
from numba.core import cgutils, registry
from numba.extending import intrinsic

_INDEX = ir.IntType(64)
_NEAREST, _DOWN, _UP = 8, 9, 10  # AVX-512's ways to round
_PREFETCH_FLOATS = 1024  # a page, at whose end the CPU's own prefetching stops


def _target() -> Any:
    """The triple, name and features of the CPU that numba compiles for."""
    return registry.cpu_target.target_context.codegen().magic_tuple()


def _target_has(feature: str) -> bool:
    return f"+{feature}" in _target()[2].split(",")


def cpu_name() -> str:
    return str(_target()[1])


def register_bytes() -> int:
    """The width of the CPU's widest integer vectors."""
    return 64 if _target_has("avx512bw") else 32 if _target_has("avx2") else 16


class Value:
    """A scalar or a vector. Python numbers mix in as constants of the same type."""

    def __init__(self, builder: ir.IRBuilder, emitted: ir.Value) -> None:
        self._builder, self._emitted = builder, emitted

    def _get(self) -> Any:
        return self._emitted

    def like(self, other: "Value | float") -> "Value":
        """`other` in this value's type: a number or a scalar fills every lane."""
        kind = self._get().type
        if not isinstance(other, Value):
            lanes = [other] * kind.count if isinstance(kind, ir.VectorType) else other
            return Value(self._builder, ir.Constant(kind, lanes))
        given = other._get()
        if isinstance(kind, ir.VectorType) and not isinstance(given.type, ir.VectorType):
            if given.type != kind.element:
                given = self._builder.trunc(given, kind.element)
            first = self._builder.insert_element(ir.Constant(kind, None), given, _INDEX(0))
            zeros = ir.Constant(ir.VectorType(ir.IntType(32), kind.count), None)
            given = self._builder.shuffle_vector(first, first, zeros)
        return Value(self._builder, given)

    def is_float(self) -> bool:
        return "float" in str(self._get().type)

    def _apply(self, operation: str, other: "Value | float") -> "Value":
        emit = getattr(self._builder, "f" * self.is_float() + operation)
        return Value(self._builder, emit(self._get(), self.like(other)._get()))

    def _call(self, name: str, *others: Any, result: Any = None) -> "Value":
        operands = [self._get(), *others]
        kind = operands[0].type
        signature = ir.FunctionType(result or kind, [operand.type for operand in operands])
        if not name.startswith("llvm."):
            name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(self._builder.module, signature, name)
        return Value(self._builder, self._builder.call(function, operands))

    def __add__(self, other: "Value | float") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._apply("sub", other)

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __mul__(self, other: "Value | float") -> "Value":
        return self._apply("mul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self._apply("div", other)

    def __xor__(self, other: "Value | int") -> "Value":
        return self._apply("xor", other)

    def __and__(self, other: "Value | int") -> "Value":
        return self._apply("and_", other)

    def __or__(self, other: "Value | int") -> "Value":
        return self._apply("or_", other)

    def __rshift__(self, places: int) -> "Value":
        return self._apply("lshr", places)

    def __lt__(self, other: "Value | float") -> "Value":
        emit = self._builder.fcmp_ordered if self.is_float() else self._builder.icmp_signed
        return Value(self._builder, emit("<", self._get(), self.like(other)._get()))

    def equals(self, other: "Value | int") -> "Value":
        emit = self._builder.fcmp_ordered if self.is_float() else self._builder.icmp_signed
        return Value(self._builder, emit("==", self._get(), self.like(other)._get()))

    def __abs__(self) -> "Value":
        """The size of an integer, as an unsigned number: −128 gives 128."""
        return self._call("abs", ir.IntType(1)(0))

    def sign_bits(self) -> "Value":
        """Integers that are negative in the same lanes."""
        emitted = self._get()
        if self.is_float():
            kind = ir.VectorType(ir.IntType(32), emitted.type.count)
            emitted = self._builder.bitcast(emitted, kind)
        return Value(self._builder, emitted)

    def shifted_down(self, entering: "Value | float") -> "Value":
        """Every lane takes the next one's value, and the highest takes `entering`."""
        emitted = self._get()
        count = emitted.type.count
        order = ir.Constant(ir.VectorType(ir.IntType(32), count), list(range(1, count + 1)))
        shuffled = self._builder.shuffle_vector(emitted, self.like(entering)._get(), order)
        return Value(self._builder, shuffled)

    def as_index(self) -> "Value":
        return Value(self._builder, self._builder.zext(self._get(), _INDEX))


class Variable(Value):
    """A value that can change, also from one round of a `counted` loop to the next."""

    def __init__(self, first: Value) -> None:
        super().__init__(first._builder, cgutils.alloca_once(first._builder, first._get().type))
        self.set(first)

    def _get(self) -> Any:
        return self._builder.load(self._emitted)

    def set(self, value: Value) -> None:
        self._builder.store(value._get(), self._emitted)


class Memory:
    """An array, read and written one element or `width` elements at a time."""

    def __init__(self, builder: ir.IRBuilder, start: ir.Value) -> None:
        self._builder, self._start = builder, start
        self._element = start.type.pointee

    def __add__(self, index: Value | int) -> Self:
        offset = index._get() if isinstance(index, Value) else _INDEX(index)
        return type(self)(self._builder, self._builder.gep(self._start, [offset]))

    def load(self, width: int | None = None) -> Value:
        kind = self._element if width is None else ir.VectorType(self._element, width)
        return Value(self._builder, self._builder.load(self._pointer(kind), align=1))

    def store(self, value: Value) -> None:
        emitted = value._get()
        self._builder.store(emitted, self._pointer(emitted.type), align=1)

    def prefetch(self, level: int = 1) -> None:
        """Ask for this address to be in that level of the cache. It need not be a valid one."""
        pointer, word = self._pointer(ir.IntType(8)), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = cgutils.get_or_insert_function(self._builder.module, signature, "llvm.prefetch")
        self._builder.call(function, [pointer, word(0), word(4 - level), word(1)])  # data to read

    def load_ahead(self, width: int) -> Value:
        """`load`, from a long array of floats that comes from main memory in order."""
        for line in range(0, width, 16):
            (self + _PREFETCH_FLOATS + line).prefetch()
        return self.load(width)

    def copy_from(self, source: "Memory", count: Value) -> None:
        """The two ranges may overlap."""
        size = 4 if self._element == ir.FloatType() else self._element.width // 8
        cgutils.raw_memmove(self._builder, self._start, source._start, count._get(), size)

    def constant(self, lanes: Sequence[float]) -> Value:
        """A vector of this array's element type."""
        return Value(self._builder, ir.Constant(ir.VectorType(self._element, len(lanes)), [*lanes]))

    def _pointer(self, kind: ir.Type) -> Any:
        return self._builder.bitcast(self._start, kind.as_pointer())


def where(condition: Value, chosen: Value, otherwise: Value | float) -> Value:
    operands = condition._get(), chosen._get(), chosen.like(otherwise)._get()
    return Value(chosen._builder, chosen._builder.select(*operands))


def smaller(a: Value, b: Value | float) -> Value:
    """The minimum of two floats or unsigned integers."""
    return where(a < b, a, b) if a.is_float() else a._call("umin", a.like(b)._get())


def larger(a: Value, b: Value | float) -> Value:
    """The maximum of two floats or unsigned integers."""
    return where(a.like(b) < a, a, b) if a.is_float() else a._call("umax", a.like(b)._get())


def within(values: Value, limit: Value | float) -> Value:
    """Floats or signed integers, cut off at ±limit. NaN survives."""
    limit = values.like(limit)
    values = where(limit < values, limit, values)
    return where(values < 0 - limit, 0 - limit, values)


def multiply_add(a: Value, b: Value | float, c: Value | float) -> Value:
    """a·b + c, in one instruction where the CPU has it."""
    return a._call("fmuladd", a.like(b)._get(), a.like(c)._get())


def saturating_sum(a: Value, b: Value) -> Value:
    return a._call("sadd.sat", b._get())


def saturating_difference(a: Value, b: Value) -> Value:
    return a._call("ssub.sat", b._get())


def excess(a: Value, b: Value | int) -> Value:
    """max(a − b, 0), of unsigned integers."""
    return a._call("usub.sat", a.like(b)._get())


def with_sign(size: Value, sign: Value) -> Value:
    """−size where the integer `sign` is negative, else size."""
    instruction = {"<32 x i8>": "psign.b", "<16 x i16>": "psign.w"}.get(str(size._get().type))
    if instruction and _target_has("avx2"):  # the same result, by a way that LLVM does not find
        return size._call(f"llvm.x86.avx2.{instruction}", (sign | 1)._get())
    return where(sign < 0, 0 - size, size)


def times_sign(values: Value, signs: Value) -> Value:
    """values × −1, 0 or 1, by the signs of the bytes `signs`."""
    if str(values._get().type) == "<32 x i8>" and _target_has("avx2"):
        return values._call("llvm.x86.avx2.psign.b", signs._get())
    return where(signs < 0, 0 - values, where(signs.equals(0), values.like(0), values))


def floor_plus_ceiling(floats: Value, limit: int, like: Memory) -> Value:
    """`quantised`, of the sum of those two. The limit must be even."""
    if _has_wide_conversions(floats, like):
        limited = within(floats, limit // 2)
        return _low_bytes(_wide_words(limited, _DOWN) + _wide_words(limited, _UP))
    return quantised(floats._call("floor") + floats._call("ceil"), limit, like)


def quantised(floats: Value, limit: Value | float, like: Memory) -> Value:
    """Within ±limit, with 0 for NaN, and rounded to that array's element type, which holds it."""
    builder, count = floats._builder, floats._get().type.count
    limited = within(floats, limit)
    if _has_wide_conversions(floats, like):
        return _low_bytes(_wide_words(limited, _NEAREST))
    if count == 32 and like._element == ir.IntType(8) and _target_has("avx2"):
        return _packed_bytes(limited)
    limited = where(limited.equals(limited), limited, 0)
    if like._element == ir.FloatType():
        return limited
    whole = builder.fptosi(limited._call("rint")._get(), ir.VectorType(like._element, count))
    return Value(builder, whole)


def _has_wide_conversions(floats: Value, like: Memory) -> bool:
    is_to_bytes = floats._get().type.count == 32 and like._element == ir.IntType(8)
    return is_to_bytes and _target_has("avx512bw")


def _wide_words(floats: Value, rounding: int) -> Value:
    """32 floats as int32. NaN becomes −2^31, whose low byte is 0."""
    word = ir.IntType(32)
    words = ir.VectorType(word, 16)
    operands = ir.Constant(words, None), ir.IntType(16)(-1), word(rounding)
    name = "llvm.x86.avx512.mask.cvtps2dq.512"
    return of_halves(*(half._call(name, *operands, result=words) for half in halves_of(floats)))


def _low_bytes(words: Value) -> Value:
    kind = ir.VectorType(ir.IntType(8), words._get().type.count)
    return Value(words._builder, words._builder.trunc(words._get(), kind))


def _packed_bytes(floats: Value) -> Value:
    """32 floats in half the instructions that LLVM finds. On the way, NaN becomes −128."""

    def x86(name: str, bits: int, *operands: Value) -> Value:
        kind = ir.VectorType(ir.IntType(bits), 256 // bits)
        return operands[0]._call(f"llvm.x86.{name}", *(x._get() for x in operands[1:]), result=kind)

    words = [x86("avx.cvt.ps2dq.256", 32, _lanes(floats, range(k, k + 8))) for k in (0, 8, 16, 24)]
    halves = (x86("avx2.packssdw", 16, *pair) for pair in (words[:2], words[2:]))
    order = [k // 8 * 4 + k % 8 // 4 * 16 + k % 4 for k in range(32)]  # packs work by halves
    packed = _lanes(x86("avx2.packsswb", 8, *halves), order)
    return where(packed.equals(-128), packed.like(0), packed)


def afresh(value: Value) -> Value:
    """The same value, but LLVM works out anew what follows from it.

    AVX2 has only 16 registers, and recomputing a cheap result beats spilling it.
    """
    emitted = value._get()
    if str(emitted.type) != "<32 x i8>" or register_bytes() != 32:
        return value
    signature = ir.FunctionType(emitted.type, [emitted.type])
    return Value(value._builder, value._builder.asm(signature, "", "=x,0", [emitted], False))


def permuted(values: Value, order: Value) -> Value:
    """Lane k takes values[order[k]]."""
    builder, source, lanes = values._builder, values._get(), order._get()
    result = source
    for k in range(source.type.count):
        chosen = builder.zext(builder.extract_element(lanes, _INDEX(k)), _INDEX)
        result = builder.insert_element(result, builder.extract_element(source, chosen), _INDEX(k))
    return Value(builder, result)


def permuted_at_once(values: Value, order: Value) -> Value | None:
    """`permuted` on 32 lanes, or None unless the CPU has one instruction for that."""
    if str(values._get().type) == "<32 x i8>" and _target_has("avx512vbmi"):
        return values._call("llvm.x86.avx512.permvar.qi.256", order._get())
    if str(values._get().type) == "<32 x i16>" and _target_has("avx512bw"):
        lanes = values._builder.zext(order._get(), values._get().type)
        return values._call("llvm.x86.avx512.permvar.hi.512", lanes)
    return None


def shuffled_halves(values: Value, order: Value) -> Value:
    """Each half of 32 lanes is permuted within itself, by `order` modulo 16."""
    if str(values._get().type) == "<32 x i8>" and _target_has("avx2"):
        return values._call("llvm.x86.avx2.pshuf.b", order._get())
    if str(values._get().type) == "<32 x i16>" and _target_has("avx2"):  # as two vectors of bytes
        builder, words = values._builder, values._get().type
        pairs = Value(builder, builder.bitcast(values._get(), ir.VectorType(ir.IntType(8), 64)))
        low, high = (shuffled_halves(_lanes(pairs, range(k, 64, 2)), order) for k in (0, 1))
        pairs = _lanes(low, [k // 2 + k % 2 * 32 for k in range(64)], high)
        return Value(builder, builder.bitcast(pairs._get(), words))
    order &= 15
    halves = [
        permuted(_lanes(values, range(k, k + 16)), _lanes(order, range(k, k + 16))) for k in (0, 16)
    ]
    return _lanes(halves[0], range(32), halves[1])


def swapped_halves(values: Value) -> Value:
    return _lanes(values, [k ^ 16 for k in range(32)])


def _lanes(values: Value, lanes: Sequence[int], following: Value | None = None) -> Value:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    operands = values._get(), (following or values)._get(), order
    return Value(values._builder, values._builder.shuffle_vector(*operands))


def count_negative(values: Value) -> Value:
    """How many lanes are below zero."""
    builder, negative = values._builder, (values < 0)._get()
    bits = builder.bitcast(negative, ir.IntType(negative.type.count))
    return Value(builder, builder.ctpop(bits)).as_index()


def counted(count: Value) -> Iterator[Value]:
    """A loop from 0 to count − 1 in the machine code. Its Python body runs once."""
    with cgutils.for_range(count._builder, count._get()) as loop:
        yield Value(count._builder, loop.index)


def cases(subject: Value, options: Sequence[int]) -> Iterator[int | None]:
    """Branch on `subject`: yields each option, then None for every other value."""
    builder = subject._builder
    other, end = builder.append_basic_block(), builder.append_basic_block()
    switch = builder.switch(subject._get(), other)
    for option in (*options, None):
        block = other if option is None else builder.append_basic_block()
        if option is not None:
            switch.add_case(option, block)
        builder.position_at_end(block)
        yield option
        builder.branch(end)
    builder.position_at_end(end)


def operation(emit: Callable[..., Value | None]) -> Any:
    """Make `emit(text, *arguments)` callable from numba, as `f(text, (arguments...))`.

    `text` is a constant string. Arrays arrive as Memory and numbers as Value (int64 or float32),
    also in tuples. The call gives the integer that `emit` returns, or else 0.
    """

    def typed(_: Any, text: Any, arguments: Any) -> Any:
        def lower(context: Any, builder: ir.IRBuilder, _: Any, given: Any) -> Any:
            result = emit(text.literal_value, *_wrapped(context, builder, arguments, given[1]))
            return _INDEX(0) if result is None else result._get()

        return types.int64(text, arguments), lower

    return intrinsic(prefer_literal=True)(typed)


def apart(emit: Callable[..., Value | None]) -> Callable[..., Value]:
    """Give an `operation` a function of its own, so that its loops have all the registers."""

    def call(text: str, *arguments: Any) -> Value:
        leaves: list[Any] = []
        _rebuilt(arguments, leaves.append)
        outer = leaves[0]._builder
        given = [leaf._start if isinstance(leaf, Memory) else leaf._get() for leaf in leaves]
        signature = ir.FunctionType(_INDEX, [value.type for value in given])
        name = f"{emit.__name__}.{hashlib.sha256(f'{text}{signature}'.encode()).hexdigest()}"
        function = cgutils.get_or_insert_function(outer.module, signature, name)
        if function.is_declaration:  # a kernel's later calls share it
            function.linkage = "internal"
            function.attributes.add("noinline")
            inner, parameters = ir.IRBuilder(function.append_basic_block()), iter(function.args)
            moved = _rebuilt(arguments, lambda leaf: type(leaf)(inner, next(parameters)))
            result = emit(text, *moved)
            inner.ret(_INDEX(0) if result is None else result._get())
        return Value(outer, outer.call(function, given))

    return call


def return_unless(condition: Value, result: Value) -> None:
    """End an operation that is `apart` early."""
    with condition._builder.if_then(condition._builder.not_(condition._get()), likely=False):
        condition._builder.ret(result._get())


def _rebuilt(nested: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(nested, Value | Memory):
        return change(nested)
    parts = [_rebuilt(part, change) for part in nested]
    return nested._make(parts) if hasattr(nested, "_make") else parts


def _wrapped(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> Any:
    if isinstance(kind, types.Array):
        return Memory(builder, context.make_array(kind)(context, builder, value).data)
    if isinstance(kind, types.BaseTuple):
        members = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        parts = [_wrapped(context, builder, *member) for member in members]
        return kind.instance_class(*parts) if isinstance(kind, types.BaseNamedTuple) else parts
    scalar = types.float32 if isinstance(kind, types.Float) else types.int64
    return Value(builder, context.cast(builder, value, kind, scalar))


def as_floats(values: Value) -> Value:
    """Signed integers as float32. Floats stay as they are."""
    if values.is_float():
        return values
    kind = ir.VectorType(ir.FloatType(), values._get().type.count)
    return Value(values._builder, values._builder.sitofp(values._get(), kind))


def magnitude(floats: Value) -> Value:
    return floats._call("fabs")


def copy_sign(floats: Value, signs: Value) -> Value:
    return floats._call("copysign", signs._get())


def folded(values: Value, combine: Callable[[Value, Value], Value]) -> Value:
    """Its 32 lanes combined into one, in an order that is the same on every CPU."""
    a, b, c, d = (_lanes(values, range(k, k + 8)) for k in (0, 8, 16, 24))
    values = combine(combine(a, b), combine(c, d))
    for half in 4, 2, 1:
        values = combine(_lanes(values, range(half)), _lanes(values, range(half, 2 * half)))
    return values


def halves_of(values: Value) -> tuple[Value, Value]:
    return _lanes(values, range(16)), _lanes(values, range(16, 32))


def of_halves(low: Value, high: Value) -> Value:
    return _lanes(low, range(32), high)
