"""Prices that are legal but suspect: unadjusted splits, bad ticks and stale runs."""

from collections.abc import Hashable
from fractions import Fraction

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, listed, row_name
from cvxrisk.errors import warn
from cvxrisk.periods import infer_period

_ALWAYS = np.log(1.85)  # a two-for-one split, less an ordinary day's move
_ALWAYS_IN_A_YEAR = np.log(4)  # a share may well halve or treble in a year
_SPIKE = np.log(1.3)
_SIGMAS = 10.0
_SPLITS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100)
_NEIGHBOURS = 10  # rows; a move across more is no single move
_STALE_DAYS, _STALE_PERIODS = 10, 5
_MOST_NAMED = 20


def warn_of_suspects(prices: pd.DataFrame) -> None:
    """Name each asset's worst suspect move and longest stale run. Nothing is changed."""
    period = infer_period(prices.index)
    stale_from = _STALE_PERIODS if period and period.frequency != "daily" else _STALE_DAYS
    always = _ALWAYS_IN_A_YEAR if period and period.frequency == "yearly" else _ALWAYS
    jumps: list[tuple[float, int, str]] = []
    runs: list[tuple[int, str]] = []
    gross = []
    for asset, column in zip(prices.columns, np.log(prices.to_numpy().T), strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        if len(rows) < 2:
            continue
        moves = np.diff(column[rows])
        if found := _worst_move(asset, moves, rows, prices.index, always):
            jumps.append(found)
        length, first = _longest_run(moves)
        if length >= stale_from:
            runs.append((length, f"{asset} ({length} from {row_name(prices.index[rows[first]])})"))
        gross.append(_looks_gross(column[rows], moves))
    if jumps:
        warn(
            f"Moves that look like unadjusted splits or bad ticks ({sum(j[1] for j in jumps)} in "
            f"all): {listed((j[2] for j in sorted(jumps, reverse=True)), _MOST_NAMED)}. They are "
            "kept. Unless they are real, use adjusted prices or leave those assets out."
        )
    if runs:
        warn(
            "Stale prices, the same for many rows on end: "
            f"{listed((text for _, text in sorted(runs, reverse=True)), _MOST_NAMED)}. They are "
            "kept, and understate risk if they only fill a gap: if so, empty those cells."
        )
    if gross and all(gross):
        warn(
            "These prices scatter about 1 without any trend, as gross returns do. If they are "
            "returns, subtract 1 and declare them with --input returns (in Python, read_returns)."
        )


def _worst_move(
    asset: Hashable, moves: Array, rows: np.ndarray, index: pd.Index, always: float
) -> tuple[float, int, str] | None:
    """The largest suspect move's size, the number of suspect moves, and words for them."""
    sizes = np.where(np.diff(rows) <= _NEIGHBOURS, np.abs(moves), 0.0)
    if sizes.max() < _SPIKE:
        return None
    outlier = sizes > max(_SPIKE, _SIGMAS * 1.4826 * np.median(np.abs(moves[moves != 0])))
    undone = np.append(np.abs(moves[:-1] + moves[1:]) < 0.15 * sizes[:-1], False)
    three_for_two = np.abs(moves + np.log(1.5)) < 0.02
    suspect = (sizes >= always) | (outlier & (undone | three_for_two))
    if not suspect.any():
        return None
    at = int(np.argmax(np.where(suspect, sizes, 0.0)))
    at -= bool(at and undone[at - 1] and suspect[at - 1])  # name the bad tick, not its correction
    ratio = min(_SPLITS, key=lambda ratio: abs(np.log(ratio) - sizes[at]))
    remarks = []
    if undone[at]:
        remarks.append("undone at once")
    elif abs(np.log(ratio) - sizes[at]) < 0.05:
        shares = Fraction(ratio) ** (1 if moves[at] < 0 else -1)
        remarks.append(f"like a {shares.numerator}:{shares.denominator} split")
    if suspect.sum() > 1:
        remarks.append(f"{suspect.sum() - 1} more")
    text = f"{asset} {np.expm1(moves[at]):+.0%} at {row_name(index[rows[at + 1]])}"
    return sizes[at], int(suspect.sum()), text + (f" ({'; '.join(remarks)})" if remarks else "")


def _longest_run(moves: Array) -> tuple[int, int]:
    """The most equal prices in a row, and the position of the first."""
    edges = np.concatenate([[0], np.flatnonzero(moves) + 1, [len(moves) + 1]])
    longest = int(np.diff(edges).argmax())
    return int(edges[longest + 1] - edges[longest]), int(edges[longest])


def _looks_gross(logs: Array, moves: Array) -> bool:
    # Independent rows give steps with twice the variance of the values; prices give far less.
    near_one = len(logs) >= 30 and abs(logs.mean()) < 0.05
    return near_one and bool(moves.var() > 1.4 * logs.var() > 1e-5)
