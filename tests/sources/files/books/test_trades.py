"""Lists of trades and of lots, and how they are told from a history of books."""

import datetime as dt
import random

import pytest

from streamvol.errors import InputError
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.sources.files.books.reader import read_books
from streamvol.sources.files.options import BookOptions, ReadOptions
from tests.sources.files.books.helpers import CALL, DAYS, doubts, held, read, said, sizes
from tests.sources.files.helpers import write

HISTORY = {
    "2024-01-16": {"KO": 130},
    "2024-02-01": {"KO": 130, "GE": 40},
    "2024-03-01": {"KO": 100, "GE": 40},
}


def history(books):
    return {str(book.date): sizes(book) for book in books.positions}


@pytest.mark.parametrize(
    "content",
    [
        "Date,Code,DataSource,Currency,Price,Quantity,Action,Fee\n"
        "2024-01-16,KO,YAHOO,USD,60,130,BUY,1\n2024-02-01,GE,YAHOO,USD,170,40,BUY,1\n"
        "2024-02-15,KO,YAHOO,USD,0.48,130,DIVIDEND,0\n2024-03-01,KO,YAHOO,USD,60,30,SELL,1\n",
        "Activity Date,Settle Date,Instrument,Description,Trans Code,Quantity,Price,Amount\n"
        '3/1/2024,3/5/2024,KO,"Coca Cola\nCUSIP: 191216100",Sell,30,$60.00,"$1,800.00"\n'
        "2/15/2024,2/15/2024,KO,Cash Div,CDIV,,,$62.40\n2/2/2024,2/2/2024,,Fee,GOLD,,,($5.00)\n"
        '2/1/2024,2/5/2024,GE,GE Aero,Buy,40,$170.00,"($6,800.00)"\n'
        '1/16/2024,1/18/2024,KO,Coca Cola,Buy,130,$60.00,"($7,800.00)"\n,,,,,,,,Small print.\n',
        "Run Date,Action,Symbol,Type,Quantity,Price ($),Amount ($)\n"
        "01/16/2024,YOU BOUGHT COCA COLA DIVIDEND (KO) (Cash),KO,Cash,129,60,-7740\n"
        "01/16/2024,REINVESTMENT COCA COLA (KO) (Cash),KO,Cash,1,60,-60\n"
        "01/17/2024,REINVESTMENT MONEY MARKET (Cash),SPAXX,Cash,3.2,1,-3.2\n"
        "02/01/2024,TRANSFERRED FROM OTHER ACCOUNT,GE,Shares,40,,\n"
        "02/02/2024,DIVIDEND RECEIVED BEST BUY (Cash),KO,Cash,0,,9\n"
        "03/01/2024,YOU SOLD COCA COLA (KO) (Margin),KO,Margin,-30,60,1800\n",
        "Action,Time,ISIN,Ticker,No. of shares,Price / share,Currency (Price / share),Total,ID\n"
        "Deposit,2024-01-15 09:00:00,,,,,,9000,a\n"
        "Market buy,2024-01-16 15:00:00,US1,KO,130,60,USD,7800,b\n"
        "Limit buy,2024-02-01 15:00:00,US2,GE,40,170,USD,6800,c\n"
        "Dividend (Ordinary),2024-02-15 12:00:00,US1,KO,130,0.48,USD,62,d\n"
        "Market sell,2024-03-01 15:00:00,US1,KO,30,60,USD,1800,e\n",
        "Date,Time,Symbol,Quantity,Price,,Transaction fees,Order ID\n"
        "01-03-2024,15:30,KO,-30,60,USD,-1,x\n"
        "01-02-2024,15:30,GE,40,170,USD,-1,y\n16-01-2024,15:30,KO,130,60,USD,-1,z\n",
        "Trade Date,Type,Instrument Symbol,Event,Amount\n"
        "16-Jan-2024,Trade,KO,Buy 130 @ 60.00 USD,-7800\n"
        "01-Feb-2024,Trade,GE,Buy 40 @ 170.00 USD,-6800\n"
        "15-Feb-2024,Corporate action,KO,Dividend,62\n"
        "01-Mar-2024,Trade,KO,Sell 30 @ 60.00 USD,1800\n",
        "Symbol,Side,Status,Filled,Total Qty,Filled Time\n"
        "KO,Buy,Filled,130,130,01/16/2024 10:00:00 EST\n"
        "F,Buy,Cancelled,0,50,\nGE,Buy,Filled,40,40,02/01/2024 10:00:00 EST\n"
        "KO,Sell,Filled,30,30,03/01/2024 10:00:00 EST\n",
        "Date,Action,Symbol,Description,Value,Quantity\n2024-01-15,,,ACH DEPOSIT,9000,0\n"
        "2024-01-16,BUY_TO_OPEN,KO,Bought,-7800,130\n2024-02-01,BUY_TO_OPEN,GE,Bought,-6800,40\n"
        "2024-03-01,SELL_TO_CLOSE,KO,Sold,1800,30\n",
        "Symbol,Trade Date,Purchase Price,Quantity,Commission\n"
        "KO,20240116,60,130.0,1\nGE,20240201,170,40.0,1\nKO,20240301,60,-30.0,1\n",
    ],
)
def test_trades_add_up_to_dated_positions(tmp_path, content):
    books = read(tmp_path, content)
    assert history(books) == HISTORY
    assert not doubts(books)


