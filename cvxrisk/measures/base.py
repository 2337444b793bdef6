"""What every risk measure offers, and what the engines ask of a convex one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Vector, as_vector
from cvxrisk._matrices import Index, SymmetricMatrix, as_matrix
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model, by_asset, check_model

if TYPE_CHECKING:
    import cvxpy as cp

Hessian: TypeAlias = "Callable[[Index], SymmetricMatrix | Array] | Array"


class RiskDerivatives(NamedTuple):
    """A risk at one portfolio, with its derivatives in the weights.

    Parameters
    ----------
    value
        The risk, per period of the model.
    gradient
        An array in the model's order. At a kink, any subgradient.
    hessian
        The square array of second derivatives, or a function from some assets' positions to their
        block of it. ``None`` at a kink, or if it is not known: the measure is then solved in CVXPY.
    intercept
        The tangent's value at zero weights. By default ``value - gradient @ weights``.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> import numpy as np
    >>> found = cr.Volatility().derivatives(cr.JumpDiffusion([0.0], [[0.04]]), np.ones(1))
    >>> round(found.value, 6), found.gradient.round(6).tolist()
    (0.2, [0.2])
    """

    value: float
    gradient: Array
    hessian: "Hessian | None" = None
    intercept: float | None = None


class Cut(NamedTuple):
    """A plane below a risk: ``risk(w) >= slope'w + intercept`` for every ``w``."""

    slope: Array
    intercept: float = 0.0


class Form(NamedTuple):
    """A risk in CVXPY: the least value of `expression` under `constraints`.

    After a solve, `cut` may turn the dual values into a cut that holds however inexact they are.
    """

    expression: "cp.Expression"
    constraints: list["cp.Constraint"]
    cut: Callable[[], Cut] | None = None


class TailAverage(NamedTuple):
    """A risk as a linear program: the worst mean loss under shares that add to 1, within `caps`.

    With ``v = w - origin`` it is ``linear'v + factor * max over q of -q'(returns @ v)``. `cut`
    repairs any shares until they are admissible, and gives their cut of the whole risk. With
    `probabilities`, the shares' relative entropy to them is also at most `entropy`.
    """

    returns: Array
    caps: Array
    cut: Callable[[Array], Cut]
    factor: float = 1.0
    linear: Array | None = None
    origin: Array | None = None
    probabilities: Array | None = None
    entropy: float = math.inf


class Pieces(NamedTuple):
    """Planes that bound a risk from below, each in one of several blocks.

    A plane's height is ``slope'w + intercept - share * level - entropy * temperature``. The risk is
    at least the least value, over a level and a temperature of zero or more, of the level plus
    each block's greatest height, where that is above zero.
    """

    blocks: Index
    slopes: Array  # planes by assets
    intercepts: Array
    shares: Array
    entropies: Array

    def plus(self, other: "Pieces") -> "Pieces":
        return Pieces._make(np.concatenate(pair) for pair in zip(self, other, strict=True))

    def take(self, planes: Index) -> "Pieces":
        return Pieces._make(field[planes] for field in self)

    def heights(self, weights: Array, level: float, temperature: float) -> Array:
        at_rest = self.slopes @ weights + self.intercepts
        return at_rest - self.shares * level - self.entropies * temperature


class Envelope(NamedTuple):
    """A risk as a supply of `Pieces`, for methods that add the planes they need as they go.

    `pieces` gives planes that make the bound exact at some weights, and near a level if one is
    given. `cut` turns any multipliers of any of those planes into a cut of the whole risk.
    """

    pieces: Callable[[Array, float | None], Pieces]
    cut: Callable[[Pieces, Array], Cut]


