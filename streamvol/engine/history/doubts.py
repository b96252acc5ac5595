"""The kinds of doubt about one day's close."""

from enum import IntEnum

# The kinds of a forecast's warnings, the gravest first. Histories and the member table store
# their places, so a new one goes at the end.
WARNINGS = ("not_positive", "near_zero", "split", "jump", "outside_range", "reversal", "not_daily")


class Doubt(IntEnum):
    """`outliers` finds them, and a history stores them, so they keep their numbers."""

    NONE = 0
    JUMP = 1  # a huge move that was not traded through
    OUTSIDE_RANGE = 2
    UNDONE = 3  # a jump that the next day undid; never stored, since its own day cannot know it
    UNDOING = 4
    HALTED = 5  # an unchanged close that the models leave out
    SPLIT = 6  # a jump near a split's ratio
