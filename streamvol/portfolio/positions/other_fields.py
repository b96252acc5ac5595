"""The fields of a position that we do not know: the user's own, or ones that bear on its risk."""

import itertools
from typing import Any

from streamvol.market.wire.rejections import Rejection, shown
from streamvol.portfolio.positions import vocabulary
from streamvol.portfolio.positions.fields import Fields, check_spelling, words_of
from streamvol.portfolio.positions.holding import OPTIONS, Holding
from streamvol.portfolio.positions.vocabulary import side_of, type_of

_BAD = "bad_position"
_SPELT = ("symbol", "quantity", "value", "multiplier", "fx", "currency", "convexity", "strike")


def check_other(given: Fields, held: Holding, name: str, value: Any) -> None:
    """A field that we do not know is passed over, unless it could change the position's risk."""
    words = words_of(name)
    joined = "".join(words)
    if joined in vocabulary.SIDE_FIELDS | vocabulary.CURRENCY_FIELDS:
        return
    if held.type in OPTIONS and joined in vocabulary.OPTION_FIELDS:
        return
    if joined in vocabulary.DESCRIBING_FIELDS:
        understood = _describes(str(value), held)
    else:
        check_spelling(given, name, _SPELT, _BAD)
        understood = _is_harmless(words, value, held)
    if not understood:
        raise Rejection(
            _BAD,
            f"the field {shown(name)} ({shown(value)}) could change the risk, and is not "
            "understood. Say it with `type`, `side`, `multiplier`, `currency`, `strike` or "
            "`dv01`, or move it into `tags`",
        )


def _describes(text: str, held: Holding) -> bool:
    kind = type_of(text)
    if kind == "option":
        return held.type in OPTIONS
    if kind in OPTIONS:
        return held.type == kind
    if side_of(text) == -1:
        return (held.quantity or held.value or held.dv01 or 0) <= 0
    return not any(word.removesuffix("s") in vocabulary.NOT_PRICED for word in words_of(text))


def _is_harmless(words: tuple[str, ...], value: Any, held: Holding) -> bool:
    if held.type in OPTIONS and words[-1:] in (("delta",), ("gamma",), ("vega",)):
        return True  # the user's own figures for what is priced in full
    if held.type == "bond" and {"coupon", "face", "duration"}.intersection(words):
        return True  # the DV01 holds them
    if (held.fx or held.currency) and "".join(words).startswith(("fxrate", "exchangerate")):
        return True
    if {"short"}.issuperset(set(words) - {"is"}) and (held.quantity or held.value or 0) < 0:
        return True
    names = (*words, *map("".join, itertools.pairwise(words)))
    neutral = [vocabulary.RISK_WORDS[name] for name in names if name in vocabulary.RISK_WORDS]
    if not neutral or vocabulary.HARMLESS_WORDS.intersection(names):
        return True
    return str(value).lower() in ("false", "no", "n") or value in (neutral[0], f"{neutral[0]:g}")
