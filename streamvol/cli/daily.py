"""What `forecast` and `risk` share as a daily job: their flags, and their exit status."""

import datetime as dt
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

if TYPE_CHECKING:
    from streamvol.report.daily.fail_on import Finding
    from streamvol.report.daily.job import Plan
    from streamvol.service.settings import ServiceSettings


class DailyOptions(NamedTuple):
    state: Path | None
    as_of: dt.date | None
    fail_on: set[str]
    restate: bool
    new_settings: bool

    def plan(self, settings: "ServiceSettings", has_input: bool, **purpose: bool) -> "Plan":
        from streamvol.progress import on_stderr
        from streamvol.report.daily.job import Plan

        return Plan(
            state=self.state,
            has_input=has_input,
            restate=self.restate,
            new_settings=self.new_settings,
            threads=settings.worker.threads,
            watch=on_stderr,
            **purpose,
        )

    @property
    def now(self) -> int:
        """The instant at which figures are judged to be late, or 0 if they are not to be."""
        return time.time_ns() if "late" in self.fail_on and not self.as_of else 0

    def exit_on(self, findings: Sequence["Finding"]) -> None:
        from streamvol.report.daily import fail_on

        if sentence := fail_on.sentence(self.fail_on, findings):
            sys.stdout.flush()
            print(sentence, file=sys.stderr)
            raise typer.Exit(fail_on.EXIT_STATUS)


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel="A daily job"
    )


def daily_flags(
    state: Annotated[
        Path | None,
        _option("Go on from this folder, and save to it. With no files, report it.", metavar="DIR"),
    ] = None,
    as_of: Annotated[
        str | None, _option("Report a past day, as it was published.", metavar="DATE")
    ] = None,
    fail_on: Annotated[
        list[str] | None,
        _option(
            "Exit with 3 on limit, amber, breach, missing, stale, proxied, warning, fall, late or "
            "any.",
            metavar="KINDS",
        ),
    ] = None,
    restate: Annotated[
        bool, _option("Let the input change days that were published.", "--restate")
    ] = False,
    new_settings: Annotated[
        bool, _option("Let the run change or drop stored settings and limits.", "--new-settings")
    ] = False,
) -> DailyOptions:
    from streamvol.report.daily.fail_on import parse_kinds
    from streamvol.report.inputs import as_date

    date, kinds = as_date(as_of, "--as-of"), parse_kinds(fail_on or ())
    return DailyOptions(state, date, kinds, restate, new_settings)
