"""The books of a running service, through its JSON API."""

import json
import urllib.error
import urllib.request
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode, urlsplit

import msgspec

from streamvol.errors import InputError, ServiceError
from streamvol.http_client import NoRedirect, is_http_url
from streamvol.portfolio.events import PortfolioAlert, PortfolioRisk, WhatIf
from streamvol.portfolio.positions.holding import Holding
from streamvol.report.risk.content import BookReport, PositionRow, PreviousDay, Track

_TIMEOUT_SECONDS = 30
_PAGE = 1000


class Service:
    """Any worker answers for any book by its name, but lists only its own."""

    def __init__(self, urls: Sequence[str], token: str | None) -> None:
        for url in urls:
            if not is_http_url(url) or "@" in urlsplit(url).netloc:
                raise InputError(
                    "--url takes an address such as http://127.0.0.1:8000, and no login"
                )
        if token and not all("!" <= character <= "~" for character in token):
            raise InputError("http_token must be printable ASCII with no spaces")
        self._urls = [url.rstrip("/") for url in urls]
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def books(self, names: Sequence[str]) -> tuple[list[BookReport], dict[str, str]]:
        """These books or else all, with those below them; and why some have no figures."""
        wanted = list(dict.fromkeys(names or self._names()))
        books, absent = [], {}
        for name in wanted:
            answer = self._ask(f"/api/portfolio?{urlencode({'name': name})}")
            if answer and answer.get("latest"):
                books.append(_report(answer))
                wanted += (child for child in books[-1].event.children if child not in wanted)
            elif answer is None and name in names:
                raise InputError(f"the service has no portfolio {name!r}")
            else:
                absent[name] = f"Portfolio {name!r} has no figures yet"
        return books, absent

    def what_if(self, portfolio: str, trades: Sequence[Holding]) -> dict[str, WhatIf]:
        body = msgspec.json.encode({"portfolio": portfolio, "trades": trades})
        if (answer := self._ask("/api/what-if", body)) is None:
            raise InputError(f"the service has no portfolio {portfolio!r}")
        books = (answer, *answer["parents"])
        return {each["portfolio"]: WhatIf.model_validate(each["what_if"]) for each in books}

    def _names(self) -> list[str]:
        names: list[str] = []
        for url in self._urls:
            start, total = len(names), 1
            while len(names) - start < total:
                query = f"/api/portfolios?limit={_PAGE}&offset={len(names) - start}"
                if not (page := self._ask(query, url=url)) or "portfolios" not in page:
                    raise ServiceError(f"{url} does not answer as streamvol does")
                names += (each["portfolio"] for each in page["portfolios"])
                total = page["total"] if page["portfolios"] else 0
        return names

    def _ask(self, route: str, body: bytes | None = None, url: str = "") -> dict[str, Any] | None:
        """None if there is no such thing."""
        url = url or self._urls[0]
        headers = self._headers | ({"Content-Type": "application/json"} if body else {})
        request = urllib.request.Request(url + route, body, headers)
        try:
            with urllib.request.build_opener(NoRedirect).open(
                request, None, _TIMEOUT_SECONDS
            ) as got:
                return dict(json.load(got))
        except urllib.error.HTTPError as error:
            with error:
                if error.code == 404:
                    return None
                raise _refusal(url, error) from None
        except OSError as error:
            raise ServiceError(f"cannot reach {url}: {getattr(error, 'reason', error)}") from None
        except (ValueError, TypeError):
            raise ServiceError(f"{url} does not answer as streamvol does") from None


def _refusal(url: str, error: urllib.error.HTTPError) -> Exception:
    if error.code == 401:
        return ServiceError(f"{url} wants its token: set STREAMVOL_HTTP_TOKEN or http_token_file")
    try:
        cause = str(json.load(error)["error"])
    except (ValueError, KeyError, TypeError):
        cause = error.reason
    return (InputError if error.code == 400 else ServiceError)(
        f"{url} answered {error.code}: {cause}"
    )


def _report(answer: dict[str, Any]) -> BookReport:
    """The service gives each symbol's part, and not each position's."""
    event, history = PortfolioRisk.model_validate(answer["latest"]), answer["history"]
    days = [
        day
        for day in zip(history["date"], history["pnl"], history["var"], strict=True)
        if None not in day
    ]
    columns = {
        name: [day[i] for day in days[-250:]] for i, name in enumerate(("dates", "pnl", "var"))
    }
    track = msgspec.convert(columns, Track)
    before = max((date for date in track.dates if date < event.as_of), default=None)
    alerts = map(PortfolioAlert.model_validate, answer["alerts"])
    return BookReport(
        event,
        PreviousDay(before, event.explain.previous) if event.explain else None,
        [
            PositionRow(event.portfolio, c.symbol, c.symbol, c.value, c.es)
            for c in event.contributions
        ],
        [alert for alert in alerts if alert.as_of == event.as_of],
        track,
    )
