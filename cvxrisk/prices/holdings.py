"""A broker's position file, or a list of weights, as a table by asset."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from typing import TypeVar

import pandas as pd

from cvxrisk._files import PathLike
from cvxrisk._inputs import listed
from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.opening import open_listing
from cvxrisk.prices.by_asset.positions import read_positions
from cvxrisk.prices.by_asset.rows import CASH
from cvxrisk.prices.cells.words import name_key
from cvxrisk.prices.request import Log, Request

# Other markets' suffixes stay: BP.L is not the BP that trades in New York.
_US_LISTING = re.compile(
    r"^(nasdaq|nyse|nysearca|amex|arca|bats): ?|( u[snw] equity| us|_us_eq|\.us|:x(nas|nys)|:arcx)$"
)
_ByAsset = TypeVar("_ByAsset", pd.DataFrame, "pd.Series[float]")


def read_holdings(
    path: PathLike,
    /,
    *,
    assets: Iterable[Hashable] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a broker's position file, or a list of weights.

    Titles, footers and further columns are passed over, the lots of one symbol are added up, and
    totals are checked against their rows. A guess, or a row left out, gets a `DataWarning`.

    Parameters
    ----------
    path
        A text file, a workbook, a Parquet file, or JSON. ``"-"`` is standard input.
    assets
        The names under which you have prices, if at hand. They decide between a column of symbols
        and one of ISINs or descriptions, and give the spelling: ``brk/b`` becomes ``BRK-B``.
        Positions in other assets are kept under their own names.
    decimal
        ``"."`` or ``","``. By default the whole table decides.
    encoding
        That of a text file without a byte-order mark, such as ``"cp1250"``.
    sheet
        The sheet of a workbook.

    Returns
    -------
    DataFrame
        Assets by those of ``quantity`` (shares), ``price``, ``value`` (money) and ``weight`` (a
        fraction) that the file has. Shorts are negative, pence become pounds, and a blank cell is
        NaN. Cash, sweep funds and unsettled trades make the one row ``"cash"``, which has only a
        value and a weight. If the assets are quoted in several currencies, ``attrs["currencies"]``
        gives each one's, and ``attrs["mixed_values"]`` says whether the values are in those too.

    Raises
    ------
    DataError
        If the file cannot be read, leaves in doubt what its numbers are, or lists trades.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> file = Path(mkdtemp(), "positions.csv")
    >>> rows = ["Symbol,Qty,Market Value", "IBM,10,$2000", "IBM,5,$1000", "Cash,--,$250"]
    >>> _ = file.write_text("\\n".join([*rows, "Total,--,$3250"]))
    >>> cr.read_holdings(file).to_dict("index")
    {'IBM': {'quantity': 15.0, 'value': 3000.0}, 'cash': {'quantity': nan, 'value': 250.0}}
    """
    request = Request(decimal=decimal, encoding=encoding, sheet=sheet)
    return read_holdings_file(path, tuple(assets), request)[0]


def read_holdings_file(
    path: PathLike, assets: Collection[Hashable], request: Request
) -> tuple[pd.DataFrame, list[str]]:
    """The table of `read_holdings`, and notes on the choices that were made in reading it."""
    log = Log()
    with log.explaining():
        holdings = read_positions(open_listing(path, request, log, assets))
    log.issue_warnings()
    return spelled_as(holdings, assets), log.notes


def spelled_as(table: _ByAsset, assets: Iterable[Hashable]) -> _ByAsset:
    """The table with its names as `assets` spell them, up to case, punctuation and a US venue."""

    def key(name: Hashable) -> str:
        return re.sub(r"[ ./-]", ".", _US_LISTING.sub("", name_key(str(name))))

    assets = list(assets)
    counts = Counter(map(key, assets)) + Counter(map(key, table.index))
    free = {key(asset): asset for asset in assets if asset not in table.index}
    names = {n: free[key(n)] for n in table.index if key(n) in free and counts[key(n)] == 2}
    if names.get(CASH) == "CASH":  # a bank's ticker
        del names[CASH]
    spelled = table.rename(index=names)
    if currencies := table.attrs.get("currencies"):
        spelled.attrs["currencies"] = {names.get(n, n): c for n, c in currencies.items()}
    return spelled


def weights_of(
    holdings: pd.DataFrame, last_prices: "pd.Series[float] | None", source: str
) -> tuple["pd.Series[float]", str | None]:
    """Each position's share of the whole, and a note if it had to be worked out.

    The file's weights come first, then its values, its prices, and `last_prices`.
    """
    table = holdings.reindex(columns=["quantity", "price", "value", "weight"])
    if table["weight"].notna().all():
        return table["weight"], None
    if holdings.attrs.get("mixed_values"):
        raise DataError(
            f"The positions in {source} are in several currencies. Add a column of weights, or "
            "one of values in a single currency, headed as 'Value in USD' is."
        )
    values = table["value"].fillna(table["quantity"] * table["price"])
    how = "their values"
    if last_prices is not None and values.isna().any():
        values = values.fillna(table["quantity"] * last_prices.reindex(table.index))
        how = "their shares at the last prices"
    if values.isna().any():
        raise DataError(
            f"{source}: there is no price at which to value {listed(values.index[values.isna()])}. "
            "Give price files that have them, or add a column 'Price' or 'Value'."
        )
    if values.sum() <= 0:
        raise DataError(
            f"The positions in {source} are worth {values.sum():,.2f} in all, so they have no "
            "weights. Add a row 'Cash' with the account's balance."
        )
    words = f"{source}: weighted the positions by {how}, {values.sum():,.2f} in all."
    return values / values.sum(), words
