"""What brokers, custodians and funds call their columns and rows. A new vendor adds words here."""

import re
from functools import lru_cache

from streamvol.portfolio.positions.currencies import CODES
from streamvol.sources.files.detect import vocabulary as of_prices
from streamvol.sources.files.detect.vocabulary import plain

# Within a role the earlier name wins, when a table has several.
_NAMES = {
    "symbol": """symbol ticker tickersymbol tradingsymbol stockticker stocksymbol securitysymbol
        instrumentsymbol holdingticker issuerticker bloombergticker bbgticker symbolisin
        symbolcusip tickerisin financialinstrument epic slice sym kurzel simbolo symbole""",
    "id": """isin isinwkn isincode instrumentisin cusip sedol wkn valor securityid identifier
        figi""",
    "option": "optioncode optionsymbol occsymbol osi opra contract",
    "underlying": "underlying underlyingsymbol underlyingticker underlier",
    "name": """name description securitydescription securityname investmentname instrumentname
        fundname holdingname assetname company companyname product investment holding holdings
        issuer title bezeichnung wertpapier produkt naam libelle nom nombre descrizione titolo""",
    "quantity": """quantity qty shares units contracts position pos netposition netquantity netqty
        positionsize sharesheld unitsheld quantityheld qtyheld noofshares numberofshares
        numshares sharecount sharesquantity shareqty sharespar sharesparvalue sharesface
        tradedatequantity filled filledqty filledquantity executedquantity tradequantity
        tradedquantity tradedqty ownedquantity positionquantity openquantity totalquantity totalqty
        settledquantity settledqty quantitytransacted currentquantity lots
        nominal bestand stuck stuckzahl anzahl menge
        stucknominal stucknom aantal antal quantite quantita cantidad quantidade 数量 持有数量""",
    "long": "long longquantity longqty longshares quantitylong",
    "short": "short shortquantity shortqty shortshares quantityshort sharesshort",
    "value": """localvalue valuelocal marketvaluelocal localmarketvalue value marketvalue mktval
        mktvalue marketval mv currentvalue positionvalue totalvalue markvalue closevalue
        currentmarketvalue endingvalue endingmarketvalue holdingvalue fairvalue valuation netliq
        notional notionalvalue exposure netexposure kurswert marktwert wert lokalewaarde
        wertlokal waarde valeur valorisation controvalore 市值""",
    "base_value": """marketvaluebase basemarketvalue basevalue valuebase valueinbase
        positionvalueinbase marketvalueinbase""",
    "amount": "amount size balance holdingamount betrag",
    "weight": """weight weights weighting weightings portfolioweight targetweight allocation
        ofportfolio ofaccount ofnetassets offund ofassets ofnav percentofportfolio
        percentofaccount percentofassets percentage percent weightpct gewicht gewichtung""",
    "price": """localprice pricelocal price lastprice markprice marketprice currentprice closeprice
        closingprice shareprice pricepershare priceshare unitprice mktprice last mark close
        closing ltp premium optionprice kurs aktuellerkurs schlusskurs slotkoers koers cours
        precio prezzo 现价""",
    "trade_price": """tradeprice tprice executionprice fillprice purchaseprice pricepaid
        priceattransaction kaufkurs""",
    "multiplier": """multiplier mult contractsize pointvalue contractmultiplier pricemultiplier
        multiplikator""",
    "currency": """marketcurrency localcurrency localccy instrumentcurrency pricecurrency
        quotecurrency tradingcurrency currency ccy curr cur currencycode currencyprimary wahrung
        devise divisa valuta moneda""",
    "base_currency": "basecurrency baseccy accountcurrency reportingcurrency portfoliocurrency",
    "fx": "fx",
    "rate": """fxratetobase fxrate exchangerate conversionrate currencyrate devkurs devisenkurs
        wechselkurs wisselkoers""",
    "side": "side direction longshort ls longorshort positionside",
    "action": """action buysell bs transcode transactiontype transaction activity activitytype
        tradetype trantype event operation typ transaktion transactietype""",
    "status": "status orderstatus",
    "type": """putcall callput callorput right cp optiontype type securitytype sectype
        instrumenttype assettype assetclass assetcategory producttype positiontype kind""",
    "detail": "levelofdetail datadiscriminator rowtype recordtype",
    "strike": "strike strikeprice exerciseprice",
    "expiry": "expiry expiration expirationdate expirydate expdate exp expires verfall",
    "style": "style exercisestyle",
    "underlying_type": "underlyingtype",
    "volatility": "volatility impliedvolatility impliedvol implvol iv",
    "dv01": "dv01 pv01 bpv pvbp",
    "convexity": "convexity",
    "date": "date asof asofdate",
    "statement_date": """reportdate statementdate positiondate holdingsdate valuationdate cobdate
        snapshotdate pricedate pricingdate timestamp datetime time stichtag""",
    "trade_date": """tradedate transactiondate activitydate activitytradedate rundate exectime
        executiondate executiontime filledtime tradetime handelstag""",
    "lot_date": """dateacquired acquired acquisitiondate acquireddate purchasedate datepurchased
        opendate opendatetime dateopened lotdate buydate kaufdatum""",
    "portfolio": "portfolio",
    "book": "book",
    "account": """account fund accountnumber accountno accountid clientaccountid acct acctno
        portfolioid portfoliocode portfolioname accountname depot depotnummer konto""",
    "limit": "limit varlimit",
    "es_limit": "eslimit",
    "gross_limit": "grosslimit",
    "stress_limit": "stresslimit",
}
ROLES = tuple(_NAMES)
NUMBER_ROLES = (
    "quantity", "long", "short", "value", "base_value", "weight", "price", "trade_price",
    "multiplier", "rate", "strike", "volatility", "dv01", "convexity", "limit", "es_limit",
    "gross_limit", "stress_limit",
)  # fmt: skip
_MEANINGS = {
    plain(name): (role, rank)
    for role, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}

