"""Symbols that spell out a whole option: the OCC's, and the forms that brokers print."""

import datetime as dt
import re
from typing import Literal, NamedTuple

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_PARTS = {
    "root": r"(?P<root>[A-Z][A-Z0-9]{0,5}?(?:[./-][A-Z])?)",
    "right": r"(?P<right>C|P|CALL|PUT)",
    "strike": r"\$?(?P<strike>\d[\d,]*(?:\.\d+)?)",
    "yymmdd": r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    "slashed": r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d|\d{4})",
    "month": f"(?P<month>{'|'.join(_MONTHS)})",
    "day": r"(?P<day>\d\d?)",
    "year": r"'?(?P<year>\d\d|\d{4})",
}
_FORMS = tuple(
    re.compile(form.format_map(_PARTS))
    for form in (
        r"(?:O:)?{root} ?{yymmdd}{right}(?P<thousandths>\d{{8}})",  # IBM   110122C00150000
        r"[-.]?{root} ?{yymmdd}{right}{strike}",  # -IBM110122C150
        r"{root}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){right}{strike}",  # IBM_012211C150
        r"{root} {slashed} {strike} {right}",  # IBM 01/22/2011 150.00 C
        r"{root}(?: US)? {slashed} {right} ?{strike}(?: EQUITY| INDEX)?",  # IBM US 1/22/11 C150
        r"{root} {day} ?{month} ?{year} {strike} {right}",  # IBM 22JAN11 150 C
        r"{root} {month} {day},? {year} {strike} {right}",  # IBM Jan 22 '11 $150 Call
        r"{root} {month}{day}'(?P<year>\d\d) {strike} {right}",  # IBM Jan22'11 150 CALL
        r"{root} (?P<year>\d{{4}})-(?P<month>\d\d)-{day} {strike} {right}",  # IBM 2011-01-22 150 C
    )
)


class OptionSymbol(NamedTuple):
    symbol: str  # of the underlying
    type: Literal["call", "put"]
    strike: float
    expiry: dt.date


def parse_option_symbol(text: str) -> OptionSymbol | None:
    """None for any other symbol. A date that does not exist is a ValueError.

    >>> parse_option_symbol("IBM   110122C00150000") == parse_option_symbol("IBM 22JAN11 150 C")
    True
    """
    if len(text) < 9:  # most symbols, which then cost no search
        return None
    plain = " ".join(text.upper().split())
    match = next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    year, month = int(parts["year"]), parts["month"]
    expiry = dt.date(
        year if year > 99 else 2000 + year,
        int(month) if month.isdigit() else _MONTHS.index(month) + 1,
        int(parts["day"]),
    )
    if "thousandths" in parts:
        strike = int(parts["thousandths"]) / 1000
    else:
        strike = float(parts["strike"].replace(",", ""))
    return OptionSymbol(
        parts["root"], "call" if parts["right"][0] == "C" else "put", strike, expiry
    )
