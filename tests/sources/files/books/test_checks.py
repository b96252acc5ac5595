"""Currencies, the checks against the file and the prices, and symbols that do not match."""

import datetime as dt
import re

import pytest

from streamvol.errors import InputError
from tests.sources.files.books.helpers import doubts, held, read, said
from tests.sources.files.helpers import write

HEADER = "Symbol,Quantity,Price,Value,Currency\n"
ISINS = "from,to\nUS1912161007,KO\nUS3696043013,GE\n"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("BP.L,100,4.80,480,GBP", "close of 2024-03-15 is 480, which may be in pence"),
        ("BP.L,100,480,480,GBP", "If the price is in pence"),
        ("BP.L,100,,480,", "If the price is in pence"),
        ("ES,2,5100,510000,USD", "its multiplier may be 50"),
        ("ES,2,,510000,USD", "its multiplier may be 50"),
        ("GE240419C180,1,2.1,2100,USD", "its multiplier may be 1,000"),
    ],
)
def test_a_difference_that_would_spoil_the_risk_is_an_error(tmp_path, row, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        read(tmp_path, HEADER + row)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("KO,100,240,24000,", "line 2: 'KO': its price is 240, .* a split of 4 for 1"),
        ("KO,100,,12000,", "line 2: 'KO': its value is 12,000.00, .* a split of 2 for 1"),
        ("KO,100,52,5200,", "line 2: .* another currency"),
        ("KO,100,60,5100,", "line 2: .* another currency"),
        ("KO,100,60,6000,\nTotal,,,7000,", "line 3 gives a total of 7,000.00, .* 6,000.00"),
    ],
)
def test_any_other_difference_is_a_warning(tmp_path, rows, words):
    [note] = doubts(read(tmp_path, HEADER + rows))
    assert re.search(words, note)


@pytest.mark.parametrize(
    "row", ["KO,100,61,6100,USD", "BP.L,100,480,480,GBX", "BP.L,9,480,4320,GBp"]
)
def test_a_days_move_and_named_pence_are_no_difference(tmp_path, row):
    assert not doubts(read(tmp_path, HEADER + row))


def test_the_setting_settles_pence(tmp_path):
    settings = {"symbol_settings": {"*.L": {"quote_currency": "GBp"}}}
    assert not doubts(read(tmp_path, HEADER + "BP.L,100,4.80,480,GBP", settings=settings))


def test_prices_are_compared_on_the_files_own_date(tmp_path):
    split = {"KO": (dt.date(2024, 3, 8), 3)}
    assert not doubts(read(tmp_path, f"As of 2024-03-01\n{HEADER}KO,10,180,1800,", splits=split))
    assert doubts(read(tmp_path, f"{HEADER}KO,10,180,1800,", splits=split))


def test_unlike_amounts_are_never_added(tmp_path):
    for content in (
        "symbol,value,currency\nKO,600,USD\nSAP,900,EUR\n",
        "symbol,value\nKO,$600\nSAP,€900\n",
    ):
        with pytest.raises(InputError, match=r"mixes EUR and USD.*--currency"):
            read(tmp_path, content)
        [book] = read(tmp_path, content, currency="usd").positions
        assert (book.currency, [each.currency for each in book.holdings]) == ("USD", ["USD", "EUR"])
    with pytest.raises(InputError, match="the prices lack USDCHF"):
        read(tmp_path, "symbol,value,currency\nKO,600,USD\nSAP,900,CHF\n", currency="USD")
    with pytest.raises(InputError, match=r"line 3: 'KO'.* another currency: give its currency"):
        read(tmp_path, "Symbol,Qty,Price,Value in EUR\nSAP,10,175,1750\nKO,100,60,5454.55\n")


def test_the_base_currency_is_the_one_whose_rate_is_one(tmp_path):
    content = "CurrencyPrimary,FXRateToBase,Symbol,Quantity\nJPY,0.00667,6758.T,10\nUSD,1,KO,5\n"
    assert read(tmp_path, content).positions[0].currency == "USD"


def test_isins_need_a_mapping(tmp_path):
    content = (
        "Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR\n"
        'CASH & CASH FUND (EUR),,,,EUR,"500,00","500,00"\n'
        'COCA COLA,US1912161007,100,"60,00",USD,"6000,00","5454,55"\n'
        'GE AERO,US3696043013,40,"170,50",USD,"6820,00","6200,00"\n'
    )
    with pytest.raises(InputError, match=r"'US1912161007', 'US3696043013'.*--mapping.*from,to"):
        read(tmp_path, content)
    books = read(tmp_path, content, mapping=write(tmp_path, ISINS))
    assert held(books) == {"cash EUR": 500, "KO": 100, "GE": 40}
    assert (books.positions[0].currency, doubts(books)) == ("EUR", [])


def test_prices_in_a_currency_that_the_file_does_not_name(tmp_path):
    content = (
        '"Depotgesamtwert in Euro:";"11.654,55";\n"Bestand per:";"15.03.2024 22:30";\n\n'
        "Bestand;;ISIN / WKN;Kurs;Einstandswert;;Dev. Kurs;Kurswert in Euro\n"
        "100,00;Stück;US1912161007;60,00;1,00;EUR;1,10;5.454,55\n"
        "40,00;Stück;US3696043013;170,50;1,00;EUR;1,10;6.200,00\n"
    )
    mapping = write(tmp_path, ISINS)
    books = read(tmp_path, content, mapping=mapping)
    assert (held(books), doubts(books)) == ({"KO": 100, "GE": 40}, [])
    assert "with no currency risk" in said(books)
    with pytest.raises(InputError, match="give its currency"):
        read(tmp_path, content, mapping=mapping, currency="EUR")
    named = write(tmp_path, "isin,symbol,currency\nUS1912161007,KO,USD\nUS3696043013,GE,USD\n")
    [book] = read(tmp_path, content, mapping=named, currency="EUR").positions
    assert {each.currency for each in book.holdings} == {"USD"}


def test_nothing_is_matched_by_guesswork(tmp_path):
    content = "symbol,quantity\nko,1\nBRK.B,2\n/ESM4,3\nBRK.B240419C400,4\nSWEEP1,5\n"
    books = read(tmp_path, content)
    assert list(held(books))[:3] == ["ko", "BRK.B", "/ESM4"]
    assert "'ko' (perhaps 'KO'), 'BRK.B' (perhaps 'BRK-B'), '/ESM4' (perhaps 'ES')" in said(books)
    mapping = "from,to,type,multiplier\nko,KO\nBRK.B,BRK-B\n/ESM4,ES,future,50\nSWEEP1,,cash\n"
    books = read(tmp_path, content, mapping=write(tmp_path, mapping))
    assert held(books) == {"KO": 1, "BRK-B": 2, "ES": 3, "BRK-B 2024-04-19 400 call": 4, "cash": 5}
    assert (books.positions[0].holdings[2].multiplier, doubts(books)) == (50, [])
    for mapping in ({"ko": "KO"}, write(tmp_path, "ko,KO\n")):
        assert held(read(tmp_path, "symbol,quantity\nko,1\n", mapping=mapping)) == {"KO": 1}
