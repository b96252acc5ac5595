"""Data frames to input messages, by the same rules as price files and with no file between."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from streamvol.errors import InputError
from streamvol.market.calendars import Calendars
from streamvol.sources.files.detect.behaviour import wanders
from streamvol.sources.files.detect.header import header_at
from streamvol.sources.files.detect.vocabulary import meaning
from streamvol.sources.files.formats.frame import frame_table, is_frame, is_row_number, to_pandas
from streamvol.sources.files.formats.opening import FRAME_LABEL, named_errors
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.reader import Reading, finish_reading
from streamvol.sources.files.sort.timeline import Timeline
from streamvol.sources.files.table_reader import add_table

__all__ = ["UNNAMED", "is_frame", "read_frame", "symbol_of"]

UNNAMED = "series"
_FIRST_DAY = np.array("1970-01-01", "datetime64[D]")  # for prices that come without dates


def read_frame(data: Any, options: ReadOptions, calendars: Calendars) -> Reading:
    """The messages in a frame or a series of pandas or polars, an Arrow table, or an array.

    A series, an array or a frame of one column holds the closes of one symbol. If it has no
    dates, it is given consecutive weekdays from 1970.
    """
    timeline, report = Timeline(calendars, whole=False), FileReport(FRAME_LABEL)
    with named_errors(FRAME_LABEL):
        frame = to_pandas(data)
        if frame.empty:
            raise InputError("is empty")
        numeric = frame.select_dtypes("number").columns
        name = symbol_of(numeric[0]) if len(numeric) == 1 else UNNAMED
        if frame.shape[1] == 1:
            name = symbol_of(frame.columns[0])
            frame = _as_closes(frame.iloc[:, 0], options.absolute(options.symbol or name))
        table, symbols = frame_table(frame)
        header = replace(header_at(table.head[0], [], 1, table.head), symbols=symbols)
        for _ in add_table(table, header, name, options, timeline, report):
            pass
        report.require_rows()
    return finish_reading(timeline, [report], options)


def symbol_of(label: Any) -> str:
    """The symbol in the name of a series or a column. A name such as Close gives none.

    >>> symbol_of("C"), symbol_of(("Close", "IBM")), symbol_of("Adj Close"), symbol_of(None)
    ('C', 'IBM', 'series', 'series')
    """
    parts = label if isinstance(label, tuple) else (label,)
    words = (part for part in parts if isinstance(part, str) and part.strip())
    return next((w for w in words if not meaning(w) or (w.isupper() and len(w) <= 4)), UNNAMED)


def _as_closes(values: pd.Series, absolute: bool) -> pd.DataFrame:
    try:
        closes = values.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("the closes must be numbers") from None
    if not absolute and np.sum(closes <= 0) > 0.1 * len(closes) and not wanders(closes):
        raise InputError("these look like returns: give prices, such as np.exp(returns.cumsum())")
    index = values.index
    if is_row_number(index):
        index = pd.Index(np.busday_offset(_FIRST_DAY, np.arange(len(closes))))
    index = index.rename("date") if index.nlevels == 1 else index
    # A float32 keeps its type, so that 0.1 stays 0.1.
    return pd.DataFrame({"close": values.array if values.dtype == "float32" else closes}, index)