class Measure(ABC):
    """A measure of a portfolio's risk. Risk is a loss: larger is worse.

    A subclass defines `derivatives`. One that is to be minimised subclasses `ConvexMeasure`.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> isinstance(cr.VaR(), cr.Measure), isinstance(cr.VaR(), cr.ConvexMeasure)
    (True, False)
    """

    def evaluate(self, model: Model, weights: Vector) -> float:
        """The risk of a portfolio over one period of the model.

        Parameters
        ----------
        model
            The law of the returns.
        weights
            Fractions of wealth. Labelled weights are aligned by label, and assets that they leave
            out are not held.

        Returns
        -------
        float
            A fraction of wealth.

        Raises
        ------
        DataError
            If the weights do not fit the assets, or the model lacks what the measure needs.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> history = cr.Scenarios(cr.to_returns(cr.sample_prices()))
        >>> round(cr.CVaR(0.95).evaluate(history, {"IBM": 0.6, "MSFT": 0.4}), 3)
        0.067
        """
        return float(self.derivatives(model, aligned(model, weights)).value)

    def contributions(self, model: Model, weights: Vector) -> "pd.Series[float]":
        """Each asset's part of the risk: its weight times the risk's derivative in it.

        Parameters
        ----------
        model, weights
            As in `evaluate`.

        Returns
        -------
        Series
            By asset. They add up to the risk, if that grows in proportion to the weights.

        Raises
        ------
        DataError
            As in `evaluate`.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> model = cr.JumpDiffusion([0.0, 0.0], [[0.09, 0.0], [0.0, 0.16]])
        >>> cr.Volatility().contributions(model, [1, 1]).round(2).tolist()
        [0.18, 0.32]
        """
        held = aligned(model, weights)
        exposures = held - self.origin(model)
        gradient = self.derivatives(model, held).gradient
        return by_asset(model, exposures * gradient + 0.0, "contribution")

    def origin(self, model: Model) -> Array:
        """The portfolio from which contributions count: no holdings, or a benchmark.

        Parameters
        ----------
        model
            The law of the returns.

        Returns
        -------
        ndarray
            In the model's order.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.CVaR().origin(cr.Scenarios([[0.01, 0.02]])).tolist()
        [0.0, 0.0]
        """
        return np.zeros(len(model.assets))

    @abstractmethod
    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        """The risk and its derivatives: the one method that every measure defines.

        Parameters
        ----------
        model
            The law of the returns. Ask it for `Model.scenarios`, or whatever else is needed.
        weights
            A plain array in the model's order, which is not checked.

        Returns
        -------
        RiskDerivatives

        Raises
        ------
        DataError
            If the model lacks what the measure needs.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> import numpy as np
        >>> cr.CVaR(0.5).derivatives(cr.Scenarios([[0.1], [-0.2]]), np.ones(1)).gradient.tolist()
        [0.2]
        """


