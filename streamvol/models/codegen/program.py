"""Pointers, variables and loops for equations on Dual numbers, and their compilation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamvol.jit import callback
from streamvol.models.codegen.dual import LANES, REAL, VECTOR, Dual, Number

_INDEX = ir.IntType(64)
_ZERO = _INDEX(0)
_SIGNATURE = types.void(types.int64, types.int64)


class FloatPointer:
    """An array of floats at an address."""

    def __init__(self, builder: Any, address: Any):
        self._builder = builder
        self._start = builder.inttoptr(address, REAL.as_pointer())

    def __getitem__(self, index: Any) -> Dual:
        return Dual(self._builder, self._builder.load(self._at(index)))

    def __setitem__(self, index: Any, number: Number) -> None:
        """Store a value. A vector fills LANES places."""
        value = Dual(self._builder, 0.0).lift(number).value
        place = self._builder.bitcast(self._at(index), value.type.as_pointer())
        self._builder.store(value, place, align=8)

    def vector(self, index: Any) -> Dual:
        place = self._builder.bitcast(self._at(index), VECTOR.as_pointer())
        return Dual(self._builder, self._builder.load(place, align=8))

    def gather(self, indices: Sequence[Any]) -> Dual:
        vector = VECTOR(None)
        for lane, index in enumerate(indices):
            vector = self._builder.insert_element(vector, self[index].value, _INDEX(lane))
        return Dual(self._builder, vector)

    def scatter(self, indices: Sequence[Any], number: Number) -> None:
        vector = Dual(self._builder, Dual(self._builder, 0.0).lift(number).spread())
        for lane, index in enumerate(indices):
            self[index] = vector.lane(lane)

    def store_derivatives(self, start: int, number: Dual, count: int) -> None:
        """Store the first `count` derivatives of a number, padded to whole blocks."""
        for block in range(blocks(count)):
            zero = Dual(self._builder, VECTOR(None))
            self[start + block * LANES] = number.derivatives.get(block, zero)

    def _at(self, index: Any) -> Any:
        return self._builder.gep(self._start, [_INDEX(index) if isinstance(index, int) else index])


class RecordPointer:
    """A numpy record at an address: floats, arrays of floats, counts and addresses."""

    def __init__(self, builder: Any, address: Any, layout: np.dtype[np.void]):
        self._builder, self._address, self._layout = builder, address, layout

    def __getitem__(self, field: str) -> FloatPointer:
        return FloatPointer(self._builder, self._place(field))

    def integer(self, field: str) -> Any:
        return self._builder.load(self._builder.inttoptr(self._place(field), _INDEX.as_pointer()))

    def follow(self, field: str) -> FloatPointer:
        """The array whose address the field holds."""
        return FloatPointer(self._builder, self.integer(field))

    def _place(self, field: str) -> Any:
        assert self._layout.fields is not None
        return self._builder.add(self._address, _INDEX(self._layout.fields[field][1]))


class Variable:
    """A number that is carried from one turn of a loop to the next. It lives in registers."""

    def __init__(self, builder: Any, start: Number, parameters: int = 0, wide: bool = False):
        self._builder, self._wide = builder, wide
        self._value = cgutils.alloca_once(builder, VECTOR if wide else REAL)
        self._derivatives = [
            cgutils.alloca_once(builder, VECTOR) for _ in range(blocks(parameters))
        ]
        self.set(start)

    def get(self) -> Dual:
        load = self._builder.load
        derivatives = {
            i: Dual(self._builder, load(place)) for i, place in enumerate(self._derivatives)
        }
        return Dual(self._builder, load(self._value), derivatives)

    def set(self, number: Number) -> None:
        dual = Dual(self._builder, 0.0).lift(number)
        self._builder.store(dual.spread() if self._wide else dual.value, self._value)
        for i, place in enumerate(self._derivatives):
            self._builder.store(
                dual.derivatives[i].value if i in dual.derivatives else VECTOR(None), place
            )

    def add(self, number: Number) -> None:
        self.set(self.get() + number)


def values_of(variables: list[Variable]) -> list[Number]:
    return [variable.get() for variable in variables]


def assign(variables: list[Variable], numbers: list[Number]) -> None:
    for variable, number in zip(variables, numbers, strict=True):
        variable.set(number)


class Array:
    """Numbers with derivatives by the first `parameters`, on the function's stack."""

    def __init__(self, builder: Any, length: int, parameters: int):
        self._builder = builder
        self._parts = [
            cgutils.alloca_once(builder, kind, length)
            for kind in (REAL, *[VECTOR] * blocks(parameters))
        ]

    def __getitem__(self, index: Any) -> Dual:
        value, *derivatives = (self._builder.load(place) for place in self._places(index))
        by_block = {i: Dual(self._builder, vector) for i, vector in enumerate(derivatives)}
        return Dual(self._builder, value, by_block)

    def __setitem__(self, index: Any, number: Number) -> None:
        dual, (value, *derivatives) = Dual(self._builder, 0.0).lift(number), self._places(index)
        self._builder.store(dual.value, value)
        for i, place in enumerate(derivatives):
            self._builder.store(
                dual.derivatives[i].value if i in dual.derivatives else VECTOR(None), place
            )

    def _places(self, index: Any) -> list[Any]:
        return [self._builder.gep(part, [index]) for part in self._parts]


