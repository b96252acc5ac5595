"""The routes that revalue a book: with trades in it, and in each scenario. They change nothing."""

import io
import time
from typing import Annotated, Any

import msgspec
import numpy as np

from streamvol.errors import InputError, ServiceError
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.factors.rows import Rows, rows_of
from streamvol.portfolio.positions.validator import parse_holding
from streamvol.portfolio.view import BookView
from streamvol.report.as_csv import CsvWriter
from streamvol.service.monitoring.api.portfolios import find_book
from streamvol.service.monitoring.api.query import Json, Query, name_in
from streamvol.service.monitoring.status_store import StatusStore

MOST_TRADES = 1000
MOST_COLUMNS = 250
LOOKUP_SECONDS = 25  # for the prices of symbols that no book holds


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    portfolio: str
    trades: Annotated[list[dict[str, Any]], msgspec.Meta(min_length=1, max_length=MOST_TRADES)]


def what_if(store: StatusStore, body: bytes) -> Json:
    try:
        request = msgspec.json.decode(body, type=_Request)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        example = '{"portfolio": "desk-1", "trades": [{"symbol": "SPY", "quantity": 100}]}'
        raise InputError(f"{error}. A what-if looks like {example}") from None
    try:
        trades = [parse_holding(trade) for trade in request.trades]
        view = _view(store, request.portfolio)
        outcomes = view.what_if(trades)
    except Rejection as why:
        raise InputError(why.detail) from None
    own, *parents = (
        {"portfolio": name, "what_if": outcome.model_dump(mode="json")}
        for name, outcome in outcomes.items()
    )
    return own | {"as_of": view.date, "parents": parents}


def scenarios(store: StatusStore, query: Query) -> str:
    """CSV with a row for each scenario, and a column for each of the positions with most risk."""
    view = _view(store, name_in(query, "portfolio", "desk-1"))
    positions, (dates, profits) = view.positions(), view.scenario_profits()
    order = np.argsort([-abs(position.es) for position in positions], kind="stable")
    shown, others = sorted(order[:MOST_COLUMNS].tolist()), order[MOST_COLUMNS:]
    header = ["scenario", "weight", "total"]
    header += [f"{positions[row].book}: {positions[row].holding.label}" for row in shown]
    columns = [view.scenario_weights(), profits.sum(axis=0), *profits[shown]]
    if len(others):
        header.append("others")
        columns.append(profits[others].sum(axis=0))
    text = io.StringIO()
    writer = CsvWriter(text, header)
    for date, row in zip(dates, np.transpose(columns).tolist(), strict=True):
        writer.write([date, *row])
    return text.getvalue()


def _view(store: StatusStore, name: str) -> BookView:
    status, table = find_book(store, name), store.factor_table
    if table is None:
        raise ServiceError("this worker has not loaded the books' market data: try again")
    deadline = time.monotonic() + LOOKUP_SECONDS

    def rows_for(symbol: str) -> Rows | None:
        if time.monotonic() > deadline:
            raise ServiceError("the trades name too many symbols that other workers hold")
        found = store.views().get(symbol) or store.view_elsewhere(symbol)
        return rows_of(found.status.history) if found else None

    return BookView(store.settings.risk, table, status, rows_for=rows_for)