class ConvexMeasure(Measure):
    """A measure that can be minimised or capped: one that is convex in the weights.

    To add one, subclass this, define `derivatives` and `cvxpy_form`, and hold the two against
    each other with `check_measure`. It need not be homogeneous. With a Hessian it is solved by
    Newton's method, and the CVXPY form may be left out.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> class Variance(cr.ConvexMeasure):
    ...     def derivatives(self, model, weights):
    ...         matrix = 2 * model.covariance.to_numpy()
    ...         return cr.RiskDerivatives(weights @ matrix @ weights / 2, matrix @ weights, matrix)
    >>> model = cr.JumpDiffusion([0.0, 0.0], [[0.01, 0.0], [0.0, 0.04]])
    >>> cr.minimize_risk(model, Variance()).weights.round(3).tolist()
    [0.8, 0.2]
    """

    # Whether the risk depends on the weights through the portfolio's return alone, so that the
    # engines may leave assets that are not held out of the model.
    law_invariant: ClassVar[bool] = False

    def __str__(self) -> str:
        return type(self).__name__ if type(self).__repr__ is object.__repr__ else repr(self)

    def cvxpy_form(
        self, model: Model, weights: "cp.Expression", *, around: "Vector | None" = None
    ) -> tuple["cp.Expression", list["cp.Constraint"]]:
        """The risk for your own CVXPY problem.

        Parameters
        ----------
        model
            The law of the returns.
        weights
            A CVXPY vector in the order of ``model.assets``.
        around
            CVaR and LCMU under jumps have no finite exact form. Theirs is exact in value and slope
            at this portfolio (equal weights by default): pass your solution back and solve again.

        Returns
        -------
        expression, constraints
            The least value of the expression under the constraints is the risk, so minimise it or
            bound it from above.

        Raises
        ------
        DataError
            If the vector has the wrong length, or the measure has no form under this model.

        Examples
        --------
        >>> import cvxpy as cp
        >>> import cvxrisk as cr
        >>> model, w = cr.Scenarios(cr.to_returns(cr.sample_prices())), cp.Variable(4, nonneg=True)
        >>> risk, needed = cr.CVaR(0.95).cvxpy_form(model, w)
        >>> least = cp.Problem(cp.Minimize(risk), [*needed, cp.sum(w) == 1]).solve(cp.CLARABEL)
        >>> round(float(least), 3)
        0.066
        """
        check_model(model)
        if getattr(weights, "shape", None) != (len(model.assets),):
            raise DataError(f"weights must be a CVXPY vector of length {len(model.assets)}.")
        scale = model.law.scale
        point = None if around is None else aligned(model, around)
        has_forms = type(self).forms is not ConvexMeasure.forms
        form = next(self.forms(model, weights, scale, point), None) if has_forms else None
        if form is None:
            raise DataError(
                f"{self} has no CVXPY form under {type(model).__name__}. Define cvxpy_form in the "
                "measure, or use a model that gives scenarios or a mixture."
            )
        return scale * form.expression, form.constraints

    def is_smooth(self, model: Model) -> bool:
        """Whether most portfolios have a Hessian. By default, whether an uneven one has.

        Parameters
        ----------
        model
            The law of the returns.

        Returns
        -------
        bool

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.CVaR().is_smooth(cr.Scenarios([[0.1], [-0.2]]))
        False
        """
        weights = np.sqrt(np.arange(2.0, len(model.assets) + 2))
        return self.derivatives(model, weights / weights.sum()).hessian is not None

    # What follows serves the engines. It is internal, and may change between releases.

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        """Internal: CVXPY forms of ``risk / scale``, to be tried in turn.

        Parameters
        ----------
        model, weights, around
            As in `cvxpy_form`, but not checked.
        scale
            The size of a typical return.

        Returns
        -------
        iterator of Form

        Examples
        --------
        >>> import cvxrisk as cr
        >>> import cvxpy as cp
        >>> form = next(cr.CVaR().forms(cr.Scenarios([[0.1], [-0.2]]), cp.Variable(1), 0.1, None))
        >>> form.expression.is_convex()
        True
        """
        if type(self).cvxpy_form is not ConvexMeasure.cvxpy_form:
            expression, constraints = self.cvxpy_form(model, weights)
            yield Form(expression / scale, list(constraints))

    def tail_average(self, model: Model) -> TailAverage | None:
        """Internal: the risk as a linear program; for a smooth one, that which holds at its kinks.

        Parameters
        ----------
        model
            The law of the returns.

        Returns
        -------
        TailAverage or None

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.WorstLoss().tail_average(cr.Scenarios([[0.1], [-0.2]])).caps.tolist()
        [1.0, 1.0]
        """
        return None

    def envelope(self, model: Model) -> Envelope | None:
        """Internal: the risk by its planes, if it has kinks and no `tail_average`.

        Parameters
        ----------
        model
            The law of the returns.

        Returns
        -------
        Envelope or None

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.CDaR().envelope(cr.Scenarios([[0.1], [-0.2]])) is None
        False
        """
        return None

    def not_held(self, model: Model) -> tuple[Hashable, ...]:
        """Internal: assets that are in the model for the measure's sake alone, such as an index.

        Parameters
        ----------
        model
            The law of the returns.

        Returns
        -------
        tuple

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.Relative(cr.CVaR(), "Index").not_held(cr.Scenarios({"A": [0.1], "Index": [0.2]}))
        ('Index',)
        """
        return ()


def tangent(found: RiskDerivatives, weights: Array) -> Cut:
    """The cut that touches a convex risk at these weights."""
    gradient = np.asarray(found.gradient, dtype=float)
    if found.intercept is not None:
        return Cut(gradient, found.intercept)
    return Cut(gradient, float(found.value - gradient @ weights))


def hessian_block(hessian: Hessian, assets: Index) -> SymmetricMatrix:
    """The second derivatives in some distinct assets."""
    return as_matrix(hessian(assets)) if callable(hessian) else as_matrix(hessian).take(assets)


def minimised_out(hessian: SymmetricMatrix, mixed: Array, inner: float) -> SymmetricMatrix:
    """The Hessian of a minimum over an inner variable, from that of the function minimised."""
    return hessian.plus_outer(mixed / np.sqrt(inner), -1.0) if inner > 1e-300 else hessian


def dual_shares(constraint: "cp.Constraint") -> Array:
    """A constraint's dual values as probabilities, whatever the weight of its risk in a problem."""
    duals = np.maximum(constraint.dual_value, 1e-300)
    return duals / duals.sum()


def aligned(model: Model, weights: Any) -> Array:
    """A user's weights in the model's order."""
    check_model(model)
    return as_vector(weights, model.assets, "weights", default=0.0)
