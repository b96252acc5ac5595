"""The registry of families, the grammar of model names, and the named banks."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from itertools import product
from typing import Literal, NamedTuple

from streamvol.errors import InputError


class FamilyEntry(NamedTuple):
    """Where a family is defined, and what its name may carry.

    "orders" takes a mean, (p,q) and a distribution; "fixed" the same but for the orders;
    "bare" takes nothing.
    """

    source: str
    form: Literal["orders", "fixed", "bare"]


FAMILIES = {
    "GARCH": FamilyEntry("streamvol.models.families.garch:Garch", "orders"),
    "GJR": FamilyEntry("streamvol.models.families.gjr:Gjr", "orders"),
    "EGARCH": FamilyEntry("streamvol.models.families.egarch:Egarch", "orders"),
    "TGARCH": FamilyEntry("streamvol.models.families.tgarch:Tgarch", "orders"),
    "APARCH": FamilyEntry("streamvol.models.families.aparch:Aparch", "orders"),
    "GJR-X": FamilyEntry("streamvol.models.families.gjrx:GjrX", "orders"),
    "HEAVY": FamilyEntry("streamvol.models.families.heavy:Heavy", "fixed"),
    "EWMA": FamilyEntry("streamvol.models.families.ewma:Ewma", "fixed"),
    "FIGARCH": FamilyEntry("streamvol.models.families.figarch:Figarch", "fixed"),
    "CGARCH": FamilyEntry("streamvol.models.families.cgarch:Cgarch", "fixed"),
    "HAR": FamilyEntry("streamvol.models.families.har:Har", "bare"),
    "SV": FamilyEntry("streamvol.models.families.sv:PremingerHafner", "bare"),
    "SV-DV": FamilyEntry("streamvol.models.families.sv:DufourValery", "bare"),
}
ENSEMBLE = "ENSEMBLE"
DISTRIBUTIONS = ("normal", "t", "ged", "skewt")
MAX_ORDER = 9
ENTRY_POINT_GROUP = "streamvol.models"

_NAME = re.compile(
    r"(?:(?:AR\((?P<ar>\d{1,3})\)|MA\((?P<ma>\d{1,3})\)"
    r"|ARMA\((?P<arma_ar>\d{1,3}),(?P<arma_ma>\d{1,3})\))-)?"
    r"(?P<family>[A-Z-]+?)(?:\((?P<p>\d{1,3}),(?P<q>\d{1,3})\))?"
    rf"(?:-(?P<distribution>{'|'.join(DISTRIBUTIONS).upper()}))?",
    re.ASCII,
)
_IMPORT_PATH = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*", re.ASCII)


@dataclass(frozen=True)
class ModelSpec:
    """A model: its mean, its family with p lagged variances and q lagged shocks, its shocks.

    A user's own model has only its name, in `family`, and the import path of its class.
    """

    family: str
    ar: int = 0
    ma: int = 0
    p: int = 1
    q: int = 1
    distribution: str = "normal"
    source: str = ""

    @property
    def name(self) -> str:
        """The one spelling that output uses."""
        if self.source:
            return self.family
        mean = f"ARMA({self.ar},{self.ma})-" if self.ma else f"AR({self.ar})-" if self.ar else ""
        orders = f"({self.p},{self.q})" if _form(self.family) == "orders" else ""
        shocks = "" if self.distribution == "normal" else f"-{self.distribution}"
        return mean + self.family + orders + shocks


def parse_model(text: str) -> ModelSpec:
    """Read a model name, in any letter case. Orders that are left out are (1,1).

    A user's own model is named by an import path or an entry point. Nothing is imported here.

    >>> parse_model("ar(1)-gjr-T").name
    'AR(1)-GJR(1,1)-t'
    """
    word = "".join(str(text).split())
    match = _NAME.fullmatch(word.upper())
    if not match or match["family"] not in (*FAMILIES, ENSEMBLE):
        if _IMPORT_PATH.fullmatch(word):
            return ModelSpec(word, source=word)
        if source := _installed().get(word.upper()):
            return ModelSpec(word.upper(), source=source)
        raise InputError(
            f"unknown model {text!r}: write it like GARCH(1,1) or ARMA(1,1)-GJR(1,1)-t, with a "
            f"family from {', '.join(FAMILIES)} or {ENSEMBLE}, and a distribution from "
            f"{', '.join(DISTRIBUTIONS)}. Name a model of your own as module:Class"
            + "".join(f" or {name}" for name in sorted(_installed()))
        )
    spec = ModelSpec(
        family=match["family"],
        ar=int(match["ar"] or match["arma_ar"] or 0),
        ma=int(match["ma"] or match["arma_ma"] or 0),
        p=int(match["p"] or 1),
        q=int(match["q"] or 1),
        distribution=(match["distribution"] or "normal").lower(),
    )
    if _form(spec.family) == "bare" and spec != ModelSpec(spec.family):
        raise InputError(f"model {text!r}: {spec.family} takes no mean, orders or distribution")
    if _form(spec.family) == "fixed" and (spec.p, spec.q) != (1, 1):
        raise InputError(f"model {text!r}: {spec.family} takes no orders")
    if spec.q == 0:
        raise InputError(
            f"model {text!r}: in (p,q), p counts lagged variances and q lagged shocks, and q "
            "must be at least 1; ARCH(1) is GARCH(0,1)"
        )
    if max(spec.ar, spec.ma, spec.p, spec.q) > MAX_ORDER:
        raise InputError(f"model {text!r}: no order may exceed {MAX_ORDER}")
    return spec


@cache
def _installed() -> dict[str, str]:
    """The import path of each model that an installed package offers."""
    return {point.name.upper(): point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def _form(family: str) -> str:
    return "bare" if family == ENSEMBLE else FAMILIES[family].form


PAPER_BANK = tuple(
    ModelSpec(family, ar=ar, p=p, q=q).name
    for ar, family, p, q in product(range(5), ("GARCH", "GJR", "EGARCH"), range(3), (1, 2))
    if (family, p, q) != ("EGARCH", 2, 2)
)


def with_each_distribution(*families: str) -> tuple[str, ...]:
    return tuple(
        ModelSpec(family, distribution=distribution).name
        for family in families
        for distribution in (("normal",) if _form(family) == "bare" else DISTRIBUTIONS)
    )


# These would make the bank several times slower. They run where they are named.
_LONG_MEMORY = ("FIGARCH", "CGARCH")
FULL_BANK = with_each_distribution(*(name for name in FAMILIES if name not in _LONG_MEMORY))
