"""A measure's value, derivatives and CVXPY form, held against one another."""

import warnings
from typing import NoReturn

import numpy as np

from cvxrisk._inputs import Array, Vector, as_generator
from cvxrisk.errors import DataError
from cvxrisk.measures.base import (
    ConvexMeasure,
    Cut,
    Measure,
    RiskDerivatives,
    aligned,
    hessian_block,
    tangent,
)
from cvxrisk.models.base import Model, check_model

_PORTFOLIOS = 6
_DIRECTIONS = 3
_STEPS = (1e-4, 1e-6)  # a difference that straddles a kink at one step seldom does at the other
# Tolerances, as shares of the quantity checked. Each is about 100 times the error of its method.
_EXACT = 1e-8
_SLOPE = 1e-5
_CURVATURE = 1e-3
_SOLVER = 1e-5
_ROUGH_CURVATURE = 0.2  # on a long table a Hessian may come from a sample of the rows
_LONG_TABLE = 2000
_ACCURACY = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-9, "tol_feas": 1e-10}


def check_measure(
    measure: Measure, model: Model, *, weights: "Vector | None" = None, seed: int = 0
) -> list[str]:
    """Hold a measure's value, derivatives and CVXPY form against one another.

    At random portfolios, long only and with short positions, the gradient and Hessian must match
    finite differences. For a `ConvexMeasure`, no tangent may rise above the risk, the least value
    of the CVXPY form must be the risk, and the cuts that certify an optimum must lie below it.

    Parameters
    ----------
    measure
        The measure to check.
    model
        A model that it works on. A small one is enough.
    weights
        One more portfolio to check at, as in `Measure.evaluate`.
    seed
        Of the portfolios.

    Returns
    -------
    list of str
        What was checked, out of value, gradient, Hessian, convexity, form and cuts.

    Raises
    ------
    DataError
        At the first disagreement. It says which parts disagree, where, and by how much.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> cr.check_measure(cr.EVaR(), cr.Scenarios(cr.to_returns(cr.sample_prices())))
    ['value', 'gradient', 'Hessian', 'convexity', 'form', 'cuts']
    """
    if not isinstance(measure, Measure):
        raise DataError(f"Expected an instance of a subclass of Measure, not {measure!r}.")
    check_model(model)
    generator, count = as_generator(seed), len(model.assets)
    points = generator.dirichlet(np.ones(count), _PORTFOLIOS)
    points[1::2] += generator.normal(0, 1 / count, points[1::2].shape)
    if weights is not None:
        points = np.vstack([aligned(model, weights), points])
    directions = generator.normal(0, 1 / count, (_DIRECTIONS, count))
    checker = _Checker(measure, model, points, directions)
    checks = {"gradient": checker.gradient, "Hessian": checker.hessian}
    if isinstance(measure, ConvexMeasure):
        checks |= {"convexity": checker.convexity, "form": checker.form, "cuts": checker.cuts}
    return ["value", *(name for name, check in checks.items() if check())]


