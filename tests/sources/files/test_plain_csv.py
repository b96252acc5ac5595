"""The short cut for plain lines gives what Arrow gives, or gives up."""

import io
import random

import pyarrow as pa
import pyarrow.csv
import pytest

from streamvol.sources.files.formats import encodings
from streamvol.sources.files.formats.plain_csv import parse_plain
from tests.sources.files.helpers import messages, tick_frame, ticks_of, write

TYPES = {0: pa.timestamp("ns", "UTC"), 1: pa.string(), 3: pa.float64()}


def by_arrow(block):
    types = {str(j): kind for j, kind in TYPES.items()}
    return pyarrow.csv.read_csv(
        io.BytesIO(block),
        pyarrow.csv.ReadOptions(column_names=list("0123"), use_threads=False),
        pyarrow.csv.ParseOptions(ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types)),
    )


def lines(rng, ending):
    for row in range(30):
        fraction = rng.choice(["", ".5", f".{rng.randrange(1000):03}", ".123456789"])
        stamp = f"2024-02-29T09:{row // 9:02}:{rng.randrange(60):02}{fraction}Z"
        price = f"{rng.uniform(0, 1e5):.{rng.randrange(9)}f}"
        yield f"{stamp},{rng.choice(['A', 'BRK B'])},{rng.choice(['', 'x'])},{price}{ending}"


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_any_block_is_read_as_by_arrow_or_not_at_all(ending):
    rng, given_up = random.Random(1), 0
    for _ in range(300):
        block = bytearray("".join(lines(rng, ending)).encode())
        assert parse_plain(bytes(block), ",", 4, TYPES) == by_arrow(block)
        block[rng.randrange(len(block))] = rng.choice(b'0169.,:-Z"e \n\r')
        found = parse_plain(bytes(block), ",", 4, TYPES)
        given_up += found is None
        assert found is None or found == by_arrow(block)
    assert 100 < given_up < 290


def test_a_long_file_with_an_odd_block(tmp_path, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 20_000)
    ticks = tick_frame(3000, seconds=2)
    rows = [f"{t['ts']},X,{t['price']},{t['size']}" for t in ticks_of(ticks)]
    rows[1500] = rows[1500].replace("X", '"X"')
    assert messages(write(tmp_path, "\n".join(["ts,symbol,price,size", *rows]))) == ticks_of(ticks)
