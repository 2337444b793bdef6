"""Quantities that change with time: steps, cycles, or any function of the user's."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvxrisk._inputs import (
    Array,
    Vector,
    as_assets,
    as_floats,
    as_pandas,
    as_vector,
    labels_of,
    read_only,
)
from cvxrisk.errors import DataError


class Piecewise:
    """A function of time that is ``values[i]`` from year ``times[i]`` until the next time.

    Unlike the steps of a plain function, these are integrated exactly however short.

    Parameters
    ----------
    times
        Increasing years, of which the first is 0.
    values
        A number, vector or matrix for each time, or a pandas, polars or Arrow table with a
        row for each. The last holds for ever.

    Raises
    ------
    DataError
        If the times do not rise from 0, or the counts differ.

    Examples
    --------
    >>> from cvxrisk import continuous as ct
    >>> rate = ct.Piecewise([0, 5], [0.05, 0.03])
    >>> rate(4.9), rate(5)
    (0.05, 0.03)
    """

    def __init__(self, times: ArrayLike, values: Iterable[Any]) -> None:
        self._times = starts = read_only(as_floats(times, "times"))
        if starts.ndim != 1 or starts[:1].tolist() != [0] or not (np.diff(starts) > 0).all():
            raise DataError(
                f"times must start at 0 and increase, not {starts.tolist()}. "
                "Give the year in which each value starts."
            )
        values = as_pandas(values)
        if isinstance(values, pd.DataFrame):
            values = [row for _, row in values.iterrows()]
        self._values = tuple(values) if np.iterable(values) else (values,)
        if len(self._values) != len(starts):
            raise DataError(
                f"Got {len(self._values)} values for {len(starts)} times. Give one for each."
            )

    def __call__(self, t: float) -> Any:
        return self._values[_pieces(self._times[1:], as_times(t))[0]]

    def __repr__(self) -> str:
        return f"Piecewise({self._times.tolist()}, {list(self._values)})"


class Cyclical:
    """The function ``level + amplitude * cos(frequency * t)``: drifts over a business cycle.

    Parameters
    ----------
    level
        A number, or one for each asset.
    amplitude
        In the units of `level`: one for each of its entries, or one for all.
    frequency
        In radians a year: one for each entry, or one for all.

    Raises
    ------
    DataError
        If the shapes or labels disagree.

    Examples
    --------
    >>> import math
    >>> from cvxrisk import continuous as ct
    >>> drift = ct.Cyclical(0.08, amplitude=0.02, frequency=2 * math.pi / 8)
    >>> round(drift(0), 2), round(drift(4), 2)
    (0.1, 0.06)
    """

    def __init__(self, level: Vector, amplitude: Vector, frequency: Vector) -> None:
        labels = labels_of(level)
        self._labels = None if labels is None else pd.Index(labels, tupleize_cols=False)
        self._scalar = labels is None and as_floats(level, "level").ndim == 0
        names = as_assets(labels or range(as_floats(level, "level").size), "level")
        self._level = as_vector(level, names, "level")
        self._amplitude = as_vector(amplitude, names, "amplitude", broadcast=True)
        self._frequency = as_vector(frequency, names, "frequency", broadcast=True)

    def __call__(self, t: float) -> Any:
        values = self._at(t)
        if self._labels is not None:
            return pd.Series(values, self._labels)
        return float(values[0]) if self._scalar else values

    def _at(self, t: "float | Array") -> Array:
        return self._level + self._amplitude * np.cos(self._frequency * t)

    def __repr__(self) -> str:
        parts = (self._level, self._amplitude, self._frequency)
        return f"Cyclical({', '.join(str(part.tolist()) for part in parts)})"


class Curve:
    """A constant or a function of time, whose values `check` turns into arrays.

    Attributes
    ----------
    breaks
        The times at which it is known to jump.
    stepped
        Whether it is constant between them.
    steps
        Its values at 0 and at each break.
    """

    def __init__(self, given: Any, what: str, check: Callable[[Any, str], Any]) -> None:
        self._given = given if callable(given) else Piecewise([0], [given])
        self._what, self._check = what, check
        self.stepped = isinstance(self._given, Piecewise)
        self.breaks: Array = step_times(self._given)[1:]
        self.constant = self.stepped and not self.breaks.size
        self.steps = read_only(self._evaluate(np.append(0.0, self.breaks)))

    def at(self, times: Array) -> Array:
        """The values, stacked along a first axis. That of a constant has length 1."""
        if self.constant:
            return self.steps
        if self.stepped:
            return self.steps[_pieces(self.breaks, times)]
        if self.steps.ndim == 2 and (cycle := _plain_cycle(self._given)):
            return cycle(times[:, None])  # a vector that passed the check once always does
        return self._evaluate(times)

    def _evaluate(self, times: Array) -> Array:
        when = "" if self.constant else " at year {:g}"
        return np.array(
            [self._check(self._given(t), self._what + when.format(t)) for t in times.tolist()]
        )


def step_times(given: object) -> Array:
    """When each step of a `Piecewise` starts. Anything else has one known step, from 0."""
    return given._times if isinstance(given, Piecewise) else np.zeros(1)


def _plain_cycle(given: object) -> Callable[[Array], Array] | None:
    """A `Cyclical` without labels to align, as a function of many times at once."""
    return given._at if isinstance(given, Cyclical) and given._labels is None else None


def _pieces(breaks: Array, times: Array) -> Any:
    return np.searchsorted(breaks, times, side="right")


def as_times(t: ArrayLike, what: str = "The time", *, latest: float = np.inf) -> Array:
    """One or more years from now, as a vector."""
    times = np.atleast_1d(as_floats(t, what))
    if times.ndim != 1 or not times.size:
        raise DataError(f"{what} must be a number of years or a list of them.")
    bad = ~(np.isfinite(times) & (times >= 0) & (times <= latest * (1 + 1e-12)))
    if bad.any():
        allowed = f"from 0 to the horizon, {latest:g}" if latest < np.inf else "0 or more"
        raise DataError(f"{what} is {times[bad][0]:g}. Give a number of years, {allowed}.")
    return times
