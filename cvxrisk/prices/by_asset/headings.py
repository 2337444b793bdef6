"""What the headings of position files mean, and the units that they state."""

import re
from enum import StrEnum

from cvxrisk.prices.cells.words import Role, folded, role_of, tokens


class Field(StrEnum):
    """What a column of numbers holds."""

    QUANTITY = "quantity"
    PRICE = "price"
    VALUE = "value"
    WEIGHT = "weight"
    AMOUNT = "amount"  # a count of shares at some brokers, and money at others
    RETURN = "return"


# Of two columns of one field, that whose heading comes first here is read.
_HEADINGS = {
    Field.QUANTITY: """quantity qty shares units position positions pos sharesheld unitsheld
        numberofshares noofshares numshares sharecount currentquantity holding holdings nominal
        ownedquantity quantityowned quantityheld sharesowned totalquantity totalshares openquantity
        longquantity availunits numberofunits sharebalance sharesparvalue stücknominale stücknom
        stücknennwert množství volym antall määrä qté
        anzahl stück stücke stückzahl anteile menge bestand aantal quantité cantidad quantità
        quantidade ilość liczba antal adet количество 数量 保有数量 수량""",
    Field.PRICE: """price lastprice currentprice marketprice markprice shareprice closeprice
        closingprice unitprice pricepershare last mark close closing ltp nav kurs aktuellerkurs
        schlusskurs preis slotkoers koers cours clôture prix precio preciode prezzo ultimo preço
        cena latestprice currentshareprice mktprice aktkurs bewertungskurs letzterkurs derniercours
        chiusura fecho uzavírací senaste""",
    Field.VALUE: """marketvalue currentvalue totalvalue positionvalue value mktval mktvalue
        marketval curval valuation balance presentvalue holdingvalue marktwert kurswert wert betrag
        aktuellerwert marknadsvärde markedsverdi markedsværdi hodnota waarde valeur valorisation
        montant valor importe valore controvalore wartość värde 評価額 市值""",
    Field.WEIGHT: """weight weights currentweight portfolioweight weighting wt wgt allocation
        currentallocation targetweight targetallocation gewicht gewichtung anteil weging poids
        pondération peso ponderación waga udział vikt вес 比率 权重 비중""",
    Field.AMOUNT: "amount",
    Field.RETURN: """expectedreturn expectedreturns expreturn expret expected meanreturn mean mu er
        expectedtotalreturn totalreturn
        forecast returnforecast forecastreturn return returns erwarteterendite rendite
        rendementattendu rendement verwachtrendement rentabilidadesperada rendimientoesperado
        rendimentoatteso""",
}
_WHOLES = """account acct portfolio nav netassets assets total fund holdings value marketvalue share
    shares position depot"""
_PERCENT = "percent percentage pct prozent procent pourcentage porcentaje percentuale"
_BASIS_POINTS = {"bp", "bps"}
_PERIODS = {
    "yearly": "annual annually annualised annualized ann yearly year yr pa annum jährlich jährliche"
    " jahr annuel anual annuo",
    "quarterly": "quarterly quarter",
    "monthly": "monthly month monatlich monat mensuel mensual",
    "weekly": "weekly week wöchentlich woche hebdomadaire semanal",
    "daily": "daily day täglich",
}
_SPANS = {
    r"\bp\. ?a\b|\bjahres|\b(1[- ]?y(r|ear)?|12[- ]?m(o|onths?)?|52[- ]?w(eeks?)?)\b": "yearly",
    r"\bcagr\b": "yearly return",
    r"\b3[- ]?m(o|onths?)?\b": "quarterly",
    r"\b([2-9]|\d\d+)[- ]?(month|week|day)s?\b": "",  # no period that has a name
}
_CURRENCIES = "usd eur gbp chf jpy cad aud nzd sek nok dkk pln czk huf hkd sgd inr cny"
CURRENCY_CODES = frozenset(_CURRENCIES.split())
_IDENTIFIERS = ("isin", "ric", "cusip", "sedol", "wkn", "code", "codice", "id")
_DESCRIPTIONS = """description investmentname securityname securitydescription product produkt
    producto prodotto produit produto bezeichnung financialinstrument financialinstrumentdescription
    wertpapiername namn navn naam nom nombre"""
_TOTAL = re.compile(
    r"(grand|account|positions?|portfolio|sub)?totals?(portfolio|account|value|assets)?"
    r"|gesamt(summe|wert)?|summe|totaal|totale|razem|итого|合計|合计"
)


def _words(text: str) -> list[str]:
    return [folded(word) for word in text.split()]


_PERIOD_OF = {word: period for period, words in _PERIODS.items() for word in _words(words)}
_UNITS = {*_words(f"{_PERCENT} {_CURRENCIES} in en em v w i of per a"), *_BASIS_POINTS, *_PERIOD_OF}


def _tokens(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)  # as in AnnualReturnPct
    for span, word in _SPANS.items():
        spaced = re.sub(span, f" {word} ", spaced, flags=re.I)
    return tokens(spaced)


def _core(heading: str) -> str:
    """A heading without its units and what it has in brackets."""
    bare = re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]", " ", heading)
    return "".join(word for word in _tokens(bare) if word not in _UNITS)


_RANKED = {
    word.replace("of", ""): (field, rank)
    for field, words in _HEADINGS.items()
    for rank, word in enumerate(_words(words))
}


def field_of(heading: str) -> tuple[Field, int] | None:
    """What a heading says its numbers are, and its rank among the headings that say so."""
    core = _core(heading)
    found = _RANKED.get(core)
    if scale_of(heading) != 1:
        if found and found[0] in (Field.WEIGHT, Field.RETURN):
            return found
        return (Field.WEIGHT, len(_RANKED)) if not core or core in _words(_WHOLES) else None
    if found and found[0] == Field.VALUE and names_currency(heading):
        return Field.VALUE, -1  # in the account's currency, rather than the asset's
    return found


def name_rank(heading: str) -> int | None:
    """How well a column so headed names assets: symbols, then other codes, then descriptions."""
    words = tokens(heading)
    if len(words) > 3:
        return None
    if {"symbool", "kortnamn", "slice", "epic"} & set(words) or Role.SYMBOL in map(role_of, words):
        return 0
    if folded(heading) in _IDENTIFIERS:
        return 1
    return 2 if role_of(heading) == Role.LABEL or folded(heading) in _words(_DESCRIPTIONS) else None


def is_total(name: str) -> bool:
    """Whether a name says that its row adds up the others."""
    return bool(_TOTAL.fullmatch(folded(name)))


def scale_of(heading: str) -> int:
    """How many of the heading's unit make one: 100 for percent. "EVaR 95%" states no unit."""
    words = set(_tokens(heading))
    if words & _BASIS_POINTS or "basispoints" in folded(heading):
        return 10_000
    return 100 if re.search(r"(?<!\d)%", heading) or words & set(_words(_PERCENT)) else 1


def frequency_of(heading: str) -> str | None:
    """The period for which a heading says its returns are, such as "yearly"."""
    found = {_PERIOD_OF[word] for word in _tokens(heading) if word in _PERIOD_OF}
    return next((period for period in _PERIODS if period in found), None)


def names_currency(heading: str) -> bool:
    """Whether a heading says which currency its amounts are in."""
    return not CURRENCY_CODES.isdisjoint(tokens(heading)) or bool(re.search("[$€£¥]", heading))
