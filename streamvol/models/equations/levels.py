"""The code that takes a family's level from one day to the next, inside the likelihood's pass."""

from typing import Any, Protocol

from streamvol.models.codegen.dual import Number
from streamvol.models.codegen.functions import square
from streamvol.models.codegen.program import Program, assign, values_of
from streamvol.models.equations.system import next_levels
from streamvol.models.family import LongMemory, Observation, Recursive, Theta


class Levels(Protocol):
    def pending(self) -> list[Number]:
        """The coming day's level, and then the rest of what the family hands on."""

    def advance(self, t: Any, day: Observation) -> None:
        """Take in day number `t`."""


class RecursiveLevels:
    """Its numbers have derivatives by the first `size` parameters."""

    def __init__(
        self, program: Program, family: Recursive, theta: Theta, size: int, first: list[Number]
    ):
        self._family, self._theta = family, theta
        self._pending = [program.variable(number, size) for number in first]

    def pending(self) -> list[Number]:
        return values_of(self._pending)

    def advance(self, t: Any, day: Observation) -> None:
        assign(self._pending, next_levels(self._family, self._theta, self.pending(), day))


class LongMemoryLevels:
    """Every squared residual before the sample is `earlier`.

    So the level is what it would be if all were, plus the weighted excess of those in the sample.
    """

    def __init__(
        self, program: Program, family: LongMemory, theta: Theta, size: int, earlier: Number
    ):
        self._program, self._lags, self._earlier = program, family.lags, earlier
        self._ring = 1 << (family.lags - 1).bit_length()  # a power of two spares a division
        self._weights = program.array(family.lags, size)
        self._excesses = program.array(self._ring, size)
        terms = [program.variable(term, size) for term in family.first_terms(theta)]
        total = program.variable(0.0, size)
        with program.loop(family.lags) as index:
            self._weights[index] = weight = terms[0].get()
            total.add(weight)
            assign(terms, family.next_terms(theta, values_of(terms), program.real(index) + 1))
        self._usual = family.intercept(theta) + total.get() * earlier
        self._level = program.variable(self._usual, size)

    def pending(self) -> list[Number]:
        return [self._level.get(), self._earlier]

    def advance(self, t: Any, day: Observation) -> None:
        program, weights, excesses = self._program, self._weights, self._excesses
        excesses[program.in_ring(t, self._ring)] = square(day.residual) - self._earlier
        self._level.set(self._usual)
        with program.loop(program.days_up_to(t, self._lags)) as back:
            self._level.add(weights[back] * excesses[program.in_ring(t, self._ring, back)])
