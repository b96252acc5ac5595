"""What was left out of a file, and what was assumed about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from streamvol.arrays import Ints
from streamvol.errors import InputError

LINES_SHOWN = 5


Lines = Sequence[int] | Ints


@dataclass
class Tally:
    """The rows that share one fault."""

    example: str
    count: int = 0
    lines: list[int] = field(default_factory=list)  # the first few

    def add(self, lines: Lines) -> None:
        self.count += len(lines)
        self.lines += map(int, lines[: LINES_SHOWN - len(self.lines)])

    def rows(self) -> str:
        return "1 row" if self.count == 1 else f"{self.count:,} rows"

    def where(self) -> str:
        lines = ", ".join(map(str, self.lines)) + ", ..." * (self.count > len(self.lines))
        example = f": {self.example[:80]!r}" if self.example else ""
        return f"({'line' if self.count == 1 else 'lines'} {lines}{example})"


@dataclass
class FileReport:
    """Every stage of reading writes here, and the caller shows `sentences` to the user."""

    name: str
    rows: int = 0  # those that were used
    skipped: dict[str, Tally] = field(default_factory=dict)  # by reason
    lacking: dict[str, Tally] = field(default_factory=dict)  # rows used without a cell, by its role
    doubted: dict[str, Tally] = field(default_factory=dict)  # rows used with a doubt, by its text
    notes: list[str] = field(default_factory=list)

    def skip(self, reason: str, lines: Lines, example: str = "") -> None:
        if len(lines):
            self.skipped.setdefault(reason, Tally(example)).add(lines)

    def lack(self, role: str, lines: Lines, example: str) -> None:
        self.lacking.setdefault(role, Tally(example)).add(lines)

    def doubt(self, text: str, lines: Lines, example: str = "") -> None:
        if len(lines):
            self.doubted.setdefault(text, Tally(example)).add(lines)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def require_rows(self) -> None:
        if self.skipped and not self.rows:
            raise InputError("no row can be used: " + "; ".join(self.reasons()))

    def reasons(self) -> list[str]:
        return [f"skipped {t.rows()}, {reason} {t.where()}" for reason, t in self.skipped.items()]

    def sentences(self) -> list[str]:
        lacks = (
            f"no readable {role} in {t.rows()} {t.where()}" for role, t in self.lacking.items()
        )
        doubts = (f"in {t.rows()} {t.where()}, {text}" for text, t in self.doubted.items())
        return [f"{self.name}: {text}" for text in (*self.notes, *doubts, *self.reasons(), *lacks)]
