"""A backtest's tables as plain values."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from cvxrisk.studies.backtest_result import Backtest


def plain_records(result: "Backtest") -> dict[str, Any]:
    """The ``strategies`` and the ``benchmark`` of `Backtest.to_dict`."""
    summary, tests, wealth = _plain(result.summary), _plain(result.checks), result.wealth
    failures, events = result.failures, result.events
    texts = dict(zip(wealth.index, _texts(wealth.index), strict=True))
    paths = {name: dict(zip(texts.values(), wealth[name].tolist(), strict=True)) for name in wealth}
    strategies = {}
    for name in result.strategies:
        failed, noted = (table[table["strategy"] == name] for table in (failures, events))
        strategies[name] = {
            **summary[str(name)],
            "checks": tests[str(name)],
            "asset_checks": _plain(result.asset_checks(name)),
            "wealth": paths[name],
            "weights": _plain(result.weights(name).rename(index=texts)),
            "failed": {texts[date]: why for date, _, why in failed.to_numpy()},
            "events": [
                {"date": texts[date], "event": event, "detail": detail}
                for date, _, event, detail in noted.to_numpy()
            ],
        }
    name = result.benchmark
    benchmark = {"name": name, **summary[str(name)], "wealth": paths[name]}
    return {"strategies": strategies, "benchmark": benchmark}


def _texts(dates: pd.Index) -> list[str]:
    """Days, or times too if a day has several."""
    if not isinstance(dates, pd.DatetimeIndex):
        return [str(label) for label in dates]
    by_day = dates.tz_localize(None).normalize().is_unique
    return [(date.date() if by_day else date).isoformat() for date in dates]


def _plain(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Rows of Python numbers, with None for any that is not finite."""
    return {
        str(label): {str(name): x if np.isfinite(x) else None for name, x in row.items()}
        for label, row in zip(table.index, table.to_dict("records"), strict=True)
    }
