"""Minimising ``risk(w) - targets'log(w)``, where each free asset contributes its target.

Newton's method serves a smooth risk without constraints. Otherwise each round replaces the risk by
its quadratic model or its planes, keeps the logarithms exact, and solves that by `solve_barrier`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.budgets.barrier import solve_barrier
from cvxrisk.allocation.engines.budgets.region import FARTHEST, Region, plane_order, with_planes
from cvxrisk.allocation.engines.envelopes import envelope_of
from cvxrisk.allocation.programs.polyhedron import Polyhedron
from cvxrisk.allocation.programs.risk import Local, Risk
from cvxrisk.measures.base import Cut, Pieces

_AIM = 1e-10  # of the gap, for a risk near 1
_ENOUGH = 1e-7  # where round-off stops the rounds short of that
_MOST_STEPS = 50
_MOST_ROUNDS = 300
_HALVINGS = 30
_NOISE = 1e-13  # in the objective's value
_SLACK_PLANE = 1e-7  # a dual value below this marks a plane as idle
_MOST_STALLED = 4  # rounds that fail to halve a gap that is already small enough
_MOST_IDLE = 8  # rounds


class Balance(NamedTuple):
    """Weights, the subgradient under which they meet the targets, and the objective's gap."""

    weights: Array
    gradient: Array
    gap: float
    engine: str


def balance_by_newton(risk: Risk, targets: Array, start: Array) -> Balance | None:
    """The solution without constraints, unless a kink or an endless descent is in the way."""
    assets = np.flatnonzero(targets)
    weights, local = start, risk.at(start)
    for _ in range(_MOST_STEPS):
        held, aims = weights[assets], targets[assets]
        errors = held * local.cut.slope[assets] - aims
        if np.abs(errors / aims).max() <= _AIM:
            return Balance(weights, local.cut.slope, float(np.abs(errors).sum()), "newton")
        if local.hessian is None or held.sum() > FARTHEST:
            return None
        # In these units the logarithms' Hessian is the identity, so few products are needed.
        units, hessian = held / np.sqrt(aims), risk.curvature(local, assets)
        system = scipy.sparse.linalg.LinearOperator(
            (len(assets),) * 2, lambda v, u=units, h=hessian: v + u * (h @ (u * v)), dtype=float
        )
        step = np.zeros(len(weights))
        step[assets] = units * scipy.sparse.linalg.cg(system, -errors / np.sqrt(aims), rtol=1e-4)[0]
        step /= max(1.0, 1.1 * (-step[assets] / held).max())
        length, local = _descent(risk, targets, weights, local, step)
        if not length:
            return None
        weights = weights + length * step
    return None


def _descent(
    risk: Risk, targets: Array, weights: Array, local: Local, step: Array
) -> tuple[float, Local]:
    """The longest of a step's halves that lowers the objective, and the risk there."""
    before = local.value - scipy.special.xlogy(targets, weights).sum()
    for length in 0.5 ** np.arange(_HALVINGS):
        trial = weights + length * step
        there = risk.at(trial)
        if there.value - scipy.special.xlogy(targets, trial).sum() <= before + _NOISE:
            return length, there
    return 0.0, local


class Rounds:
    """Solves for one risk under caps on others, and keeps the planes that it has learnt."""

    def __init__(self, risk: Risk, limits: Sequence[tuple[Risk, float]], start: Array) -> None:
        self._risk, self._limits, self._weights = risk, limits, start
        self._limit_cuts: list[Cut] = []  # each is at most zero
        self._pieces: Pieces | None = None
        self._idle = np.zeros(0)

    def balance(self, polyhedron: Polyhedron, targets: Array) -> Balance | None:
        """The solution over a polyhedron, or ``None`` if none is found."""
        region = Region(polyhedron, targets)
        found = self._by_quadratics(region) if self._risk.is_smooth else None
        found = found or self._by_planes(region)
        if found is not None:
            self._weights = found.weights
        return found

    def _by_quadratics(self, region: Region) -> Balance | None:
        risk, weights, inside = self._risk, self._weights, False
        local = risk.at(weights)
        for _ in range(_MOST_ROUNDS if self._limits else _MOST_STEPS):
            if local.hessian is None or weights.sum() > FARTHEST:
                return None
            hessian = risk.curvature(local, np.arange(len(weights))).dense()
            slope = local.cut.slope + hessian @ (region.fixed - weights)
            program = region.program(self._limit_cuts, weights)._replace(
                hessian=hessian[np.ix_(region.owners, region.owners)], cost=slope[region.owners]
            )
            centre = solve_barrier(program, region.start(weights))
            if centre is None:
                return None
            step = region.weights(centre.z) - weights
            if inside:
                length, local = _descent(risk, region.targets, weights, local, step)
            else:
                length, local = 1.0, risk.at(weights + step)
            weights = weights + length * step
            inside = self._meets_limits(weights)
            if inside and length == 1:
                gap = region.gap(program, centre, local.cut.slope)
                if gap <= _AIM or (gap <= _ENOUGH and np.abs(step).sum() <= _AIM):
                    return Balance(weights, local.cut.slope, gap, "barrier")
            if not length:
                return None
        return None

    def _by_planes(self, region: Region) -> Balance | None:
        risk, weights, level = self._risk, self._weights, None
        envelope, stalled = envelope_of(risk), 0
        best: Balance | None = None
        for _ in range(_MOST_ROUNDS):
            pieces = self._with_pieces(envelope.pieces(weights, level))
            program = region.program(self._limit_cuts, weights)
            program, start = with_planes(region, program, pieces, weights)
            centre = solve_barrier(program, start)
            if centre is None or weights.sum() > FARTHEST:
                break
            weights, level = region.weights(centre.z), float(centre.z[region.size])
            duals = centre.plane_duals[plane_order(pieces).argsort()][: len(pieces.blocks)]
            self._idle = np.where(duals < _SLACK_PLANE, self._idle + 1, 0)
            cut = envelope.cut(pieces, duals)
            below = risk.at(weights).value - cut.slope @ weights - cut.intercept
            gap = max(float(below), 0.0) + region.gap(program, centre, cut.slope)
            stalled += best is not None and gap > best.gap / 2
            if self._meets_limits(weights) and gap <= (_ENOUGH if best is None else best.gap):
                best = Balance(weights, cut.slope, gap, "barrier")
            if best is not None and (best.gap <= _AIM or stalled >= _MOST_STALLED):
                break
        return best

    def _with_pieces(self, new: Pieces) -> Pieces:
        """The planes so far, less those long idle, and with those that are new."""
        pieces, idle = new, np.zeros(len(new.blocks))
        if self._pieces is not None:
            kept = np.flatnonzero(self._idle <= _MOST_IDLE)
            pieces, idle = new.plus(self._pieces.take(kept)), np.append(idle, self._idle[kept])
        marks = np.column_stack([pieces.blocks, pieces.shares, pieces.slopes.sum(axis=1)])
        distinct = np.unique(marks, axis=0, return_index=True)[1]
        self._pieces, self._idle = pieces.take(distinct), idle[distinct]
        return self._pieces

    def _meets_limits(self, weights: Array) -> bool:
        """Whether every risk limit holds. Each one that is broken gets a cut."""
        known = len(self._limit_cuts)
        for risk, limit in self._limits:
            value, cut, _ = risk.at(weights)
            if value > limit:  # a cut just inside the limit ends the approach from outside
                margin = _ENOUGH * max(abs(limit), _ENOUGH)
                self._limit_cuts.append(Cut(cut.slope, cut.intercept - limit + margin))
        return len(self._limit_cuts) == known
