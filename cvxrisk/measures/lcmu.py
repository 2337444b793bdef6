"""Obradović's measure of locally constant model uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, Vector, as_number
from cvxrisk.errors import DataError
from cvxrisk.measures._quantiles import tail_shares
from cvxrisk.measures.base import (
    ConvexMeasure,
    Cut,
    Form,
    RiskDerivatives,
    TailAverage,
    aligned,
    hessian_block,
)
from cvxrisk.measures.cvar import CVaR
from cvxrisk.models.base import Model, require

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True)
class LCMU(ConvexMeasure):
    """The worst expected loss if every probability may be off by a factor `level` to ``1/level``.

    It is ``level`` times the expected loss plus ``1 - level`` times the CVaR at tail probability
    ``level / (1 + level)``.

    Parameters
    ----------
    level
        Above 0 and at most 1. Smaller is more cautious.

    Raises
    ------
    DataError
        If the level is out of that range.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> round(cr.LCMU(0.5).evaluate(cr.Scenarios([[0.1], [-0.1]]), [1]), 6)
    0.05
    """

    level: float
    law_invariant = True

    def __post_init__(self) -> None:
        value = as_number(self.level, "level")
        if not 1e-9 <= value <= 1:
            raise DataError(f"LCMU's level must be above 0 and at most 1, not {value:g}. Try 0.2.")
        object.__setattr__(self, "level", value)

    def __str__(self) -> str:
        return f"LCMU {self.level:g}"

    def worst_case_probabilities(self, model: Model, weights: Vector) -> "pd.Series[float]":
        """The scenarios' probabilities under which a portfolio's expected loss is its LCMU.

        Parameters
        ----------
        model
            Scenarios.
        weights
            As in `evaluate`.

        Returns
        -------
        Series
            By scenario.

        Raises
        ------
        DataError
            If the model is no set of scenarios.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> toss = cr.Scenarios([[0.1], [-0.1]])
        >>> cr.LCMU(0.5).worst_case_probabilities(toss, [1]).round(6).tolist()
        [0.25, 0.75]
        """
        held, scenarios = aligned(model, weights), model.scenarios()
        if scenarios is None:
            raise DataError("Only scenarios have probabilities. Use Scenarios(model.sample(n)).")
        given = scenarios.probabilities
        losses = scenarios.select(model.assets).returns.to_numpy() @ -held
        worst, shares = tail_shares(
            losses, np.asarray(given, dtype=float) / (1 - cvar_in(self).confidence)
        )
        mixed = self.level * given.to_numpy()
        mixed[worst] += (1 - self.level) * shares
        return pd.Series(mixed, given.index, name="probability")

    def derivatives(self, model: Model, weights: Array) -> RiskDerivatives:
        require(model, self, "scenarios", "mixture")
        tail, rest = cvar_in(self).derivatives(model, weights), 1 - self.level
        hessian = tail.hessian
        return RiskDerivatives(
            float(rest * tail.value - self.level * model.law.mean @ weights),
            self._mixed(model, Cut(tail.gradient)).slope,
            None if hessian is None else lambda assets: hessian_block(hessian, assets) * rest,
            0.0,
        )

    def is_smooth(self, model: Model) -> bool:
        return cvar_in(self).is_smooth(model)

    def tail_average(self, model: Model) -> TailAverage | None:
        tail = cvar_in(self).tail_average(model)
        return tail and tail._replace(
            cut=lambda duals: self._mixed(model, tail.cut(duals)),
            factor=1 - self.level,
            linear=-self.level * model.law.mean,
        )

    def forms(
        self, model: Model, weights: "cp.Expression", scale: float, around: Array | None
    ) -> Iterator[Form]:
        mean = self.level * model.law.mean / scale @ weights
        if self.level == 1:
            yield Form(-mean, [], lambda: Cut(-model.law.mean))
            return
        for tail in cvar_in(self).forms(model, weights, scale, around):
            yield self._mixed_form(model, tail, mean)

    def _mixed(self, model: Model, tail: Cut) -> Cut:
        return Cut((1 - self.level) * tail.slope - self.level * model.law.mean)

    def _mixed_form(self, model: Model, tail: Form, mean: "cp.Expression") -> Form:
        cut = tail.cut
        return Form(
            (1 - self.level) * tail.expression - mean,
            tail.constraints,
            cut and (lambda: self._mixed(model, cut())),
        )


def cvar_in(measure: LCMU) -> CVaR:
    """The CVaR that an LCMU mixes with the expected loss."""
    return CVaR(1 / (1 + measure.level))
