"""What a row holds: its cells as the fields of a position, for the validator."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from streamvol.errors import InputError
from streamvol.market.wire.rejections import Rejection, shown
from streamvol.portfolio.positions.holding import OPTIONS, Holding
from streamvol.portfolio.positions.option_symbols import OptionSymbol, parse_option_symbol
from streamvol.portfolio.positions.validator import parse_holding
from streamvol.portfolio.positions.vocabulary import side_of, type_of
from streamvol.sources.files.books.layout import vocabulary
from streamvol.sources.files.books.layout.cells import Cells, Row
from streamvol.sources.files.books.layout.columns import BookColumns, tag_name
from streamvol.sources.files.books.layout.sections import Section
from streamvol.sources.files.books.layout.vocabulary import CURRENCIES, CURRENCY_SIGNS, currency_in
from streamvol.sources.files.detect.vocabulary import plain
from streamvol.sources.files.matching import SymbolMap
from streamvol.sources.files.parse.cells import is_blank

Fields = dict[str, Any]

_CODE = re.compile(rf"(?<![A-Z])(?:{'|'.join(CURRENCIES)})(?![A-Za-z])")
_SIGN = re.compile(rf"{_CODE.pattern}|{'|'.join(map(re.escape, CURRENCY_SIGNS))}")
_PRECEDENCE = ("call", "put", "option", "future", "cash", "bond", "stock")


def option_in(text: str) -> OptionSymbol | None:
    """An expiry that is no date is left for the validator to refuse."""
    with suppress(ValueError):
        return parse_option_symbol(text)
    return None


class Instruments:
    """Reads the rows of one table."""

    def __init__(
        self, columns: BookColumns, cells: Cells, mapping: SymbolMap, priced: Collection[str]
    ) -> None:
        self._columns, self._cells, self._mapping, self._priced = columns, cells, mapping, priced
        names, sample = columns.table.names, columns.sample
        self._currency = currency_in(columns.name("price"))
        self.value_currency = currency_in(columns.name("value"))
        self._value_is_base = "base" in plain(columns.name("value"))
        # Amounts show their currency, as in USD 12.50. One sign for all is only a format.
        self._signed = next((columns.roles[r][0] for r in ("price", "value") if columns.has(r)), -1)
        signs = {s for cell in sample[self._signed] for s in _SIGN.findall(cell)}
        if len(signs) < 2 and not signs & {*CURRENCIES}:
            self._signed = -1
        self._types = [j for j in columns.roles.get("type", ()) if not self._is_of_account(j)]
        self._greeks = {j for j in columns.others if plain(names[j]).endswith(vocabulary.GREEKS)}

    def _is_of_account(self, column: int) -> bool:
        """`Cash` may be how a share was paid for, as against `Margin`."""
        cells = [cell.lower() for cell in self._columns.sample[column]]
        only_cash = cells == ["cash"] * len(cells) and len(cells) >= max(
            self._columns.table.length - 2, 2
        )
        return self._columns.has_symbols and ("margin" in cells or only_cash)

    def known(self, name: str) -> bool:
        return name in self._priced or name in self._mapping

    def holding(self, row: Row, name: str, size: Fields, section: Section) -> Holding:
        """`size` has the quantity or the value."""
        kind, fields = self._kind(row, section)
        ids = [name, *row.texts("id"), *row.texts("name")] if self._mapping else ()
        mapped = next((self._mapping[each] for each in ids if each in self._mapping), {})
        kind = type_of(mapped["type"]) or mapped["type"] if "type" in mapped else kind
        if (kind == "cash" and "type" in mapped) or (not mapped and self._is_cash(row, name, kind)):
            fields |= self._cash(row, name, size)
        else:
            fields |= self._security(row, name, None if kind == "cash" else kind, size, mapped)
        if section.is_short or any(side_of(text) == -1 for text in row.texts("type")):
            fields.setdefault("side", "short")
        try:
            return parse_holding(fields)
        except Rejection as why:
            detail = why.detail.partition(" Say it with")[0].replace("the field", "the column")
            named = [name for name in self._columns.table.names if name and shown(name) in detail]
            cure = (
                f" Give its role, or pass it over with --position-columns 'ignore={named[0]}'"
                if named
                else ""
            )
            if not (cure or self._columns.has("quantity", "long")) and "`quantity`" in detail:
                cure = " Name the column of quantities, with --position-columns quantity=NAME"
            raise InputError(detail.rstrip(".") + "." * bool(cure) + cure) from None

    def _kind(self, row: Row, section: Section) -> tuple[str | None, Fields]:
        """The type, and the fields that do not depend on it."""
        columns, fields, kinds = self._columns, Fields(), []
        tags = {tag: row.cells[j] for j, tag in columns.tags.items() if not is_blank(row.cells[j])}
        for j in self._types:
            if kind := type_of(text := row.cells[j]):
                # A fund of bonds has a price like a share's, and so has a bond in a statement.
                priced = "price" in row.numbers or plain(columns.table.names[j]) != "type"
                is_fund = kind == "bond" and priced and not row.numbers.get("dv01")
                kinds.append("stock" if is_fund and plain(text) not in ("swap", "irs") else kind)
            elif not is_blank(text) and not side_of(text):
                kinds += ["cash"] * bool(vocabulary.CASH.fullmatch(text))
                kinds += ["option"] * bool(re.search(r"(?i)\boptions?\b", text))
                tags.setdefault(tag_name(columns.table.names[j]), text)
                fields["security type"] = f"{fields.get('security type', '')} {text}"
        if section.name:
            tags["section"] = section.name
            kinds += {"future", "cash", "option"} & {type_of(section.name)}
        if tags:
            fields["tags"] = {tag: " ".join(text.split())[:100] for tag, text in tags.items()}
        if sides := row.texts("side"):
            fields["side"] = sides[0]
        return next((kind for kind in _PRECEDENCE if kind in kinds), None), fields

    def _is_cash(self, row: Row, name: str, kind: str | None) -> bool:
        price = row.numbers.get("price")
        if name in self._priced and not (kind == "cash" and price in (None, 1)):
            return False
        if name in CURRENCIES:
            described = kind == "cash" or vocabulary.MONEY_FUND.fullmatch(row.text("name"))
            own = name in vocabulary.MAIN_CURRENCIES or name == row.text("currency")
            # In a table of balances, its price is the exchange rate.
            return bool(described or price == 1 or (own and not price) or not row.text("symbol"))
        if kind == "cash" or vocabulary.CASH.fullmatch(name):
            return price in (None, 0, 1) or not row.text("symbol")
        if vocabulary.MONEY_FUND_SYMBOL.fullmatch(name):
            return price in (None, 1)
        if price != 1 and (price is not None or "quantity" in row.numbers):
            return False
        described = vocabulary.MONEY_FUND.fullmatch(row.text("name"))
        if price is None and not self._columns.has("quantity"):  # such as a fund of cash flows
            described = vocabulary.CASH.fullmatch(row.text("name"))
        return bool(described)

    def _cash(self, row: Row, name: str, size: Fields) -> Fields:
        """A quantity is in the cash's own currency. A value may be in the file's."""
        named = _CODE.search(name)
        currency = (named and named[0]) or self._currency_of(row)
        amount = size.get("quantity", size.get("value"))
        if "value" in row.numbers and not (named and row.numbers.get("quantity")):
            amount = row.numbers["value"]
            currency = self.value_currency or row.text("base_currency") or currency
        return {"type": "cash", "value": amount, "currency": currency, "fx": row.text("fx")}

    def _currency_of(self, row: Row) -> str | None:
        if text := row.text("currency"):
            return CURRENCY_SIGNS.get(text, text)
        sign = _SIGN.search(row.cells[self._signed]) if self._signed >= 0 else None
        return CURRENCY_SIGNS.get(sign[0], sign[0]) if sign else self._currency

    def _security(self, row: Row, name: str, kind: str | None, size: Fields, mapped: Any) -> Fields:
        numbers = row.numbers
        if name not in self._priced and self._priced:
            name = next((each for each in row.texts("id") if each in self._priced), name)
        fields: Fields = {"symbol": name, "type": kind, "currency": self._currency_of(row), **size}
        for role in ("multiplier", "strike", "dv01", "convexity"):
            if role in numbers:
                fields[role] = numbers[role]
        if fx := row.text("fx"):
            fields["fx"] = fx
        spelled = filter(None, map(option_in, (name, *row.texts("option"), *row.texts("name"))))
        option = next(spelled, None)
        if option or kind in (*OPTIONS, "option"):
            fields |= self._option(row, option, name)
            mapped = self._mapping.get(fields["symbol"], mapped)
        elif numbers.get("dv01"):
            # The DV01 is that of the whole position, so a quantity is only its face amount.
            short = (fields.pop("quantity", None) or 0) < 0
            fields |= {"value": numbers.get("value"), "type": "bond"}
            fields |= {"side": "short"} if short else {}
        elif "value" in size and fields["currency"] and not fx:
            fields["value"] = self._in_own_currency(row, size["value"], fields["currency"])
        fields |= {field: text for field, text in mapped.items() if field != "type"}
        return self._others(row, fields) | fields

    def _in_own_currency(self, row: Row, value: float, currency: str) -> float:
        base = self.value_currency or row.text("base_currency")
        converted = (self.value_currency or self._value_is_base) and base != currency
        if converted and row.numbers.get("rate") != 1:
            raise InputError(
                f"its value is in {base or 'the base currency'} and its price in {currency}: "
                "add a quantity or a local value, or take the value as it is, with no "
                "currency risk, by --position-columns currency="
            )
        return value

    def _option(self, row: Row, option: OptionSymbol | None, name: str) -> Fields:
        numbers, fields = row.numbers, Fields()
        if option:
            fields |= option._asdict()
        elif text := row.text("expiry"):
            fields["expiry"] = self._cells.date(text) or text
        fields["symbol"] = row.text("underlying") or fields.get("symbol", name)
        if "volatility" in numbers:
            percent = "%" in row.text("volatility") + self._columns.name("volatility")
            fields["volatility"] = numbers["volatility"] / (100 if percent else 1) or None
        fields["price"] = abs(numbers["price"]) if "price" in numbers else None
        units = numbers.get("quantity", 0) * numbers.get("multiplier", 100)
        local = self.value_currency in (None, self._currency_of(row))
        if fields["price"] is None and units and "value" in numbers and local:
            fields["price"] = abs(numbers["value"] / units)
        on_future = any(re.match(r"(?i)fop|futures? opt", text) for text in row.texts("type"))
        fields["underlying_type"] = row.text("underlying_type") or ("future" if on_future else None)
        return fields | {"style": row.text("style")}

    def _others(self, row: Row, fields: Fields) -> Fields:
        """Unknown columns go to the validator, which refuses those that could change the risk."""
        others = {}
        for j in self._columns.others:
            if not is_blank(text := row.cells[j]):
                number = self._cells.number(text)
                # A broker shows a share's delta as 1, as 100 or as its quantity.
                usual = (0, 1, 100, abs(fields.get("quantity") or 0))
                if j not in self._greeks or not ("expiry" in fields or abs(number or 0) in usual):
                    others[self._columns.table.names[j]] = text if number is None else number
        return others
