"""What column headings mean, in the languages that vendors export in."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache


class Role(Enum):
    """What a column holds. The first three are prices, best first."""

    ADJUSTED = auto()
    CLOSE = auto()
    PRICE = auto()  # words that may also name an asset, such as NAV or Value
    OPEN = auto()
    HIGH = auto()
    LOW = auto()
    VOLUME = auto()
    RETURN = auto()
    OTHER = auto()
    SYMBOL = auto()
    LABEL = auto()  # names the asset if no symbol does


PRICES = (Role.ADJUSTED, Role.CLOSE, Role.PRICE)

_PLAIN_LETTERS = str.maketrans({"ł": "l", "\u0131": "i", "ø": "o", "đ": "d"})


def tokens(text: str) -> list[str]:
    """The runs of letters and of digits, in lower case and without accents."""
    if text.isascii():
        return re.findall("[a-z]+|[0-9]+", text.lower())
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN_LETTERS)
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|[0-9]+", bare)


def folded(text: str) -> str:
    """A heading without case, accents, spaces or punctuation."""
    return "".join(tokens(text))


_HEADINGS = {
    Role.ADJUSTED: """adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjprice
        adjustedcloseprice adjustedclosingprice adjustedprice priceadjusted adjclosingprice adjprc
        totreturnindexgrossdvds adjustednav bereinigterschlusskurs adjschluss berschluss
        angepassterschlusskurs cierreajustado cierreajus clôtureajustée coursdeclôtureajusté
        chiusuraaggiustata chiusurarettificata fechamentoajustado 調整後終値 修正後終値 수정종가
        复权收盘价""",
    Role.CLOSE: """close closelast closeprice closingprice closing priceclose pxlast pxclose
        lastprice officialclose trdprc1 prccd schluss schlusskurs schlusspreis cierre preciodecierre
        clôture coursdeclôture fermeture chiusura fechamento fecho slot slotkoers zamknięcie
        kurszamknięcia kapanis stängning stängningskurs slutkurs sluttkurs lukkekurs päätöskurssi
        закрытие ценазакрытия 終値 收盘 收盘价 收盤 收盤價 종가""",
    Role.PRICE: """price prices last value nav netassetvalue navpershare settle settlement prc px
        level indexlevel indexvalue zuletzt letzter kurs preis wert último precio valor dernier
        cours prix valeur prezzo preço cotação laatste koers prijs ostatnio cena şimdi fiyat senaste
        pris viimeisin terakhir lầncuối цена τελευταία τιμή 基準価額 价格 单位净值 현재가
        dlyprc mthprc""",
    Role.OPEN: """open openprice opening openingprice priceopen pxopen adjopen eröffnung erster
        eröffnungskurs apertura ouverture ouv abertura otwarcie acilis öppen откр открытие 始値 开盘
        开盘价 開市 開盤價 시가""",
    Role.HIGH: """high highprice pricehigh pxhigh adjhigh hoch höchstkurs tageshoch máximo máxima
        max haut plushaut massimo hoog najwyższy yüksek högst högsta макс максимум 高値 高 最高
        最高价 最高價 고가""",
    Role.LOW: """low lowprice pricelow pxlow adjlow tief tiefstkurs tagestief mínimo mínima min bas
        plusbas minimo laag najniższy düşük lägst lägsta мин минимум 安値 低 最低 最低价 最低價
        저가""",
    Role.VOLUME: """volume vol pxvolume adjvolume totalvolume tradingvolume volumen volumi volym
        wolumen umsatz stücke hacim hac turnover sharestraded объём 出来高 成交量 交易量 거래량""",
    Role.RETURN: """return returns ret dailyreturn logreturn change chg pctchange changepercent var
        variation rendite rendimiento rendement zmiana fark изм 変化率 涨跌幅 변동 dlyret mthret""",
    Role.OTHER: """dividends dividend dividendamount stocksplits splitcoefficient splitratio
        capitalgains openint openinterest marketcap vwap prevclose previousclose bid ask mid shares
        sharesoutstanding totalnetassets aum assetsundermanagement netassets totalassets fundassets
        fundsize fondsvolumen unitsoutstanding 純資産総額 dlycap mthcap tna mtna""",
    Role.SYMBOL: """symbol symbols ticker tickers tickersymbol tic símbolo symbole simbolo kürzel
        тикер 銘柄コード 股票代码 종목코드""",
    Role.LABEL: """asset stock security instrument code tscode isin ric cusip permno wkn id name
        company fund coin series variable aktie wertpapier activo titre titolo ativo código""",
}
_ROLES = {folded(word): role for role, words in _HEADINGS.items() for word in words.split()}
_DATES = """date dates datetime timestamp time day week month period tradedate datadate caldt dt
    datum data fecha dato tarih tanggal päivämäärä ngày zeit дата ημερομηνία 日付 日付け 日期 날짜
    일자 dlycaldt mthcaldt"""
_DATE_WORDS = frozenset(map(folded, _DATES.split()))
_YEARS = "year years fiscalyear jahr année año anno ano jaar rok 年"
_YEAR_WORDS = frozenset(map(folded, _YEARS.split()))
_DIVIDENDS = re.compile(r"(cash|ex)?dividend\w{0,6}|div(cash|amt)|distributions?|ausschuttung(en)?")
_SIZE = re.compile(
    "aum|assetsundermanagement|(total|fund)?netassets|(total|fund)assets|fundsize|marketcap"
    "|(shares|units)(outstanding|inissue)|fondsv(olumen|ermogen)|actifnet|encours"
)
# Numbering before a heading ("4. close"), and a unit or a copy's number after it ("Close (USD)").
_TRIMMINGS = re.compile(r"^\d\w?\.\s+|\s*[(\[][^()\[\]]*[)\]]$|\.\d+$|[ _](USD|EUR|GBP|CHF|JPY)$")


def may_name_asset(heading: str) -> bool:
    """Whether a word for a price is also a ticker or the name of an index."""
    return folded(heading) in ("value", "nav", "last", "px", "prc", "level", "valor", "wert")


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role | None:
    """What a heading says its column holds, if it is a known one."""
    if len(heading) > 60:
        return None
    return _ROLES.get(folded(heading)) or _ROLES.get(folded(_TRIMMINGS.sub("", heading)))


def names_dates(heading: str) -> bool:
    """Whether a heading has a word such as "date" in it."""
    return len(heading) <= 60 and not _DATE_WORDS.isdisjoint(tokens(heading))


def names_years(heading: str) -> bool:
    """Whether a heading is a word for "year"."""
    return folded(heading) in _YEAR_WORDS


def names_dividends(heading: str) -> bool:
    """Whether a heading is a word for dividends. DIV alone is a ticker."""
    return bool(_DIVIDENDS.fullmatch(folded(heading)))


def names_size(heading: str) -> bool:
    """Whether a heading is a word for the size of a fund or a company."""
    return bool(_SIZE.fullmatch(folded(_TRIMMINGS.sub("", heading))))


def split_heading(heading: str) -> tuple[str, str] | None:
    """The asset and field of a heading such as "AAPL.Close" or "('Adj Close', 'AAPL')"."""
    if len(heading) > 100:
        return None
    cuts = [(heading[: m.start()], heading[m.end() :]) for m in re.finditer(r"[ ._,:|-]+", heading)]
    pairs = [
        (asset.strip("()'\" "), field.strip("()'\" "))
        for asset, field in cuts + [cut[::-1] for cut in cuts]
        if asset and folded(field) in _ROLES
    ]
    return max(pairs, key=lambda pair: len(folded(pair[1])), default=None)


def name_key(name: str) -> str:
    """What two spellings of one asset's name have in common."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def as_name(cell: str) -> str:
    """An asset's name, without the marks that keep a spreadsheet from reinterpreting it."""
    cell = unicodedata.normalize("NFC", cell)
    if formula := re.fullmatch(r'="([^"]*)"', cell):
        return formula[1]
    return cell[1:] if re.match(r"'[-=+@\t\r]", cell) else cell
