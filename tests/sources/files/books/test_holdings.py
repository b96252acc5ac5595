"""Holdings in the layouts of brokers, custodians and funds. All the files are made up."""

import datetime as dt

import openpyxl
import pytest

from streamvol.errors import InputError
from streamvol.portfolio.positions.message import Holding
from tests.sources.files.books.helpers import CALL, THREE, doubts, held, read, said, sizes

WITH_CASH = THREE | {"cash": 500}
LAYOUTS = {
    "a title, cash, an option and a total": (
        '"Positions for account Joint ...123 as of 04:10 PM ET, 2024/03/15"\n\n'
        "Symbol,Description,Qty (Quantity),Price,Price Chng % (Price Change %),"
        "Mkt Val (Market Value),% of Acct (% of Account),Security Type,\n"
        'KO,COCA COLA,100,$60.00,0.5%,"$6,000.00",16%,Equity,\n'
        'GE,GE AERO,40,$170.50,0.5%,"$6,820.00",18%,Equity,\n'
        'F,FORD FUND,"2,000",$12.25,0.5%,"$24,500.00",65%,ETFs & Closed End Funds,\n'
        "GE 04/19/2024 180.00 C,CALL GE $180,-1,$2.10,0%,-$210.00,--,Option,\n"
        "Cash & Cash Investments,--,--,--,--,$500.00,1%,Cash and Money Market,\n"
        'Account Total,--,--,--,--,"$37,610.00",--,--,\n',
        WITH_CASH | {CALL: -1},
    ),
    "a money fund, a type of account and a footer": (
        "\ufeffAccount Number,Symbol,Description,Quantity,Last Price,Current Value,Type\n"
        "Z1,FDRXX**,HELD IN MONEY MARKET,,,$520.00,Cash,\n"
        "Z1,KO,COCA COLA,100,$60.00,$6000.00,Cash,\nZ1,GE,GE AERO,40,$170.50,$6820.00,Margin,\n"
        "Z1,F,FORD,2000,$12.25,$24500.00,Cash,\n"
        "Z1, -GE240419C180,GE APR 19 2024 $180 CALL,-1,$2.10,-$210.00,Margin,\n"
        "Z1,Pending Activity,,,,-$20.00,,\n\n"
        "These words stand for the small print, with commas, and more commas.\n"
        '"Made Mar-15-2024"\n',
        WITH_CASH | {CALL: -1},
    ),
    "holdings above trades": (
        "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n"
        "7,COCA COLA,KO,100,60,6000,\n7,GE AERO,GE,40,170.5,6820,\n7,FORD,F,2000,12.25,24500,\n"
        "7,FEDERAL FUND,VMFXX,500,1,500,\n\n\n"
        "Account Number,Trade Date,Transaction Type,Symbol,Shares,Share Price,Net Amount,\n"
        "7,03/01/2024,Buy,KO,30,60,-1800,\n",
        WITH_CASH,
    ),
    "a summary and a filter above": (
        "Account Summary\nAccount,Net Account Value,Total Gain $\n"
        "Brokerage -0001,37820.00,12.00\n\n"
        "View Summary - All Positions\nSymbol,Security type(s),Sort by,Sort order,\n"
        ",All,Symbol,Asc,\n\n"
        "Symbol,Last Price $,Change %,Qty #,Price Paid $,Value $\n"
        "KO,60,0.1,100,50,6000\n  01/15/2023,60,0.1,70,50,4200\n  02/15/2023,60,0.1,30,50,1800\n"
        "GE,170.5,0.1,40,99,6820\nF,12.25,.2,2000,9,24500\n"
        "GE Apr 19 '24 $180 Call,2.1,0,-1,3,-210\n"
        "CASH,,,,,500.00,\nTOTAL,,,,,37610.00,\n\nGenerated at Mar 15 2024 04:12 PM ET\n",
        WITH_CASH | {CALL: -1},
    ),
    "a statement whose rows name their section": (
        'Statement,Header,Field Name,Field Value\nStatement,Data,Period,"March 15, 2024"\n'
        "Account Information,Header,Field Name,Field Value\n"
        "Account Information,Data,Base Currency,USD\n"
        "Net Asset Value,Header,Asset Class,Prior Total,Current Total\n"
        "Net Asset Value,Data,Cash ,9,500\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,"
        "Close Price,Value,Code\n"
        "Open Positions,Data,Summary,Stocks,USD,KO,100,1,60,6000,\n"
        "Open Positions,Data,Lot,Stocks,USD,KO,100,1,60,6000,\n"
        "Open Positions,Data,Summary,Stocks,USD,GE,40,1,170.5,6820,\n"
        "Open Positions,Data,Summary,Stocks,USD,F,2000,1,12.25,24500,\n"
        "Open Positions,Total,,Stocks,USD,,,,,37320,\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,"
        "Close Price,Value,Code\n"
        "Open Positions,Data,Summary,Equity and Index Options,USD,"
        "GE 19APR24 180 C,-1,100,2.1,-210,\n"
        "Open Dividend Accruals,Header,Asset Category,Currency,Symbol,Ex Date,Quantity\n"
        "Open Dividend Accruals,Data,Stocks,USD,KO,2024-03-14,100\n"
        "Trades,Header,DataDiscriminator,Symbol,Date/Time,Quantity,T. Price,Proceeds\n"
        'Trades,Data,Order,KO,"2024-03-01, 10:30:00",30,60,-1800\nTrades,SubTotal,,KO,,30,,-1800\n',
        THREE | {"cash USD": 500, CALL: -1},
    ),
    "summaries and lots": (
        "AssetClass,Symbol,ReportDate,Quantity,MarkPrice,Side,LevelOfDetail,OpenDateTime\n"
        "STK,KO,20240315,100,60,Long,SUMMARY,\nSTK,KO,20240315,100,60,Long,LOT,20240102;100000\n"
        "STK,GE,20240315,40,170.5,Long,SUMMARY,\nSTK,F,20240315,2000,12.25,Long,SUMMARY,\n",
        THREE,
    ),
    "lots that only their dates mark": (
        "Symbol,Quantity,Date Acquired\nKO,100,Multiple\nKO,60,2024-01-10\nKO,40,2024-02-12\n"
        "GE,40,2024-01-10\nF,2000,2024-01-10\n",
        THREE,
    ),
    "a summary that a word marks": (
        "Symbol,Lot,Quantity\nKO,Total,100\nKO,First,100\nGE,Total,40\nF,First,2000\n",
        THREE,
    ),
    "a workstation's names, and figures of the company": (
        "Financial Instrument,Position,Market Price,P/E Ratio,Security Type\n"
        "KO,100,60,24.2,STK\nGE Apr19'24 180 CALL,-1,2.1,,OPT\n",
        {"KO": 100, CALL: -1},
    ),
    "a fund": (
        'Made-up Fund\nFund Holdings as of,"Mar 15, 2024"\nShares Outstanding,"9,000.00"\n \n'
        "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Quantity,Price,Currency,FX Rate,"
        "Market Currency\n"
        'KO,COCA COLA,Staples,Equity,"6,000.00",15.9,100.00,60.00,USD,1.00,USD\n'
        'GE,GE AERO,Industrials,Equity,"6,820.00",18.0,40.00,170.50,USD,1.00,USD\n'
        'F,FORD,Cars,Equity,"24,500.00",64.8,"2,000.00",12.25,USD,1.00,USD\n'
        "6758.T,SONY,Cars,Equity,866.67,1,10.00,86.67,USD,150.00,JPY\n"
        'JPY,JPY CASH,Cash,Cash,100.00,0.1,"15,000.00",0.67,USD,150.00,JPY\n',
        THREE | {"6758.T": 10, "cash JPY": 15000},
    ),
    "columns of an option's terms, and Greeks": (
        "Account,Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Delta,β Delta,Bid (Sell)\n"
        "5W1,KO,STOCK,100,,,,,100,7.1,59.9\n5W1,GE,STOCK,40,,,,,40,9.2,170\n"
        "5W1,F,STOCK,2000,,,,,2000,3,12\n"
        '5W1,GE    240419C00180000,OPTION,-1,"Apr 19, 2024",35d,180,Call,-31.5,-8,2.0\n',
        THREE | {CALL: -1},
    ),
    "a table for each kind, and one of profits": (
        "Account Statement for 12345 since 3/1/24 through 3/15/24\n\nCash Balance\n"
        "DATE,TIME,TYPE,DESCRIPTION,AMOUNT,BALANCE\n3/15/24,00:00:00,BAL,At the start,,12.00\n\n"
        "Equities\nSymbol,Description,Qty,Trade Price,Mark,Mark Value\n"
        'KO,COCA COLA,+100,50,60,"$6,000.00"\nGE,GE AERO,+40,99,170.5,"$6,820.00"\n'
        'F,FORD,"+2,000",9,12.25,"$24,500.00"\n,OVERALL TOTALS,,,,"$37,320.00"\n\n'
        "Options\nSymbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value\n"
        "GE,GE240419C180,19 APR 24,180,CALL,-1,3,2.10,($210.00)\n"
        ",OVERALL TOTALS,,,,,,,($210.00)\n\n"
        "Profits and Losses\nSymbol,Description,P/L Open,Mark Value\n"
        'GE,GE AERO,$5.00,"$6,610.00"\n\nAccount Summary\nNet Liquidating Value,"$37,110.00"\n',
        THREE | {CALL: -1},
    ),
    "an outline": (
        "Position Statement for 12345 on 3/15/24 16:10:00\n\nInstrument,Qty,Days,Trade Price,Mark\n"
        "KO,+100,,50,60\nCOCA COLA CO COM,+100,,50,60\nGE,,,,\nGE AERO COM,+40,,99,170.5\n"
        "100 (Weeklys) 19 APR 24 180 CALL,-1,35,3,2.10\nF,+2000,,9,12.25\n",
        THREE | {CALL: -1},
    ),
    "German, in a code page": (
        "Depotübersicht;;\n\nStück;Bezeichnung;Kürzel;Währung;Kurs;Kurswert\n"
        "100,00;COCA COLA;KO;USD;60,00;6.000,00\n40,00;GE AERO;GE;USD;170,50;6.820,00\n"
        "2.000,00;FORD;F;USD;12,25;24.500,00\nSumme;;;;;37.320,00\n".encode("cp1252"),
        THREE,
    ),
    "sections with sums that have no label": (
        "Security,Ticker,Units,Market Value\nStaples,,,\nCoca Cola,KO,100,6000\nMakers,,,\n"
        "GE Aero,GE,40,6820\nFord,F,2000,24500\nMakers,,,31320\n,,,37320\n",
        THREE,
    ),
    "values and a total": (
        'Symbol,Market Value\nKO,"6,000.00"\nGE,"6,820.00"\nTotal,"12,820.00"\n',
        {"KO": 6000, "GE": 6820},
    ),
    "a bond by its DV01": (
        "symbol,quantity,value,dv01,duration\nKO,100,,,\nUS10Y,,50000,42,8.4\n",
        {"KO": 100, "US10Y": 42},
    ),
    "tickers that are also currencies and words": (
        "symbol,quantity\nCOP,1\nNOK,2\nSUM,3\nUSD,4\n",
        {"COP": 1, "NOK": 2, "SUM": 3, "cash USD": 4},
    ),
    "values in thousands": ("Ticker,Market Value ($000s)\nKO,6.5\n", {"KO": 6500}),
    "a put in columns": (
        "symbol,quantity,type,strike,expiry,multiplier\nKO,100,stock,,,1\n"
        "KO,1,put,55,19.04.2024,100\n",
        {"KO": 100, "KO 2024-04-19 55 put": 1},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_its_book_and_agrees_with_itself(tmp_path, name):
    content, expected = LAYOUTS[name]
    books = read(tmp_path, content)
    assert held(books) == expected
    assert not [note for note in doubts(books) if "'COP'" not in note]
    [book] = books.positions
    assert book.date is None
    if "Greeks" not in name:
        assert [each.price for each in book.holdings if each.type == "call"] in ([], [2.1])


@pytest.mark.parametrize(
    "content",
    [
        "Ticker,L/S,Shares\nKO,L,100\nGE,S,40\n",
        "Symbol,Position Type,Quantity\nKO,Long,100\nGE,Short,40\n",
        "Symbol,Position,Quantity\nKO,LONG,100\nGE,SHORT,-40\n",
        "Symbol,Buy/Sell,Quantity\nKO,B,100\nGE,S,40\n",
        "Symbol,Quantity,Type\nKO,100,Margin\nGE,40,Short\n",
        "Symbol,Quantity\nKO,100.00\nGE,40.00-\n",
        "Symbol,Quantity\nKO,100\nGE,(40)\n",
        "Symbol,Quantity\nKO,100 L\nGE,40 S\n",
        "Symbol,Quantity\nKO,+100\nGE,\u221240\n",
        "Symbol,Long,Short\nKO,100,\nGE,,40\n",
        'Symbol,Quantity,Value\nKO,100,"$6,000.00"\nGE,40,"$(6,820.00)"\n',
        "Symbol,Quantity\nLong positions\nKO,100\nShort positions\nGE,40\n",
        "Long\nSymbol,Quantity\nKO,100\n\nSecurities sold short\nSymbol,Quantity\nGE,40\n",
    ],
)
def test_shorts_in_any_spelling(tmp_path, content):
    assert held(read(tmp_path, content)) == {"KO": 100, "GE": -40}


def test_futures_keep_their_multiplier(tmp_path):
    content = "Asset Category,Symbol,Quantity,Mult,Close Price,Value\nFutures,ES,2,50,5100,510000\n"
    [future] = read(tmp_path, content).positions[0].holdings
    assert (future.type, future.quantity, future.multiplier) == ("future", 2, 50)
    assert "give its multiplier" in said(read(tmp_path, "Symbol,Type,Quantity\nES,Future,2\n"))


@pytest.mark.parametrize(
    "content",
    [
        "Account Number,Symbol,Quantity\nIRA 111,KO,100\nIRA 222,KO,5\nIRA 111,GE,40\n",
        "All accounts\nIRA 111\nSymbol,Qty\nKO,100\nGE,40\n\nIRA 222\nSymbol,Qty\nKO,5\n",
        "Symbol,Qty\nAccount:,IRA 111\nKO,100\nGE,40\nTotal,140\nAccount:,IRA 222\nKO,5\n",
    ],
)
def test_several_accounts_are_several_books(tmp_path, content):
    found = {book.portfolio: sizes(book) for book in read(tmp_path, content).positions}
    assert found == {"IRA 111": {"KO": 100, "GE": 40}, "IRA 222": {"KO": 5}}


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "mine.xlsx")
    return folder / "mine.xlsx"


def test_sheets(tmp_path):
    rows = [("Symbol", "Quantity"), *THREE.items()]
    cover = [("Report",), (), ("Account", "Net value"), ("Mine", 37320)]
    assert held(read(tmp_path, workbook(tmp_path, Cover=cover, Positions=rows))) == THREE
    lots = [("Symbol", "Quantity", "Cost"), ("KO", 70, 1), ("KO", 30, 2)]
    assert held(read(tmp_path, workbook(tmp_path, Positions=rows, Lots=lots))) == THREE
    both = read(tmp_path, workbook(tmp_path, Long=rows[:2], Short=rows[::2]))
    assert held(both) == {"KO": 100, "GE": -40}
    funds = read(tmp_path, workbook(tmp_path, Alpha=rows, Beta=rows[:2]))
    assert [book.portfolio for book in funds.positions] == ["Alpha", "Beta"]
    unlike = workbook(tmp_path, Positions=rows, Lots=lots[:2])
    with pytest.raises(InputError, match=r"'KO' is in .* another size.*table=Lots"):
        read(tmp_path, unlike)
    assert held(read(tmp_path, unlike, position_columns="table=Lots")) == {"KO": 70}


def test_further_text_is_a_tag_and_book_makes_a_parent(tmp_path):
    content = (
        "portfolio,symbol,quantity,book,Sector,Notes,Target,es_limit\n"
        "desk,KO,100,,Staples,bought in May,70,900\nfirm,,,desk,,,,\n"
    )
    desk, firm = read(tmp_path, content).positions
    assert desk.holdings == (Holding("KO", 100, tags={"sector": "Staples"}),)
    assert [(each.measure, each.limit) for each in desk.limits] == [("es", 900)]
    assert firm.children == ("desk",)
    assert read(tmp_path, "book,symbol,quantity\ndesk,KO,1\n").positions[0].portfolio == "desk"


@pytest.mark.parametrize("column", ["Leverage,3", "Hedge Ratio,0.5", "Multipler,50", "Inverse,yes"])
def test_a_column_that_could_change_the_risk_is_refused_by_name(tmp_path, column):
    name, cell = column.split(",")
    content = f"symbol,quantity,{name}\nKO,100,{cell}\n"
    with pytest.raises(InputError, match=f"line 2: .*'{name}'.*ignore={name}"):
        read(tmp_path, content)
    assert held(read(tmp_path, content, position_columns=f"ignore={name}")) == {"KO": 100}


def test_columns_that_the_user_names(tmp_path):
    content = "My shares\nPaper,Owned,Paid\nKO,100,50\n"
    with pytest.raises(InputError, match=r"no column 'symbol'.*'Paper'.*--position-columns"):
        read(tmp_path, content)
    for columns in ("symbol=paper,quantity=Owned", "symbol=1,qty=2", "symbol,quantity,-"):
        assert held(read(tmp_path, content, position_columns=columns)) == {"KO": 100}
    assert held(read(tmp_path, "KO,100\n", position_columns="symbol,value")) == {"KO": 100}


@pytest.mark.parametrize(
    "weights",
    ["weight\nKO,0.75\nGE,0.25", "Weight (%)\nKO,75\nGE,25", "allocation\nKO,75%\nGE,25%"],
)
def test_weights(tmp_path, weights):
    assert held(read(tmp_path, f"ticker,{weights}")) == {"KO": 0.75, "GE": 0.25}
    assert held(read(tmp_path, f"ticker,{weights}", book_size=1000)) == {"KO": 750, "GE": 250}


@pytest.mark.parametrize(
    ("content", "quantities"),
    [
        ('symbol,quantity\nKO,5\nF,"1,000"\n', [5, 1000]),
        ("symbol;quantity\nKO;5\nF;1.000\n", [5, 1000]),
        ("symbol,quantity\nKO,500\nF,1.125\n", [500, 1.125]),
        ("Ticker;Qty\nKO;1.200,5\nF;300\n", [1200.5, 300]),
    ],
)
def test_thousands_and_fractions_of_shares(tmp_path, content, quantities):
    assert list(held(read(tmp_path, content)).values()) == quantities


def test_what_was_understood_is_said(tmp_path):
    text = said(read(tmp_path, LAYOUTS["a title, cash, an option and a total"][0]))
    assert "'Qty (Quantity)' as quantity" in text
    assert "passed over 'Price Chng % (Price Change %)'" in text
    assert "skipped 1 row, a total (line 9: 'Account Total')" in text


def test_a_statement_is_dated_only_if_it_has_aged(tmp_path):
    title = "Positions as of 2024-03-01\nSymbol,Quantity,Price\n"
    option = read(tmp_path, title + "GE240419C180,1,2.5\n")
    split = read(tmp_path, title + "KO,50,120\n", splits={"KO": (dt.date(2024, 3, 8), 2)})
    assert [books.positions[0].date for books in (option, split)] == [dt.date(2024, 3, 1)] * 2
    assert read(tmp_path, title + "KO,50,60\n").positions[0].date is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("symbol,quantity\nA,1\nB,ten\n", "mine.csv: line 3: cannot read the quantity 'ten'"),
        ("symbol,quantity\nA,1\nB,\n", "line 3: 'B': give either"),
        ("symbol,quantity\nSome Name,ten\nA,1\n", "line 2: cannot read the quantity"),
        ("symbol,quantity,price\nA,1,5\n,7,5\n", "line 3: has no symbol"),
        ("symbol,quantity\nA,1\n,7\n", "line 3: has a size and no symbol"),
        ("symbol,quantity\nA,1,000\n", "line 2 has more cells"),
        ("symbol;quantity\nA;1.125\n", "--decimal"),
        ("symbol,colour\nA,red\n", "no column 'quantity or value'"),
        ("symbol,amount\nA,5\n", "'amount' may hold shares or money"),
        ("symbol,quantity\n", "holds no positions"),
        ("symbol,value,date\nA,1,2024-01-02\nB,1,\n", "a date on all of its rows"),
        ("symbol,value,date\nA,1,1899-12-31\n", "empty date"),
        ("symbol,value,limit\nA,1,5\nB,1,6\n", "different limits"),
        ("symbol,quantity,side\nA,1,maybe\n", "`side` must be long or short"),
        ("symbol,quantity,type\nA,1,Warrant\n", "Warrant"),
        ("symbol,value,type\nUS10Y,1000,bond\n", "needs `dv01`"),
        ("symbol,quantity,strike\nKO,1,55\n", "`strike` needs"),
        ("symbol,quantity,Asset Class\nKO,1,Option\n", "call or put"),
    ],
)
def test_a_bad_row_fails_the_file(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
