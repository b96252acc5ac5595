"""The names that a bank can hold: fitted models, `POOLED`, means such as `A+B`, and `ENSEMBLE`."""

from streamvol.errors import InputError
from streamvol.models.names import ENSEMBLE, FULL_BANK, PAPER_BANK, parse_model

POOLED = "POOLED"

CLASSIC_BANK = ("GARCH(1,1)", "GJR(1,1)", "EGARCH(1,1)", "HEAVY", "GJR-X(1,1)", "HAR", ENSEMBLE)
DEFAULT_BANK = ("POOLED+GARCH(1,1)", "POOLED+GJR(1,1)", "POOLED+HEAVY", "POOLED+HAR", ENSEMBLE)
NAMED_BANKS = {
    "default": DEFAULT_BANK,
    "classic": CLASSIC_BANK,
    "paper": PAPER_BANK,
    "full": (*FULL_BANK, ENSEMBLE),
}


def canonical_name(text: str) -> str:
    """The one spelling that output uses.

    >>> canonical_name("har + pooled")
    'POOLED+HAR'
    """
    parts = [
        POOLED if part.strip().upper() == POOLED else parse_model(part.strip()).name
        for part in text.split("+")
    ]
    if len(parts) > 1 and (ENSEMBLE in parts or len(set(parts)) < len(parts)):
        raise InputError(f"model {text!r}: a mean takes different models, and not {ENSEMBLE}")
    return "+".join(sorted(parts, key=lambda part: (part != POOLED, part)))


def parts_of(name: str) -> tuple[str, ...]:
    """The models whose mean a canonical name stands for. Most names have just one."""
    return tuple(name.split("+"))


def has_sv(name: str) -> bool:
    return "SV" in parts_of(name)
