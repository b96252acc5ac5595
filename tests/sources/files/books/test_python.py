"""Positions as Python objects, and a long history in little memory."""

import datetime as dt
import json
import tracemalloc

import pandas as pd
import polars as pl
import pytest

from streamvol.portfolio.positions.message import Holding, Positions, encode_positions
from streamvol.sources.files import tables
from streamvol.sources.files.formats import encodings
from tests.sources.files.books.helpers import THREE, held, read, said, sizes
from tests.sources.files.helpers import write


def test_a_file_a_frame_rows_and_messages_give_the_same_books(tmp_path):
    content = (
        "portfolio,date,symbol,quantity,value,multiplier,fx,limit\ndesk/1,2024-02-01,KO,0,,,,\n"
        "desk/1,2024-01-02,ES,-2,,50,1/EURUSD,1000\ndesk/1,2024-01-02,KO,,50000,,,\n"
    )
    first = Holding("ES", -2.0, multiplier=50.0, fx="1/EURUSD"), Holding("KO", value=5e4)
    books = [
        Positions("desk/1", dt.date(2024, 1, 2), first, 1000.0),
        Positions("desk/1", dt.date(2024, 2, 1), (Holding("KO", 0.0),)),
    ]
    path = write(tmp_path, content)
    frame = pd.read_csv(path, parse_dates=["date"])
    messages = [json.loads(encode_positions(book)) for book in books]
    for given in (path, frame, pl.read_csv(path), frame.to_dict("records"), messages):
        assert list(read(tmp_path, given).positions) == books


@pytest.mark.parametrize("given", [THREE, pd.Series(THREE), pd.DataFrame({"shares": THREE})])
def test_quantities_by_symbol(tmp_path, given):
    books = read(tmp_path, given)
    assert [each.quantity for each in books.positions[0].holdings] == [100, 40, 2000]
    assert held(books) == THREE
    assert not books.report.sentences()


def test_values_weights_and_several_books(tmp_path):
    assert read(tmp_path, pd.Series({"KO": 5}, name="value")).positions[0].holdings[0].value == 5
    weights = {"KO": 0.75, "GE": 0.25}
    assert held(read(tmp_path, weights, book_size=100)) == {"KO": 75, "GE": 25}
    assert "as weights" in said(read(tmp_path, weights))
    books = read(tmp_path, {"a": {"KO": 1}, "b": {"GE": 2}}).positions
    assert {book.portfolio: sizes(book) for book in books} == {"a": {"KO": 1}, "b": {"GE": 2}}
    rows = [{"symbol": "KO", "quantity": 1, "tags": {"desk": "x"}}, {"type": "cash", "value": 2}]
    assert read(tmp_path, rows).positions[0].holdings == (
        Holding("KO", 1, tags={"desk": "x"}),
        Holding(value=2, type="cash"),
    )


def test_a_frame_of_dates_by_symbols(tmp_path):
    days = pd.bdate_range("2024-03-01", periods=3)
    frame = pd.DataFrame({"KO": [1, 2, None], "F": [None, -3, 0]}, days)
    for given in (frame, pl.from_pandas(frame.rename_axis("date").reset_index())):
        books = read(tmp_path, given).positions
        assert [book.date for book in books] == list(days.date)
        assert [sizes(book) for book in books] == [{"KO": 1}, {"KO": 2, "F": -3}, {"KO": 0}]


def test_a_long_history_takes_little_memory_for_each_position(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK_ROWS", 200)
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 20_000)
    peaks = []
    for days in (1, 30, 90):  # the first fills the caches
        dates = pd.bdate_range("2020-01-01", periods=days).date
        rows = (f"{day},S{n},{n + i}\n" for i, day in enumerate(dates) for n in range(100))
        path = write(tmp_path, "date,symbol,quantity\n" + "".join(rows))
        tracemalloc.start()
        books = read(tmp_path, path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert sizes(books.positions[-1])["S7"] == 7 + 89
    assert (peaks[2] - peaks[1]) / 6000 < 140
