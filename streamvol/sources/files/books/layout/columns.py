"""Which column of a table of positions holds what: the user's word, then names, then cells."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from streamvol.errors import InputError
from streamvol.portfolio.positions.validator import BUILT_IN_TAGS, MAX_TAGS
from streamvol.portfolio.positions.vocabulary import side_of, type_of
from streamvol.sources.files.books.layout import vocabulary
from streamvol.sources.files.books.layout.vocabulary import ACTIONS, CURRENCIES, ROLES, meaning
from streamvol.sources.files.detect.vocabulary import plain
from streamvol.sources.files.parse.cells import is_amount, is_blank
from streamvol.sources.files.parse.timestamps import spells_date
from streamvol.sources.files.tables import Table

HINT = "--position-columns, as in --position-columns symbol=Ticker,quantity=3"
DATE_ROLES = ("date", "statement_date", "trade_date", "lot_date")
_SEVERAL = ("id", "type", "action", "side", "name")  # roles that more than one column may have
_OTHER_WORDS = ("tag", "ignore", "table")
_BOOK_NAMES = ("account", "fund")  # other columns of accounts name books only if there are several
_ROWS_JUDGED = 2000


@dataclass(frozen=True)
class Given:
    """The text of --position-columns: pairs of a role and a column, or a name for each column."""

    pairs: tuple[tuple[str, str], ...] = ()
    names: tuple[str, ...] = ()

    @classmethod
    def parse(cls, flag: str | None) -> "Given":
        items = [item.strip() for item in flag.split(",")] if flag else []
        if not any("=" in item for item in items):
            return cls(names=tuple(items))
        pairs = []
        for item in items:
            word, equals, column = (part.strip() for part in item.partition("="))
            role = word if word in (*ROLES, *_OTHER_WORDS) else (meaning(word) or [""])[0]
            if not (equals and role):
                roles = ", ".join((*ROLES, *_OTHER_WORDS))
                raise InputError(
                    f"--position-columns cannot use {item!r}: write ROLE=COLUMN, where ROLE is "
                    f"one of {roles}"
                )
            pairs.append((role, column))
        return cls(tuple(pairs))

    def knows(self, name: str) -> bool:
        named = (column.casefold() for role, column in self.pairs if role != "table")
        return vocabulary.knows(name) or (bool(name) and name.casefold() in named)


@dataclass
class BookColumns:
    """The roles of one table's columns, by position."""

    table: Table
    sample: list[list[str]]  # each column's first cells that are not blank
    roles: dict[str, list[int]] = field(default_factory=dict)
    tags: dict[int, str] = field(default_factory=dict)
    others: list[int] = field(default_factory=list)  # for the validator to pass over, or refuse
    lacking: list[str] = field(default_factory=list)  # columns that the user named, and it has not

    def name(self, role: str) -> str:
        return self.table.names[self.roles[role][0]] if role in self.roles else ""

    def has(self, *roles: str) -> bool:
        return any(role in self.roles for role in roles)

    @property
    def has_symbols(self) -> bool:
        return self.has("symbol", "id", "option", "underlying")

    @property
    def has_trade_columns(self) -> bool:
        return any(vocabulary.OF_TRADES.match(plain(name)) for name in self.table.names)

    @property
    def spells_trades(self) -> bool:
        cells = (cell for j in self.roles.get("action", ()) for cell in self.sample[j])
        return not self.has("quantity") and any(map(vocabulary.SPELLED_TRADE.match, cells))

    @property
    def is_plain(self) -> bool:
        """Whether each column is named for its role, so that there is nothing to tell."""
        return {self.name(role) for role in self.roles if self.name(role) == role} >= {
            *self.table.names
        }

    def fault(self) -> str:
        """Why the table holds no positions, if it does not."""
        if self.lacking:
            return f"has no column {self.lacking[0]!r}: {self.table.describe()}"
        if self.has("portfolio") and self.has("book"):
            return ""
        if not (self.has_symbols or self.has("name")):
            return f"has no column 'symbol': {self.table.describe()}. Name it with {HINT}"
        if self.has("quantity", "long", "value", "weight", "dv01") or self.spells_trades:
            return ""
        if name := self.name("amount"):
            return (
                f"the column {name!r} may hold shares or money: say which, with "
                f"--position-columns 'quantity={name}' or 'value={name}'"
            )
        return f"has no column 'quantity or value': {self.table.describe()}. Name it with {HINT}"

    def summary(self) -> str:
        names = [name or f"column {j + 1}" for j, name in enumerate(self.table.names)]
        used = {j: role for role, columns in self.roles.items() for j in columns}
        parts = [f"{names[j]!r} as {role.replace('_', ' ')}" for j, role in sorted(used.items())]
        text = "read " + ", ".join(parts)
        if tags := [repr(names[j]) for j in self.tags if j not in used]:
            text += f"; as tags {', '.join(tags)}"
        unused = (j for j in range(len(names)) if j not in used and j not in self.tags)
        if left := [repr(names[j]) for j in unused if self.sample[j]]:
            text += f"; passed over {', '.join(left)}"
        return text