# Columns that only a list of trades has.
OF_TRADES = re.compile(
    r".*(commission|commfee|fees?$|feescomm|orderid|tradeid|proceeds|settle(ment)?date|gebuhr)"
)
# Columns that are neither tags nor a part of a position.
OF_NO_USE = re.compile(
    rf"{OF_TRADES.pattern}|.*(cost|gain|loss|profit|pnl|(?<!ex)chang|chng|return|accru|reinvest|yield"
    r"|dividend|beta|β|ivrank|outstanding|order|venue|description|datasource|comment|gewinn"
    r"|einstand|timeinforce|poseffect|openclose|float|rootsymbol)"
    r"|(p[ebs]|peg|price.*|short|quick|current)ratio"
    r"|(notes?|remarks?|memo|code|id|dte|days|theta|rho|pl(open|day|ytd|diff)?)$"
)
GREEKS = ("delta", "gamma", "vega")

CURRENCIES = [*CODES, "GBp", "GBX", "ILA", "ZAc"]
# These are cash wherever they stand as a symbol. COP and NOK are shares too.
MAIN_CURRENCIES = ("USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD")
CURRENCY_SIGNS = {
    "$": "USD", "US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "HK$": "HKD", "€": "EUR",
    "£": "GBP", "¥": "JPY", "₹": "INR", "₩": "KRW",
}  # fmt: skip
_CURRENCY_WORDS = {"euro": "EUR", "€": "EUR", "£": "GBP", "pence": "GBp", "(p)": "GBp"}
_UNIT = re.compile(rf"(?i)(?:\bin )?((?<![a-z])(?:{'|'.join(CURRENCIES)}|euro|pence)\b|[€£]|\(p\))")
_SCALES = {1e3: "'?000s?|k|thousands?|tsd", 1e6: "m[mn]?|mio|millions?", 1e9: "bn|billions?"}

TOTAL = re.compile(
    r"(?i)((grand|sub|net|overall)[ -]?)?(totals?|totaal|totale|summe|(?-i:Sum)|gesamt\w*)\b.*"
    r"|.*\b(sub)?totals?:?|\w*(gesamtwert|summe)\b.*"
    r"|net (assets|asset value|liquidati\w+ value)\b.*"
)
CASH = re.compile(
    r"(?i)([a-z]{3}[ _:-])?(free |net |settled |futures )?cash( ?(&|and|/) ?.*|[ _:-]\(?[a-z]{3}\)?"
    r"| (balance|account|collateral|equivalents?|investments?|sweep)\b.*)?|\$cash|money market"
    r"|pending activity|barbestand|kontostand|liquidit\w+|(us|u\.s\.) dollars?"
)
MONEY_FUND = re.compile(r"(?i).*\b(money (market|mkt|fund)|mmf|cash|sweep|deposit|liquidity)\b.*")
MONEY_FUND_SYMBOL = re.compile(r"[A-Z]{3}XX|[A-Z]{4,5}\*\*")
# Where a statement lists one position at several levels, only the first of these counts.
DETAIL_LEVELS = (
    "summary", "position", "execution", "trade", "order", "lot", "taxlot", "openlot", "closedlot",
    "closedlots", "symbolsummary", "assetsummary", "washsale",
)  # fmt: skip
NOT_FILLED = re.compile(r"(?i)cancel+ed|rejected|failed|working|pending|expired|storniert")