def test_any_trades_in_any_order_add_up_to_their_sums(tmp_path):
    rng = random.Random(5)
    trades = [
        (rng.choice(DAYS), rng.choice(["KO", "GE", "F"]), rng.randint(-9, 9) or 1)
        for _ in range(80)
    ]
    rows = (
        f"{d},{s},{'BUY' if n > 0 else 'SELL'},{abs(n)},{rng.choice('xy')}" for d, s, n in trades
    )
    books = read(tmp_path, "date,symbol,action,quantity,trader\n" + "\n".join(rows)).positions
    assert [book.date for book in books] == sorted({day for day, _, _ in trades})
    for book in books:
        sums = {s: sum(n for d, t, n in trades if t == s and d <= book.date) for _, s, _ in trades}
        assert sizes(book) == {symbol: total for symbol, total in sums.items() if total}


def test_a_split_counts_once_in_trades_and_in_lots(tmp_path):
    split = {"KO": (dt.date(2024, 2, 15), 2)}
    trades = "date,action,symbol,quantity\n2024-01-16,buy,KO,50\n2024-03-01,sell,KO,10\n"
    for booked in ("", "2024-02-16,Stock Split,KO,50\n"):
        assert held(read(tmp_path, trades + booked, splits=split)) == {"KO": 90}
    lots = "Symbol,Quantity,Date Acquired\nKO,100,2024-01-16\nKO,5,2024-03-01\n"
    assert history(read(tmp_path, lots, splits=split)) == {
        "2024-01-16": {"KO": 50},
        "2024-03-01": {"KO": 105},
    }


def test_options_expire_or_are_closed(tmp_path):
    content = (
        "Date,Action,Symbol,Quantity,Price\n2024-01-16,Sell to Open,GE 04/19/2024 180.00 C,3,4.5\n"
        "2024-01-16,Buy to Open,GE 02/16/2024 160.00 P,1,2\n"
        "2024-03-01,Assigned,GE 04/19/2024 180.00 C,1,\n"
    )
    [option] = read(tmp_path, content).positions[-1].holdings
    assert (option.label, option.quantity, option.price) == (CALL, -2, None)


def test_doubtful_trades_are_named(tmp_path):
    late = read(tmp_path, "date,action,symbol,quantity\n2024-01-16,sell,KO,5\n")
    assert "(line 2: 'KO'), a sale leaves a short position" in said(late)
    with pytest.raises(InputError, match="line 3: cannot tell whether 'Gift' buys or sells 'KO'"):
        read(tmp_path, "date,action,symbol,quantity\n2024-01-16,buy,KO,5\n2024-01-17,Gift,KO,5\n")


def test_a_file_that_could_be_either_names_the_flag(tmp_path):
    rows = ",symbol,quantity\n2024-01-16,KO,130\n2024-02-01,GE,40\n2024-03-01,KO,-30\n"
    books = read(tmp_path, "date" + rows)
    assert held(books) == {"KO": -30}
    assert any("--positions-are" in note for note in books.report.notes)
    with pytest.raises(InputError, match="--positions-are"):
        read(tmp_path, "trade_date" + rows)
    assert history(read(tmp_path, "date" + rows, positions_are="trades")) == HISTORY
    assert not read(tmp_path, "date" + rows, positions_are="holdings").report.notes


@pytest.mark.parametrize("name", ["date", "ReportDate"])
def test_a_history_of_books(tmp_path, name):
    rows = (f"{day},{s},{n}\n" for day, book in HISTORY.items() for s, n in book.items())
    books = read(tmp_path, f"{name},symbol,quantity\n" + "".join(rows))
    assert history(books) == HISTORY
    assert not books.report.notes


def test_proposed_trades_are_one_message(tmp_path):
    content = "symbol,side,quantity,price\nKO,sell,30,\nKO,buy,10,\nGE240419C180,buy,1,2.1\n"
    flags = BookOptions(write(tmp_path, content), positions_are="trades")
    books = read_books(flags, ReadOptions(), PortfolioSettings(), proposed=True)
    assert history(books) == {"None": {"KO": -20, CALL: 1}}
    assert books.positions[0].holdings[1].price == 2.1
    assert not said(books).count("short")


def test_a_row_that_is_like_an_earlier_one_keeps_its_own_size(tmp_path):
    content = "date,symbol,side,quantity\n2024-01-16,KO,short,5\n2024-02-01,KO,short,7\n"
    assert history(read(tmp_path, content)) == {"2024-01-16": {"KO": -5}, "2024-02-01": {"KO": -7}}
    with pytest.raises(InputError, match="line 4: `quantity` must be a number below"):
        read(tmp_path, content + "2024-03-01,KO,short,1e30\n")
