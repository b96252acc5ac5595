"""Whether a price that stands still is halted, illiquid, or only quoted in coarse steps."""

import numpy as np
from numpy.typing import NDArray

from streamvol.arrays import Floats, Mask
from streamvol.engine.events import Status
from streamvol.jit import lean_kernel

HALT_DAYS = 5  # unchanged closes in a row
LIQUIDITY_DAYS = 250
# A series with absolute changes is coarse while its last moves are no more steps than this.
_COARSE_STEPS, _LAST_MOVES = 3.5, 20
_LONGEST_REST = 120  # days: beyond these, even a coarse series has stopped


def trading_status(returns: Floats, first_fit: int, absolute: bool) -> tuple[Status, Mask | None]:
    """Whether the bank can run, and the days to keep if not all: halts pull variance to zero."""
    status: Status = "ok"
    kept = None
    if _often_stands_still(returns):
        still = returns == 0
        if absolute:
            still &= ~_at_rest(returns)
        recent = _run_lengths(still[-LIQUIDITY_DAYS:])
        halts = _run_lengths(still) >= HALT_DAYS
        # One long halt is no sign of illiquidity, so the longest does not count.
        if 2 * (np.count_nonzero(recent) - recent.max()) > len(recent) - recent.max():
            status = "illiquid"
        elif halts[-1]:
            status = "halted"
        kept = ~halts if status == "ok" else ~still
    days = len(returns) if kept is None else np.count_nonzero(kept)
    return "warming_up" if status == "ok" and days < first_fit else status, kept


@lean_kernel
def _often_stands_still(returns: Floats) -> bool:
    """Whether there is a halt, or most of the recent returns are zero."""
    run = zeros = recent = 0
    for t in range(len(returns)):
        run = run + 1 if returns[t] == 0 else 0
        if run >= HALT_DAYS:
            return True
        if run:
            zeros, recent = zeros + 1, recent + (len(returns) - t <= LIQUIDITY_DAYS)
    return 2 * recent > min(len(returns), LIQUIDITY_DAYS) and zeros >= HALT_DAYS


def _run_lengths(flags: Mask) -> NDArray[np.intp]:
    """For each flag that is set, the length of its run. 0 for the others."""
    runs = np.cumsum(~flags)
    return np.bincount(runs[flags], minlength=runs[-1] + 1)[runs] * flags


def _at_rest(changes: Floats) -> Mask:
    """The days on which no change is to be expected, as with a yield near zero."""
    moved = changes != 0
    sizes, days = np.abs(changes[moved]), np.arange(len(changes))
    counts = np.minimum(np.arange(1, len(sizes) + 1), _LAST_MOVES)
    usual = np.convolve(np.append(sizes, 0.0), np.ones(_LAST_MOVES))[: len(sizes)] / counts
    coarse = np.append(False, usual <= _COARSE_STEPS * np.minimum.accumulate(sizes))
    rested = days - np.maximum.accumulate(np.where(moved, days, 0))
    at_rest: Mask = coarse[np.cumsum(moved)] & (rested <= _LONGEST_REST)
    return at_rest