def find_columns(table: Table, given: Given) -> BookColumns:
    first = next(table.blocks()).columns
    found = BookColumns(
        table, [[c for c in cells[:_ROWS_JUDGED] if not is_blank(c)] for cells in first]
    )
    chosen: dict[str, list[int]] = {}
    for role, name in given.pairs:
        columns = _named(name, found) if name and role != "table" else []
        chosen.setdefault(role, []).extend(columns)
    taken = {j for columns in chosen.values() for j in columns}
    free = [j for j, name in enumerate(table.names) if j not in taken and name != "-"]
    ranked = sorted((m[1], j, m[0]) for j in free if (m := meaning(table.names[j])))
    candidates: dict[str, list[int]] = defaultdict(list)
    # A column that is empty gives way to one that is not.
    for _, j, role in sorted(ranked, key=lambda each: not found.sample[each[1]]):
        if role := _by_content(role, table.names[j], found.sample[j]):
            candidates[role].append(j)
    _settle_rivals(candidates, chosen, found)
    _keep_one_date(candidates, chosen, found)
    for role, columns in {**candidates, **chosen}.items():
        if columns and role in ROLES:
            found.roles[role] = columns if role in _SEVERAL else columns[:1]
    _find_currency_beside(found, given)
    spare = {j for role in ("account", "book") for j in candidates[role]}
    _sort_the_rest(found, free, spare, chosen.get("tag", []))
    return found


def _named(name: str, found: BookColumns) -> list[int]:
    names = [each.casefold() for each in found.table.names]
    if name.casefold() in names:
        return [names.index(name.casefold())]
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return [int(name) - 1]
    found.lacking.append(name)
    return []


def _by_content(role: str, name: str, cells: list[str]) -> str:
    """The role of a column whose name is used for several things. "" for none."""
    words = set(cells)
    if role == "fx" and words and all(map(is_amount, words)):
        return "rate"
    if (
        role in ("quantity", "amount")
        and words
        and all(side_of(w) and not is_amount(w) for w in words)
    ):
        return "side"
    if role in ("side", "type") and any(map(_is_buy_or_sell, words - {"S", "s"})):  # or short
        return "action"
    if plain(name) == "product" and words and all(map(type_of, words)):
        return "type"
    if role == "action" and not any(map(ACTIONS.search, words)):
        return role if plain(name) == "action" and words else ""
    if role == "style" and not {w.lower() for w in words} <= {"american", "european", "a", "e"}:
        return ""
    if role in ("long", "short", "amount", "weight") and not any(map(is_amount, words)):
        return ""
    if role == "symbol" and plain(name) in ("stock", "security", "asset", "instrument"):
        return "name" if 2 * sum(cell.count(" ") > 0 for cell in cells) > len(cells) else role
    if role == "symbol" and not words and plain(name) == "code":
        return ""
    return role


def _is_buy_or_sell(text: str) -> bool:
    found = ACTIONS.search(text)
    return bool(found and (found["buy"] or found["sell"]) and not type_of(text))


