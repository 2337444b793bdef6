"""Any measure of the active return: the portfolio's less a benchmark's."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Vector, as_floats, as_labelled, as_vector, listed
from cvxrisk.errors import DataError
from cvxrisk.measures.base import (
    ConvexMeasure,
    Cut,
    Envelope,
    Form,
    Measure,
    Pieces,
    RiskDerivatives,
    TailAverage,
    tangent,
)
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.base import Model

if TYPE_CHECKING:
    import cvxpy as cp


class ActiveRisk(Measure):
    """What `Relative` gives for a measure that is not convex: it can only be evaluated."""

    def __init__(self, measure: Measure, benchmark: "Vector | Hashable") -> None:
        if not isinstance(measure, Measure):
            raise DataError(
                f"Relative takes a measure and then a benchmark, not {measure!r}. "
                "Write Relative(Volatility(), benchmark)."
            )
        if isinstance(measure, ActiveRisk):
            raise DataError(f"{measure} has a benchmark already. Pass the plain measure.")
        self._measure = measure
        self._is_column = isinstance(benchmark, str | int | np.integer)
        self._labels, self._weights = _held_by({benchmark: 1.0} if self._is_column else benchmark)

    @property
    def measure(self) -> Measure:
        """The measure that is taken of the active return."""
        return self._measure

    @property
    def benchmark(self) -> "Hashable | dict[Hashable, float] | list[float]":
        """The column's name; or a copy of the weights, in a dict if they are labelled."""
        if self._labels is None:
            return list(self._weights)
        if self._is_column:
            return self._labels[0]
        return dict(zip(self._labels, self._weights, strict=True))

    def __str__(self) -> str:
        name = self.benchmark if self._is_column else "the benchmark"
        if self._measure == Volatility():
            return f"Tracking error to {name}" if self._is_column else "Tracking error"
        return f"{self._measure} relative to {name}"

    def __repr__(self) -> str:
        return f"Relative({self._measure!r}, {self.benchmark!r})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ActiveRisk):
            return NotImplemented
        return (self.measure, self.benchmark) == (other.measure, other.benchmark)

    def __hash__(self) -> int:
        return hash((self._measure, frozenset(self._weights)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._measure, self.benchmark)

    def origin(self, model: Model) -> Array:
        if not self._is_column:
            return as_vector(self.benchmark, model.assets, "benchmark", default=0.0)  # type: ignore[arg-type]
        if self.benchmark not in model.assets:
            raise DataError(
                f"The benchmark {self.benchmark} is not among the model's assets "
                f"({listed(model.assets)}). Keep its column in the table: it will not be held."
            )
        return np.eye(1, len(model.assets), model.assets.index(self.benchmark))[0]

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        origin = self.origin(model)
        found = self._measure.derivatives(model, weights - origin)
        return found._replace(intercept=_moved(tangent(found, weights - origin), origin).intercept)


class Relative(ActiveRisk, ConvexMeasure):
    """A measure of the active return: ``measure(weights - benchmark)``.

    With `Volatility` it is the tracking error, per period. Contributions are those of the active
    weights, so an asset that is not held can have one.

    Parameters
    ----------
    measure
        Any measure. One that is not convex, such as `VaR`, can only be evaluated.
    benchmark
        Weights, as in `Measure.evaluate`. Or the name of one of the model's assets, such as an
        index, which is then not held.

    Raises
    ------
    DataError
        If the benchmark is neither. In use, if it does not fit the model's assets.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> returns["Index"] = 0.7 * returns["IBM"] + 0.3 * returns["MSFT"]
    >>> tracker = cr.minimize_risk(cr.Scenarios(returns), cr.Relative(cr.Volatility(), "Index"))
    >>> tracker.weights[["IBM", "MSFT", "Index"]].round(3).tolist()
    [0.7, 0.3, 0.0]
    """

    _measure: ConvexMeasure

    def __new__(cls, measure: Measure, benchmark: "Vector | Hashable") -> Any:
        if isinstance(measure, ConvexMeasure):
            return super().__new__(cls)
        return ActiveRisk(measure, benchmark)

    def is_smooth(self, model: Model) -> bool:
        return self._measure.is_smooth(model)

    def not_held(self, model: Model) -> tuple[Hashable, ...]:
        column = (model.assets[int(self.origin(model).argmax())],) if self._is_column else ()
        return (*column, *self._measure.not_held(model))

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        origin = self.origin(model)
        point = np.full(len(origin), 1 / len(origin)) if around is None else around
        for form in self._measure.forms(model, weights - origin, scale, point - origin):
            yield _moved_form(form, origin)

    def tail_average(self, model: Model) -> TailAverage | None:
        plain, origin = self._measure.tail_average(model), self.origin(model)
        return plain and plain._replace(
            cut=lambda duals: _moved(plain.cut(duals), origin), origin=origin
        )

    def envelope(self, model: Model) -> Envelope | None:
        plain, origin = self._measure.envelope(model), self.origin(model)
        if plain is None:
            return None

        def pieces(weights: Array, level: float | None) -> Pieces:
            return _moved_pieces(plain.pieces(weights - origin, level), origin)

        def cut(pieces: Pieces, multipliers: Array) -> Cut:
            return _moved(plain.cut(_moved_pieces(pieces, -origin), multipliers), origin)

        return Envelope(pieces, cut)


def _held_by(benchmark: Any) -> tuple[tuple[Hashable, ...] | None, tuple[float, ...]]:
    """A benchmark's labels, if it has any, and its weights."""
    given, labels = as_labelled(benchmark), None
    if isinstance(given, pd.Series | Mapping):
        labels, given = tuple(given.keys()), [value for _, value in given.items()]
        if len(set(labels)) < len(labels):
            raise DataError("The benchmark names an asset twice. Give each one weight.")
    weights = as_floats(given, "benchmark")
    if weights.ndim != 1 or not weights.size or not np.isfinite(weights).all():
        raise DataError("The benchmark must be the name of a column, or a finite weight by asset.")
    if isinstance(getattr(benchmark, "index", None), pd.DatetimeIndex | pd.PeriodIndex):
        raise DataError(
            "The benchmark is a series by date. Add it to the table as a column, and give its name."
        )
    if abs(weights.sum() - 100) < 1:
        raise DataError(
            "The benchmark's weights add to 100, but are fractions. Divide them by 100."
        )
    return labels, tuple(weights.tolist())


def _moved(cut: Cut, origin: Array) -> Cut:
    return Cut(cut.slope, float(cut.intercept - cut.slope @ origin))


def _moved_pieces(pieces: Pieces, origin: Array) -> Pieces:
    return pieces._replace(intercepts=pieces.intercepts - pieces.slopes @ origin)


def _moved_form(form: Form, origin: Array) -> Form:
    cut = form.cut
    return form._replace(cut=cut and (lambda: _moved(cut(), origin)))