# What an entry in a list of trades does. The words that come first in its text decide.
ACTIONS = re.compile(
    r"(?i)\b(?:(?P<unknown>cancel\w*|correct\w*|reversal|storno)"
    r"|(?P<buy>buy|bought|bot|b$|bt[oc]|purchase|cover|kauf|koop|achat|acquisto|compra|köp"
    r"|sparplan|savings plan|(dividend |div )?reinv\w*|stock div\w*|sdiv|vest\w*)"
    r"|(?P<short>sell short|short sell|short sale|sold short|sold opening|sell to open|sto|ss"
    r"|short)"
    r"|(?P<sell>sell|sold|sld|s$|stc|sale|redemption|verkauf|verkoop|vente|vendita|venta|sälj"
    r"|transfer\w* \(?out\w*|deliver(ed|y)? out|acato|stock split close|removal|ausbuchung)"
    r"|(?P<split>(stock |reverse |forward )?split|spl|spr)"
    r"|(?P<move>transfer\w*|journal\w*|acati|spin\w*|soff|merger|mrgs|receive deliver|einbuchung)"
    r"|(?P<cash>div\w*|[cm]div|distribution|interest|int|coupon|zins\w*|fees?|commission|\w*tax\w*"
    r"|withholding|deposit|withdrawal|ach|wire|cash|funds|capital gain|cap gain|return of capital"
    r"|currency conversion|sweep|income|item|liability|ausschüttung|gebühr\w*|steuer\w*))\b"
)
CLOSES_AN_OPTION = re.compile(r"(?i).*\b(expir|assign|exercis|oexp|oasgn|oexcs)")
# A trade in words, where no column has its quantity: Buy 3 @ 134.85 USD.
SPELLED_TRADE = re.compile(r"[^\W\d]+ -?([\d.,]+) ?@ ?[\d.,]+")

# The titles of tables and sections.
NOT_HELD = re.compile(
    r"(?i).*\b(dividends?\b|accrual|lent|lending|borrow|collateral|order|performance|profits"
    r"|reali[sz]ed|closed|watch|transfers|corporate actions|instrument information|benchmark)"
)
SHORT_SECTION = re.compile(
    r"(?i)shorts?( (positions?|stocks?|equit(y|ies)|options?|sales?|holdings|book))?:?"
    r"|.*\bsold short\b.*|written options|.*[-(:] ?short\)?"
)
ASSET_SECTION = re.compile(
    r"(?i)(longs?|shorts?|common|preferred|mutual|stocks?|shares|equit(y|ies)|options?|futures"
    r"|bonds|fixed|income|etfs|funds|cash|forex|other|positions|holdings|aktien|fonds|anleihen"
    r"|notes|footnotes|end|and|&|[ ,:])+"
)
ACCOUNT_SECTION = re.compile(
    r"(?i).*(\b(account|acct|ira|roth|individual|joint|brokerage|trust|plan|portfolio|fund|depot"
    r"|konto|desk|book)\b|(?<!\d)(?!(19|20)\d\d\b)\d{3})"
)


@lru_cache(maxsize=4096)
def meaning(name: str) -> tuple[str, int] | None:
    """The role that a column's name stands for, and the name's rank among those of that role.

    >>> meaning("Mkt Val (Market Value)")[0], meaning("Kurswert in Euro")[0], meaning("Value %")
    ('value', 'value', None)
    """
    bare = re.sub(r"[(\[].*?[)\]]", "", _UNIT.sub("", name))
    found = _MEANINGS.get(plain(name)) or _MEANINGS.get(plain(bare))
    if not found and (same := of_prices.meaning(name)) and same[0] in ("symbol", "date"):
        found = same[0], 100 + same[1]
    if "%" in name:
        return found if found and found[0] in ("weight", "volatility") else None
    return found


def knows(name: str) -> bool:
    return meaning(name) is not None


def currency_in(name: str) -> str | None:
    """The currency that a column's name gives, as in `Value in EUR`."""
    if not (found := _UNIT.search(name)):
        return None
    return _CURRENCY_WORDS.get(
        found[1].lower(), found[1] if found[1] == "GBp" else found[1].upper()
    )


def scale_in(name: str) -> float:
    """What the name of a column says that its amounts are multiples of.

    >>> scale_in("Value ($m)"), scale_in("Shares (000s)"), scale_in("Value (MXN)")
    (1000000.0, 1000.0, 1.0)
    """
    units = " ".join(re.findall(r"[(\[](.*?)[)\]]", name))
    found = (s for s, form in _SCALES.items() if re.search(rf"(?i)(?<![a-z\d])({form})\b", units))
    return next(found, 1.0)
