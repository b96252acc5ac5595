"""What exports call their columns."""

import functools
import re
import unicodedata

# Within a role the earlier name wins, when a file has several.
_NAMES = {
    "ts": """ts timestamp datetime unix unixtimestamp unixtime epoch siptimestamp tsevent
        exchangetimestamp tradetime transacttime transactiontime localtime snappedat
        snapshottime snapshotat datetimestamp dateandtime zeitstempel zeitpunkt datumzeit
        fechahora datahora horodatage t dt""",
    "date": """date tradedate tradingdate tradingday pricedate observationdate datadate dlycaldt
        asofdate asof effectivedate businessdate navdate exchangedate dates day datum data fecha
        tarih dato paivamaara tanggal ngay дата tradedt traddt chtimestamp date1 mthcaldt
        ημερομηνια 日期 交易日期 日付 年月日 날짜 일자 dtyyyymmdd""",
    "time": """time timem timeofday zeit uhrzeit heure hora ora czas godzina tijd tid saat время
        时间 時間 時刻 시간""",
    "start": "opentime starttime timeopen start windowstart timeperiodstart barstart begin",
    "end": "closetime endtime timeclose end timeperiodend barend",
    "symbol": """symbol ticker sym tickersymbol tradingsymbol tckrsymb tic symroot ric
        instrument productid pair currencypair secid tscode code stockcode security stock asset
        permno chsymbol simbolo symbole тикер 代码 股票代码 证券代码 コード 銘柄コード 종목코드
        isin name""",
    "series": "series sctysrs chseries",
    "open": """open openprice opening openingprice openingvalue opnpric openprc pxopen dlyopen
        prcod priceopen chopeningprice midopen first o erster eroffnung eroffnungskurs eroffn
        ouverture ouv apertura abertura otwarcie acilis oppning откр открытие 开盘 开盘价 開盤
        開盤價 始値 시가""",
    "high": """high highprice highest hghpric pxhigh askhi dlyhigh prchd high1 pricehigh
        chtradehighprice midhigh dayhigh max maximum h hoch hochstkurs tageshoch plushaut haut
        maximo maxima massimo najwyzszy hoog hoogste yuksek hogst макс максимум 最高 最高价
        最高價 高 高値 고가""",
    "low": """low lowprice lowest lwpric pxlow bidlo dlylow prcld low1 pricelow chtradelowprice
        midlow daylow min minimum l tief tiefstkurs tagestief plusbas bas minimo minima
        najnizszy laag laagste dusuk lagst мин минимум 最低 最低价 最低價 低 安値 저가""",
    "close": """close closeprice closelast closing closingprice closingvalue closeindexvalue
        clspric dlyprc dlyclose prccd priceclose chclosingprice offclose pxlast pxsettle settle
        settlement settlementprice c schlusskurs schluss cloture fermeture cierre fechamento
        chiusura zamkniecie slot slotkoers kapanis stangning закрытие 收盘 收盘价 收盤 收盤價
        終値 종가""",
    "adj_close": """adjclose adjustedclose closeadj closeadjusted adjcloseprice
        adjustedcloseprice adjustedclosingprice adjusted adjprice adjustedprice 調整後終値
        수정종가""",
    "adj_open": "adjopen adjustedopen",
    "adj_high": "adjhigh adjustedhigh",
    "adj_low": "adjlow adjustedlow",
    "price": """price tradeprice last lastprice lasttrade trdprc1 lasttradedprice lastpric ltp
        px prc mthprc p mid midprice pxmid midclose prices nav value indexvalue level rate
        obsvalue kurs preis letzter zuletzt cours dernier prix precio ultimo preco prezzo koers
        laatste cena ostatnio simdi fiyat senaste цена 价格 成交价 価格 현재가""",
    "bid": """bid bidprice bidpx bestbid bestbidprice bidclose closebid bidc pxbid dlybid
        bidpx00 bids0price bidprice1 bidpx1 bid1 l1bidprice bp geld geldkurs""",
    "ask": """ask askprice askpx bestask bestaskprice askclose closeask askc pxask dlyask
        askpx00 asks0price askprice1 askpx1 ask1 l1askprice ap offer ofr brief briefkurs""",
    **{
        f"{side}_{part}": f"{side}{part} {part}{side} {side}{part}1 {side}{part[0]}"
        for side in ("bid", "ask")
        for part in ("open", "high", "low")
    },
    "size": """size qty quantity tradesize lastsize amount volume vol pxvolume acvoluns dlyvol
        shares q v volumen wolumen""",
    "id": "id tradeid aggtradeid tid tradeno trdmatchid",
    "realized_variance": """realizedvariance realisedvariance rv rv5 rv5min rv5ss rv10 rv10ss
        rv1""",
    "split": "split dlyfacprc",
    "dividend": """dividend dividends divcash dividendamount cashdividend exdividend divamt
        dlyorddivamt""",
    "roll": "roll rollgap",
    # The price divided by this is the adjusted price.
    "price_divisor": "pricedivisor cfacpr dlycumfacpr ajexdi",
}
# Fields with no role here. Knowing them keeps them from being taken for tickers or for prices.
_UNUSED_PRICES = """vwap wap average avgprice averageprice prevclose previousclose preclose
    prvsclsgpric sttlmpric dlyprevprc twap markprice indexprice"""