def _settle_rivals(
    roles: dict[str, list[int]], chosen: dict[str, list[int]], found: BookColumns
) -> None:
    names = found.table.names
    if not (roles["multiplier"] or chosen.get("multiplier")):  # a lot may have any size
        roles["quantity"] = [j for j in roles["quantity"] if plain(names[j]) != "lots"]
    held = {role for role, columns in (*roles.items(), *chosen.items()) if columns}
    if "amount" in held:  # beside a value it counts shares, and beside a quantity it is money
        if "quantity" not in held and "value" in held and not roles["action"]:
            roles["quantity"], roles["amount"] = roles["amount"], []
        elif "quantity" in held:
            roles["value"] += [] if roles["action"] else roles["amount"]
            roles["amount"] = []
    if "long" not in held and "short" in held:
        roles["short"] = []
    if not roles["value"]:
        roles["value"] = roles["base_value"][:1]
    elif not roles["base_value"]:
        roles["base_value"] = [j for j in roles["value"][1:] if vocabulary.currency_in(names[j])]
    if len(roles["currency"]) > 1 and not roles["base_currency"]:  # a fund's, beside the market's
        roles["base_currency"] = [j for j in roles["currency"][1:] if plain(names[j]) == "currency"]
    if "portfolio" not in held and "book" in held:
        roles["portfolio"] = roles.pop("book")
    elif "portfolio" not in held and any(plain(names[j]) in _BOOK_NAMES for j in roles["account"]):
        roles["portfolio"] = [roles["account"].pop(0)]
    if "option" in held and not held & {"symbol", "underlying"}:
        roles["symbol"] = roles.pop("option")


def _keep_one_date(
    roles: dict[str, list[int]], chosen: dict[str, list[int]], found: BookColumns
) -> None:
    """Of several dates one counts, and the others tell of something else. A lot's is kept too."""
    order = ("trade_date", *DATE_ROLES) if roles["action"] else DATE_ROLES
    dated = [role for role in order if chosen.get(role)]
    dated += [role for role in order if any(found.sample[j] for j in roles[role])]
    for role in DATE_ROLES:
        if role not in dated[:1] and (role != "lot_date" or role not in dated):
            roles[role] = []


def _find_currency_beside(found: BookColumns, given: Given) -> None:
    """An amount and its currency may share one name, which stands over the first of the two."""
    names, roles = found.table.names, found.roles

    def holds_codes(j: int) -> bool:
        return bool(found.sample[j]) and {c.upper() for c in found.sample[j]} <= {*CURRENCIES}

    for role in ("price", "value"):
        j = roles[role][0] if role in roles else len(names)
        if j + 1 < len(names) and not names[j + 1] and (holds_codes(j) or holds_codes(j + 1)):
            code, roles[role] = (j, [j + 1]) if holds_codes(j) else (j + 1, [j])
            if "currency" not in dict(given.pairs):
                roles.setdefault("currency", [code])


def _sort_the_rest(found: BookColumns, free: list[int], spare: set[int], tags: list[int]) -> None:
    """A further column of text is a tag. So is one of asset classes, which says more."""
    names, roles = found.table.names, found.roles
    if "portfolio" in roles:
        roles.pop("account", None)
    used = {j for columns in roles.values() for j in columns}
    for j in free:
        name, cells = names[j], found.sample[j]
        classes = j in roles.get("type", ()) and re.search("(?i)asset|secur", name)
        if (j in used and not classes) or not name or not cells:
            continue
        if vocabulary.OF_NO_USE.match(plain(name)) and not classes:
            continue
        role = (meaning(name) or ("",))[0]
        if role in ("symbol", "statement_date"):
            continue
        if not role:
            found.others.append(j)
        is_text = 2 * sum(is_amount(c) or spells_date(c) for c in cells[:200]) < len(cells[:200])
        if is_text or j in spare:
            tags.append(j)
    found.tags = {j: tag_name(names[j]) for j in tags[: MAX_TAGS - 2]}


def tag_name(name: str) -> str:
    """In lower case, so that a file gives the same groups however its header is typed."""
    name = " ".join(name.lower().split())[:100]
    return f"{name} name" if name in BUILT_IN_TAGS else name