class Program:
    """A function under construction."""

    def __init__(self, builder: Any):
        self.builder = builder

    def parameter(self, value: Dual, index: int) -> Dual:
        """The value as parameter number `index`: its derivative by itself is one."""
        block, lane = divmod(index, LANES)
        unit = VECTOR([float(i == lane) for i in range(LANES)])
        return Dual(self.builder, value.value, {block: Dual(self.builder, unit)})

    def variable(self, start: Number, parameters: int = 0, wide: bool = False) -> Variable:
        """It has derivatives by the first `parameters`, or if `wide`, a lane for each path."""
        return Variable(self.builder, start, parameters, wide)

    def array(self, length: int, parameters: int) -> Array:
        return Array(self.builder, length, parameters)

    def days_up_to(self, index: Any, limit: int) -> Any:
        """How many there are up to and with this one, but at most `limit`."""
        count = self.builder.add(index, _INDEX(1))
        below = self.builder.icmp_signed("<", count, _INDEX(limit))
        return self.builder.select(below, count, _INDEX(limit))

    def in_ring(self, index: Any, length: int, back: Any = _ZERO) -> Any:
        """The place of item `index - back` in an array that keeps the last `length` items."""
        return self.builder.urem(self.builder.sub(index, back), _INDEX(length))

    def round_down(self, count: Any) -> Any:
        """To whole vectors."""
        return self.builder.and_(count, _INDEX(-LANES))

    def real(self, count: Any) -> Dual:
        return Dual(self.builder, self.builder.sitofp(count, REAL))

    @contextmanager
    def loop(self, stop: Any, step: int = 1, start: Any = _ZERO) -> Iterator[Any]:
        stop = _INDEX(stop) if isinstance(stop, int) else stop
        with cgutils.for_range_slice(self.builder, start, stop, _INDEX(step)) as (index, _):
            yield index

    @contextmanager
    def every(self, period: int, index: Any) -> Iterator[None]:
        """A block that runs when `index` is a multiple of `period`."""
        rest = self.builder.urem(index, _INDEX(period))
        with self.builder.if_then(self.builder.icmp_unsigned("==", rest, _INDEX(0))):
            yield

    def column(self, first: Any, rows: Any, column: Any, columns: Any) -> list[Any]:
        """Indices of LANES cells down a matrix from row `first`. The last row fills any excess."""
        builder = self.builder
        last = builder.sub(rows, _INDEX(1))
        wanted = [builder.add(first, _INDEX(lane)) for lane in range(LANES)]
        held = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in wanted]
        return [builder.add(builder.mul(row, columns), column) for row in held]


def blocks(parameters: int) -> int:
    return -(-parameters // LANES)


_GENERATORS: dict[str, Callable[[Any, Any, Any], None]] = {}
_COMPILED: dict[str, Any] = {}  # an address is good only while its function is alive


def compile_program(
    name: str,
    write: Callable[[Program, RecordPointer, RecordPointer], None],
    layouts: tuple[np.dtype[np.void], np.dtype[np.void]],
    *modules: str,
) -> int:
    """Compile a function of two records, or load it from the cache, and return its address."""
    _GENERATORS[name] = lambda builder, first, second: write(
        Program(builder),
        RecordPointer(builder, first, layouts[0]),
        RecordPointer(builder, second, layouts[1]),
    )

    # The cache key includes what a function closes over, so this closes over its name alone.
    def function(first: int, second: int) -> None:
        _body(name, first, second)

    if name not in _COMPILED:
        _COMPILED.setdefault(name, callback(function, _SIGNATURE, name, *modules))
    return int(_COMPILED[name].address)


def _type_body(_: Any, name: Any, first: Any, second: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        _GENERATORS[name.literal_value](builder, *arguments[1:])

    return types.void(name, first, second), generate


def _type_run(_: Any, address: Any, first: Any, second: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_INDEX, _INDEX])
        records = [builder.ptrtoint(record, _INDEX) for record in arguments[1:]]
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), records)

    return types.void(address, first, second), generate


_body = intrinsic(prefer_literal=True)(_type_body)
run = intrinsic(_type_run)  # run(address, first, second) calls a program from inside a kernel
