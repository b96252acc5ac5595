"""One pass over a sample: the log-likelihood, its exact gradient, and the information."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from streamvol.models.codegen.dual import LANES, Dual, Number
from streamvol.models.codegen.functions import if_below, log, square
from streamvol.models.codegen.program import (
    FloatPointer,
    Program,
    RecordPointer,
    Variable,
    assign,
    blocks,
    compile_program,
    values_of,
)
from streamvol.models.equations.levels import Levels, LongMemoryLevels, RecursiveLevels
from streamvol.models.equations.records import MAX_PARAMETERS, POINT, SAMPLE
from streamvol.models.equations.system import Equations, first_levels
from streamvol.models.family import LongMemory, Observation, Recursive, Theta

_DAYS_PER_LOGARITHM = 16


def compile_likelihood(equations: Equations, outer_product: bool = False) -> int:
    """The address of a function that fills in a POINT from its theta and a SAMPLE.

    The information is the outer product of the scores. Under normal shocks it is Fisher's unless
    `outer_product` is set, because real returns' heavy tails make the product far too large.
    """
    fisher = equations.spec.distribution == "normal" and not outer_product
    return compile_program(
        f"likelihood {equations.spec.name} {'fisher' if fisher else 'opg'}",
        lambda program, sample, point: _Pass(equations, program, sample, point).write(fisher),
        (SAMPLE, POINT),
        __name__,
        type(equations.family).__module__,
    )


class _Pass:
    """Writes the code of one model's pass."""

    def __init__(
        self, equations: Equations, program: Program, sample: RecordPointer, point: RecordPointer
    ):
        self.equations, self.program, self.sample, self.point = equations, program, sample, point
        self.values = [program.parameter(point["theta"][i], i) for i in range(equations.size)]
        self.theta: Theta = equations.theta(self.values)
        self.days, self.unit = sample.integer("days"), sample["unit"][0]
        self.means: list[Variable] = []

    @contextmanager
    def residuals(self) -> Iterator[tuple[Any, Number]]:
        """A loop over the days, with the residual of each."""
        equations, theta, returns = self.equations, self.theta, self.sample.follow("returns")
        first = equations.first_means(theta, self.sample["mean"][0] * self.unit)
        self.means = [self.program.variable(mean, equations.mean_size) for mean in first]
        with self.program.loop(self.days) as t:
            value, pending = returns[t] * self.unit, values_of(self.means)
            residual = value - equations.mean(theta, pending)
            yield t, residual
            assign(self.means, equations.next_means(theta, pending, value, residual))

    def average(self, terms: Callable[[Number], list[Number]]) -> list[Number]:
        """The sample mean of functions of the residual."""
        size = self.equations.dynamic_size
        totals = [self.program.variable(0.0, size) for _ in terms(self.unit)]
        with self.residuals() as (_, residual):
            for total, term in zip(totals, terms(residual), strict=True):
                total.add(term)
        return [total.get() / self.program.real(self.days) for total in totals]

    def first_levels(self) -> Levels:
        """Before the sample, the variance is the mean squared residual."""
        equations, family, theta = self.equations, self.equations.family, self.theta
        (variance,) = self.average(lambda residual: [square(residual)])
        if isinstance(family, LongMemory):
            return LongMemoryLevels(self.program, family, theta, equations.dynamic_size, variance)
        assert isinstance(family, Recursive)
        level = family.level(theta, variance)
        first = first_levels(family, theta, level, family.earlier_news(theta, level, self.average))
        return RecursiveLevels(self.program, family, theta, equations.dynamic_size, first)

    def write(self, fisher: bool) -> None:
        equations, program, theta = self.equations, self.program, self.theta
        family, size = equations.family, equations.size
        log_density = equations.distribution(self.values).log_density()
        measure, residuals, precisions = map(
            self.sample.follow, ("measure", "residuals", "precisions")
        )
        levels = self.first_levels()
        loglik, information = program.variable(0.0, size), _OuterProducts(program, size)
        with self.residuals() as (t, residual):
            level = levels.pending()[0]
            precision = family.precision(theta, level)
            log_variance = family.log_variance(theta, level)
            residuals[t], precisions[t] = residual, precision

            # The value of ln h is left to `sum_of_logs`: only its derivatives are needed here.
            density = log_density(residual, precision)
            term = Dual(program.builder, density.value, (density - 0.5 * log_variance).derivatives)
            loglik.add(term)
            if fisher:
                information.add(0.5, log_variance, size)
                information.add(precision.plain, residual, equations.mean_size)
            else:
                information.add(1.0, term, size)

            levels.advance(t, Observation(residual, level, measure[t] * square(self.unit)))
        information.store(self.point)
        self.store(loglik.get() + 0.5 * self.sum_of_logs(precisions), levels.pending())

    def sum_of_logs(self, series: FloatPointer) -> Dual:
        """Each lane takes one logarithm for a block of days. NaN unless all are positive."""
        program, whole = self.program, self.program.round_down(self.days)
        product, total = program.variable(1.0, wide=True), program.variable(0.0, wide=True)
        with program.loop(whole, LANES) as t:
            with program.every(LANES * _DAYS_PER_LOGARITHM, t):
                total.add(log(product.get()))
                product.set(1.0)
            values = series.vector(t)
            product.set(product.get() * if_below(values, 0.0, 0.0, values))
        lanes = total.get() + log(product.get())
        result = program.variable(sum(lanes.lane(i) for i in range(LANES)))
        with program.loop(self.days, start=whole) as t:
            result.add(log(series[t]))
        return result.get()

    def store(self, loglik: Dual, levels: list[Number]) -> None:
        equations, point, theta = self.equations, self.point, self.theta
        means = values_of(self.means)
        point["loglik"][0] = loglik
        point["gradient"].store_derivatives(0, loglik, equations.size)
        point["mean"][0] = equations.mean(theta, means)
        point["variance"][0] = 1.0 / equations.family.precision(theta, levels[0])
        for i, number in enumerate(levels + means):
            point["memory"][i] = number
        for i, slack in enumerate(equations.family.constraints(theta).values()):
            point["slack"][i] = slack
            point["normals"].store_derivatives(
                i * MAX_PARAMETERS, loglik.lift(slack), equations.size
            )


class _OuterProducts:
    """The lower triangle of a sum of weighted outer products of derivatives, a vector at a time."""

    def __init__(self, program: Program, size: int):
        self.rows = [
            [program.variable(0.0, wide=True) for _ in range(blocks(row + 1))]
            for row in range(size)
        ]

    def add(self, weight: Number, number: Dual, parameters: int) -> None:
        """Add the product for a number that depends on the first `parameters` only."""
        for row, totals in enumerate(self.rows[:parameters]):
            block, lane = divmod(row, LANES)
            for i, total in enumerate(totals):
                total.add(number.derivatives[i] * weight * number.derivatives[block].lane(lane))

    def store(self, point: RecordPointer) -> None:
        for row, totals in enumerate(self.rows):
            for block, total in enumerate(totals):
                point["information"][row * MAX_PARAMETERS + block * LANES] = total.get()