_NOT_PRICES = """marketcap mktcap curmktcap dlycap dlyprevcap aum shrout sharesoutstanding cshoc
    openinterest openint oi turnover trnovruns totalvolume ret retx dlyret dlyretx sequence seq
    circulatingsupply marketcaps totalvolumes cfacshr dlycumfacshr change"""
ROLES = tuple(_NAMES)
TEXT_ROLES = ("symbol", "series", "permanent_id", "action", "id")
NOT_PRICE_ROLES = (
    *TEXT_ROLES,
    "size",
    "split",
    "dividend",
    "roll",
    "price_divisor",
    "realized_variance",
)
PRICE_ROLES = ("adj_close", "close", "price", "bid")  # the first that a table has gives its price
STAMP_ROLES = ("ts", "date", "time", "start", "end")

Roles = dict[str, int]  # a role, and the position of its column

TICKER = re.compile(r"[\^.$]?[A-Z0-9][A-Z0-9.\-=/_:&]*( [A-Z][A-Za-z]*)*")
# A ticker and a market sector. "Price Index" and "S&P 500 Index" are only titles.
BLOOMBERG_TICKER = re.compile(
    r"[^a-z\s][^a-z]{0,40} (?i:Equity|Curncy|Comdty|Govt|Corp|Mtge|Muni|Pfd|M-Mkt)"
    r"|[^a-z\s]+( [A-Z]{2})? (?i:Index)|[a-z0-9/]+( [a-z]{2})? (equity|curncy|comdty|index)"
)
_CURRENCIES = r"usd|eur|gbp|gbx|jpy|chf|cad|aud|inr|cny|hkd|usdt"
_UNITS = re.compile(rf"^\d+[a-z]?\. |[(\[].*?[)\]]|[ _-](in )?({_CURRENCIES}|[mun]?s)$")
_ZONE = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?|et|est|edt|cet|eet|jst|msk"
    r"|(?:africa|america|asia|australia|europe|pacific|us)/[\w/]+)(?![a-z])",
    re.IGNORECASE,
)


def plain(name: str) -> str:
    """Without case, accents, spaces or punctuation.

    >>> plain(" Adj. Clôture* ")
    'adjcloture'
    """
    letters = unicodedata.normalize("NFKD", name).casefold().translate({0x131: "i", 0x142: "l"})
    return "".join(filter(str.isalnum, letters))


_MEANINGS = {
    plain(name): (role, rank)
    for role, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
_UNUSED = {*_UNUSED_PRICES.split(), *_NOT_PRICES.split()}


@functools.lru_cache(maxsize=4096)
def meaning(name: str) -> tuple[str, int] | None:
    """The role that a column's name stands for, and the name's rank among those of that role.

    >>> meaning("Close (USD)"), meaning("Gmt time"), meaning("Change %")
    (('close', 0), ('time', 0), None)
    """
    if "%" in name:
        return None
    bare = _ZONE.sub("", _UNITS.sub("", name.strip().casefold()))
    return _MEANINGS.get(plain(name)) or _MEANINGS.get(plain(bare))


def role_of(name: str) -> str:
    """The role alone, or "" for a name that stands for none."""
    return found[0] if (found := meaning(name)) else ""


def is_field(name: str) -> bool:
    """Whether exports use this name for a field, with a role here or without."""
    return bool(meaning(name)) or plain(name) in _UNUSED


def names_a_price(name: str) -> bool:
    role = role_of(name)
    return role not in ("", *STAMP_ROLES, *NOT_PRICE_ROLES) or plain(name) in _UNUSED_PRICES.split()


def is_symbol_label(cell: str) -> bool:
    """Whether the cell says that the cells beside it are symbols."""
    return plain(cell).removesuffix("s") in ("ticker", "symbol", "security", "securitie", "ric")


def roles_by_name(names: dict[int, str]) -> Roles:
    """The best named column for each role but those of time."""
    ranked = sorted((found[1], j, found[0]) for j, n in names.items() if (found := meaning(n)))
    return {role: j for _, j, role in reversed(ranked) if role not in STAMP_ROLES}


def zone_in(name: str) -> str | None:
    """The time zone that a column's name gives, as in `Time (UTC)`."""
    found = _ZONE.search(name)
    if not found:
        return None
    # As a column's name, EST stands for New York's clock all year.
    return "America/New_York" if found[0].upper() in ("ET", "EST", "EDT") else found[0]
