"""Flags such as --html, which name a file to write."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from streamvol.errors import InputError

HtmlFlag = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write a report with charts.")
]
_ENDINGS = {"--html": (".html", ".htm"), "--xlsx": (".xlsx",), "--scenarios": (".csv",)}


def check_target(flag: str, path: Path | None, *inputs: Path | None) -> None:
    """Before the long run. `--html a.csv b.csv` is an easy slip, and must not destroy a.csv."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{flag} {path} is a folder: name a file")
    if path.is_file() and path.stat().st_size:
        if path.suffix.lower() not in _ENDINGS[flag]:
            ending = _ENDINGS[flag][0]
            raise InputError(f"{flag} {path} exists and is no {ending} file, so it was left alone")
        if any(each and each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{flag} {path} is also an input, so it was left alone")
        if not _is_ours(flag, path):
            raise InputError(f"{flag} {path} holds something else, so it was left alone")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{flag} {path}: its folder is missing or cannot be written to")


@contextmanager
def writing(flag: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{flag} {path}: {error.strerror}") from None
    typer.echo(f"Wrote {path}", err=True)


def write_page(path: Path, page: str) -> None:
    with writing("--html", path):
        path.write_text(page, encoding="utf-8")


def _is_ours(flag: str, path: Path) -> bool:
    """Prices come as CSV too, so such a file is replaced only if it is an earlier export."""
    if flag != "--scenarios":
        return True
    with path.open("rb") as file:
        return file.readline(200).startswith(b"portfolio,as_of,currency,scenario,")
