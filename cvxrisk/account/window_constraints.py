"""Constraints written for all of a table's assets, applied to those that one window has."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxrisk._inputs import Assets, as_vector, labels_of
from cvxrisk.account.strategy import Strategy
from cvxrisk.allocation.constraints import Constraints, Group
from cvxrisk.errors import DataError, InfeasibleError


def for_any_window(strategy: Strategy, everything: Assets) -> Strategy:
    """The strategy, with constraints that pass over assets which have not joined or have left.

    Their ``holdings`` are taken out, since each decision counts against the account's own.
    """
    limits = strategy.constraints
    if not isinstance(limits, Constraints):
        return strategy
    _narrowed(limits, everything, everything)  # a list of the wrong length would fail every window
    return replace(strategy, constraints=_ForAnyWindow(limits, everything))


@dataclass(frozen=True)
class _ForAnyWindow:
    limits: Constraints
    everything: Assets

    @property
    def risk_limits(self) -> Any:
        return self.limits.risk_limits

    def __call__(self, assets: Assets) -> Constraints:
        return _narrowed(self.limits, self.everything, assets)


def _narrowed(limits: Constraints, everything: Assets, assets: Assets) -> Constraints:
    absent = set(everything) - set(assets)
    if limits.custom and absent:
        raise DataError(
            "Custom constraints count assets by position, and this window lacks some. "
            "Pass a function from the assets' labels to Constraints."
        )

    def kept(values: Any, what: str) -> Any:
        if labels_of(values) is None:
            if np.ndim(values) == 0:
                return values
            vector = as_vector(values, everything, what, finite=False)
            values = dict(zip(everything, vector, strict=True))
        return {asset: value for asset, value in values.items() if asset not in absent}

    groups = (_group(group, absent) for group in limits.groups)
    return replace(
        limits,
        min_weight=kept(limits.min_weight, "min_weight"),
        max_weight=kept(limits.max_weight, "max_weight"),
        holdings=None,
        costs=kept(limits.costs, "costs"),
        bounds=kept(limits.bounds, "bounds"),
        exempt=[asset for asset in limits.exempt if asset not in absent],
        groups=[group for group in groups if group],
        linear=[replace(r, coefficients=kept(r.coefficients, r.name)) for r in limits.linear],
    )


def _group(group: Group, absent: set[Hashable]) -> Group | None:
    if members := [asset for asset in group.assets if asset not in absent]:
        return replace(group, assets=members)
    if (group.min_weight or 0) > 0 or (group.max_weight or 0) < 0:
        raise InfeasibleError(f"Group {group.name} must be held, but has no asset in this window.")
    return None
