"""The assets and the periods that a table of returns keeps."""

import numpy as np
import pandas as pd

from cvxrisk._inputs import as_number, listed
from cvxrisk.errors import DataError, warn

_DROP_SHORT = "for example with --min-coverage 0.9 (in Python, min_coverage=)."


def well_covered(returns: pd.DataFrame, min_coverage: float) -> pd.Index:
    """The assets with a return in at least this share of the periods. The others are named."""
    if as_number(min_coverage, "The least coverage", least=0) > 1:
        raise DataError(f"The least coverage is {min_coverage:g}, but it is a share: 90% is 0.9.")
    coverage = returns.dropna(how="all").notna().mean()
    short = coverage[coverage < min_coverage].sort_values(kind="stable")
    if len(short) == len(coverage):
        raise DataError(f"No asset covers {min_coverage:.1%} of the periods. Ask for less.")
    if len(short):
        names = listed(f"{asset} ({share:.1%})" for asset, share in short.items())
        warn(
            f"Left out {len(short)} of {len(coverage)} assets, which cover less than "
            f"{100 * min_coverage:g}% of the periods: {names}."
        )
    return returns.columns.drop(short.index)


def holes_in(table: pd.DataFrame, full_history: bool) -> pd.DataFrame:
    """Where a value is missing; with `full_history`, not before an asset's first."""
    holes = table.isna()
    return holes & (table.notna().cummax() | holes.all()) if full_history else holes


def culprits(holes: pd.DataFrame) -> str:
    """The assets with holes and how many each has, the worst first."""
    missing = holes.sum()
    worst = missing[missing > 0].sort_values(ascending=False, kind="stable")
    return listed(f"{asset} ({count})" for asset, count in worst.items())


def check_window(holes: pd.DataFrame, kept: int, full_history: bool) -> None:
    """Name the assets whose `holes`, periods by assets, leave only `kept` periods."""
    if holes.empty:
        raise DataError("The prices cover no two consecutive periods. Give a longer history.")
    if kept < 1:
        raise DataError(
            f"No period has a return for every asset. Periods missing, of {len(holes)}: "
            f"{culprits(holes)}. Leave out the assets with the shortest histories, {_DROP_SHORT}"
        )
    if kept < len(holes):
        starts_late = not full_history and holes.iloc[0].any()
        fit_all = " A fit can use the early periods too: --full-history (full_history=True)."
        warn(
            f"Kept the {kept} of {len(holes)} periods in which every asset has a return. Periods "
            f"missing: {culprits(holes)}. To keep more, leave those assets out, {_DROP_SHORT}"
            + (fit_all if starts_late else "")
        )


def as_kind(returns: pd.DataFrame, frequency: str | None, kind: str) -> pd.DataFrame:
    """Simple returns as log returns if asked, with the ``attrs`` that models read."""
    if kind == "log":
        if (ruined := returns.min() <= -1).any():
            raise DataError(f"{ruined.idxmax()} loses everything, which no log return can show.")
        returns = pd.DataFrame(np.log1p(returns.to_numpy()), returns.index, returns.columns)
    returns.attrs = {"frequency": frequency, "kind": kind}
    return returns