class _Checker:
    """Each check returns whether it applies, and raises if it fails."""

    def __init__(self, measure: Measure, model: Model, points: Array, directions: Array) -> None:
        self._measure, self._model = measure, model
        self._points, self._directions = points, directions
        self._found = [self._at(point) for point in points]
        self._size = max(max(abs(found.value) for found in self._found), 1e-300)
        self._cuts: list[tuple[str, Cut, int]] = []

    def gradient(self) -> bool:
        for point, found in zip(self._points, self._found, strict=True):
            for direction in self._directions:
                claimed, margin = float(found.gradient @ direction), _SLOPE * self._size
                for step in _STEPS:  # at a kink, anything between the two sides' slopes will do
                    ahead = (self._at(point + step * direction).value - found.value) / step
                    behind = (found.value - self._at(point - step * direction).value) / step
                    if not min(ahead, behind) - margin <= claimed <= max(ahead, behind) + margin:
                        self._fail(
                            "the gradient disagrees with the value",
                            f"it gives a slope of {claimed:.6g} in one direction, where the value "
                            f"changes by {(ahead + behind) / 2:.6g}",
                            point,
                        )
        return True

    def hessian(self) -> bool:
        outcomes, assets = self._model.law.scenarios, np.arange(self._points.shape[1])
        is_long = outcomes is not None and len(outcomes.returns) > _LONG_TABLE
        for point, found in zip(self._points, self._found, strict=True):
            if found.hessian is None:
                continue
            matrix = hessian_block(found.hessian, assets)
            for direction in self._directions:
                claimed = matrix @ direction
                changes = [self._gradient_change(point, direction, step) for step in _STEPS]
                error = min(np.linalg.norm(claimed - change) for change in changes)
                size = np.linalg.norm(changes[0]) + _CURVATURE * np.linalg.norm(found.gradient)
                if not error <= (_ROUGH_CURVATURE if is_long else _CURVATURE) * size:
                    self._fail(
                        "the Hessian disagrees with the gradient",
                        f"it gives a change of {_shown(claimed)} in one direction, where the "
                        f"gradient changes by {_shown(changes[0])}",
                        point,
                    )
        return any(found.hessian is not None for found in self._found)

    def convexity(self) -> bool:
        for place, (point, found) in enumerate(zip(self._points, self._found, strict=True)):
            slope = np.asarray(found.gradient, dtype=float)
            touching = Cut(slope, float(found.value - slope @ point))
            self._check_below("the value is not convex", "a tangent", touching)
            self._check_touches("the intercept", tangent(found, point), place, _EXACT)
        return True

    def form(self) -> bool:
        import cvxpy as cp

        measure, scale = self._measure, self._model.law.scale
        assert isinstance(measure, ConvexMeasure)
        for place, point in enumerate(self._points[:2]):
            variable = cp.Variable(len(point))
            form = next(measure.forms(self._model, variable, scale, point), None)
            if form is None:
                return False
            problem = cp.Problem(
                cp.Minimize(form.expression), [*form.constraints, variable == point]
            )
            if not problem.is_dcp():
                self._fail("the CVXPY form is not convex", "it breaks CVXPY's rules (DCP)", point)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                least = scale * problem.solve(cp.CLARABEL, **_ACCURACY)
            value = self._found[place].value
            if not abs(least - value) <= _SOLVER * self._size:
                detail = f"its least value is {least:.8g}, and the value is {value:.8g}"
                self._fail("the CVXPY form disagrees with the value", detail, point)
            if form.cut is not None:
                self._cuts.append(("the CVXPY form's cut", form.cut(), place))
        return True

    def cuts(self) -> bool:
        measure, model = self._measure, self._model
        assert isinstance(measure, ConvexMeasure)
        for name, cut, place in self._cuts:
            self._check_below(f"{name} disagrees with the value", "it", cut)
            self._check_touches(name, cut, place, 10 * _SOLVER)
        # Cuts must hold whatever a solver hands back, so these come from nonsense.
        noise, repaired = np.random.default_rng(0), []
        if (average := measure.tail_average(model)) is not None:
            repaired.append(average.cut(noise.normal(0, average.caps)))
        if (envelope := measure.envelope(model)) is not None:
            pieces = envelope.pieces(self._points[0], None)
            repaired.append(envelope.cut(pieces, noise.normal(1, 1, len(pieces.blocks))))
        for cut in repaired:
            self._check_below("a repaired cut disagrees with the value", "it", cut)
        return bool(self._cuts or repaired)

    def _at(self, point: Array) -> RiskDerivatives:
        found = self._measure.derivatives(self._model, point.copy())
        if not isinstance(found, RiskDerivatives):
            self._fail("derivatives must return RiskDerivatives", f"it gives {found!r}", point)
        if np.ndim(found.value) or not np.isfinite(found.value):
            self._fail("the value is no finite number", f"it is {found.value}", point)
        gradient = np.asarray(found.gradient, dtype=float)
        if gradient.shape != point.shape or not np.isfinite(gradient).all():
            self._fail("the gradient needs a finite number an asset", f"it is {gradient}", point)
        hessian = found.hessian
        if not (hessian is None or callable(hessian) or np.shape(hessian) == point.shape * 2):
            self._fail("the Hessian must be square", f"its shape is {np.shape(hessian)}", point)
        return found._replace(gradient=gradient)

    def _gradient_change(self, point: Array, direction: Array, step: float) -> Array:
        ahead, behind = self._at(point + step * direction), self._at(point - step * direction)
        return (ahead.gradient - behind.gradient) / (2 * step)

    def _check_below(self, fault: str, name: str, cut: Cut) -> None:
        for point, found in zip(self._points, self._found, strict=True):
            height = cut.slope @ point + cut.intercept
            if not height <= found.value + _EXACT * self._size:
                self._fail(
                    fault, f"{name} is {height:.8g}, above the value {found.value:.8g}", point
                )

    def _check_touches(self, name: str, cut: Cut, place: int, tolerance: float) -> None:
        point, value = self._points[place], self._found[place].value
        height = cut.slope @ point + cut.intercept
        if not abs(height - value) <= tolerance * self._size:
            detail = f"its plane is at {height:.8g}, and the value is {value:.8g}"
            self._fail(f"{name} disagrees with the value", detail, point)

    def _fail(self, fault: str, detail: str, point: Array) -> NoReturn:
        raise DataError(f"In {self._measure}, {fault}: at weights {_shown(point)}, {detail}.")


def _shown(values: Array) -> str:
    return np.array2string(values, precision=4, threshold=8, separator=", ")
