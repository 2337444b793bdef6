"""A model, a measure and a mandate, and the programs that objectives ask of them."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array, Vector, as_vector
from cvxrisk._threads import one_blas_thread
from cvxrisk.allocation.constraints import Constraints, check_convex
from cvxrisk.allocation.engines.router import Router, UnboundedProgramError
from cvxrisk.allocation.mandates.conflicts import check_feasible
from cvxrisk.allocation.mandates.doubts import doubts, risk_doubts
from cvxrisk.allocation.mandates.mandate import Mandate
from cvxrisk.allocation.mandates.words import rounded, share
from cvxrisk.allocation.programs.certificate import Solution
from cvxrisk.allocation.programs.custom import CustomConstraints
from cvxrisk.allocation.programs.highs import LinearProgram
from cvxrisk.allocation.programs.polyhedron import INSIDE, Polyhedron
from cvxrisk.allocation.programs.program import Candidate, Program
from cvxrisk.allocation.programs.risk import NoRisk, Risk
from cvxrisk.errors import DataError, InfeasibleError, SolverError, UnboundedError, warn
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.models.base import Model, check_model
from cvxrisk.models.observations import warn_of_expected_units

BOUND_THE_WEIGHTS = "Bound the positions with min_weight, max_weight or max_gross."

_SLACK, _MOST_SLACK = 1e-7, 4e-9  # of a typical return, and of the budget
_AT_EDGE = 1e-10  # of the best asset's return: nearer than this, a target leaves only the face
_TIED = 1e-9  # assets whose returns differ by less are equally good
_DIGITS = 8  # of a figure in a message


class Edge(NamedTuple):
    """The highest or lowest expected return.

    `duals` are the linear program's where the polyhedron alone sets the edge; else `solution` is
    the portfolio at which a risk limit or a custom constraint does.
    """

    value: float
    sign: float
    x: Array | None = None
    duals: Array | None = None
    solution: Solution | None = None


class Allocator:
    """Solves for least risk under a mandate, at any return or reward for return.

    Returns here are net of trading costs and of `hurdle` on the money invested. Arguments and
    figures are in the user's units; programs and solutions are in the engines'.
    """

    @one_blas_thread()  # a thread that is woken once spins for longer than most solves take
    def __init__(
        self,
        model: Model,
        risk: ConvexMeasure,
        constraints: Constraints | None,
        expected_returns: "Vector | None",
        engine: str,
        fallback: bool,
        *,
        hurdle: float = 0.0,
    ) -> None:
        check_model(model)
        check_convex(risk)
        if not isinstance(constraints, Constraints | None):
            raise DataError("constraints must be a Constraints object, such as Constraints().")
        given, self.model, self.measure = constraints or Constraints(), model, risk
        self.means, self.hurdle = _means(model, expected_returns), hurdle
        self._engine, self._fallback = engine, fallback
        self._router = Router(engine, fallback)
        scale, measures = model.law.scale, (risk, *given.risk_limits)
        not_held = [asset for measure in measures for asset in measure.not_held(model)]
        self.mandate = mandate = Mandate(given, model.assets, self.means - hurdle, scale, not_held)
        custom = None
        if given.custom:
            assert isinstance(given.custom, tuple)
            custom = CustomConstraints(given.custom, len(model.assets), mandate.unit)
        self._check(custom)
        self._set_up(custom, given.risk_limits)

    def within(self, low: Array, high: Array) -> "Allocator":
        """With other bounds on the weights, which must leave the linear constraints feasible."""
        limits = self.mandate.constraints.risk_limits
        return self._varied(self.measure, self.mandate.with_bounds(low, high), limits)

    def for_measure(
        self, measure: ConvexMeasure, limits: Mapping[ConvexMeasure, float]
    ) -> "Allocator":
        """With another measure to minimise, and other risk limits."""
        return self._varied(measure, self.mandate.changed(risk_limits=limits), limits)

    @cached_property
    def relaxed(self) -> "Allocator":
        """Without the limits on the number and size of positions."""
        other = copy.copy(self)
        other.mandate = self.mandate.changed(max_holdings=None, min_position=None)
        return other

    def program_for(
        self, least: float = -np.inf, most: float = np.inf, reward: float = 0.0
    ) -> Program:
        """That of the least risk less `reward` times a return from `least` to `most`."""
        polyhedron = self.mandate.polyhedron.with_return(*map(self._return_entry, (least, most)))
        reward *= self.return_unit / self.risk_unit
        return replace(self._program, polyhedron=polyhedron, reward=reward)

    def _varied(
        self, measure: ConvexMeasure, mandate: Mandate, limits: Mapping[ConvexMeasure, float]
    ) -> "Allocator":
        other = copy.copy(self)
        for cached in ("least", "top", "bottom", "relaxed"):
            vars(other).pop(cached, None)
        other.measure, other.mandate = measure, mandate
        other._router = Router(self._engine, self._fallback)
        other._set_up(self._program.custom, limits)
        return other

    def _set_up(
        self, custom: CustomConstraints | None, limits: Mapping[ConvexMeasure, float]
    ) -> None:
        model, risk, mandate, scale = self.model, self.measure, self.mandate, self.model.law.scale
        self.risk_unit, self.return_unit = scale * mandate.unit, float(mandate.units[-1])
        # A target or limit that misses the edge by this much, as a rounded one may, is at the edge.
        self.slack = _SLACK * self.risk_unit
        if model.kind != "money":
            self.slack = min(self.slack, _MOST_SLACK * mandate.unit)
        risks, slack = (Risk(risk, model, scale, mandate.unit),), self.slack / self.risk_unit
        self._program = Program(mandate.polyhedron, risks, np.zeros(0), slack, custom=custom)
        if mandate.constraints.max_turnover is not None:
            self._router.start = mandate.layout.x_of(mandate.holdings)
        self._only: Solution | None = None
        for measure, limit in limits.items():
            self._add_limit(measure, limit)

    def risk_of(self, solution: Solution) -> float:
        return float(solution.point.values[0]) * self.risk_unit

    def return_of(self, solution: Solution) -> float:
        return self.excess_return(self.mandate.weights(solution.point.x))

    def excess_return(self, weights: Array) -> float:
        return self.mandate.rows[-1].value(weights)

    def slope_of(self, solution: Solution) -> float:
        """The derivative of least risk in the return."""
        return float(solution.duals[-1] * self.risk_unit / self.return_unit)

    def figure(self, value: float, side: str | None = None) -> str:
        """A risk or a return for a message. As a "min" or "max" to ask for, it rounds safely."""
        value = value if side is None or np.isinf(value) else rounded(value, side, _DIGITS)
        return share(value, _DIGITS, money=self.model.kind == "money")

    def query_limit(self, limit: float) -> None:
        """Warn if a limit on the measure looks like a percentage without its sign."""
        if self.model.kind != "money":
            for question in risk_doubts(self.mandate, {self.measure: limit}):
                warn(question)

    @cached_property
    def least(self) -> Solution:
        """The least risk."""
        return self._solve(self._program)

    def rewarding(self, reward: float, *, most: float = np.inf) -> Solution:
        """The least risk less `reward` times the return, which may be capped."""
        return self._solve(self.program_for(most=most, reward=reward))

    def reaching(self, target: float, *, exactly: bool) -> Solution:
        """The least risk at a return of `target`, or of at least that."""
        # Net of costs the return is concave, so only its floor is a convex constraint.
        pinned = exactly and not self.mandate.costs.any()
        low = self.bottom.value if pinned else self._lowest(exactly)
        if not low - self.slack <= target <= self.top.value + self.slack:
            raise self._out_of_reach(target, exactly)
        near = _AT_EDGE * self.return_unit
        if target >= self.top.value - near:
            return self.at_edge(self.top)
        if pinned and target <= low + near:
            return self.at_edge(self.bottom)
        return self._solve(self.program_for(target, target if pinned else np.inf))

    @cached_property
    def top(self) -> Edge:
        return self._edge(1.0)

    @cached_property
    def bottom(self) -> Edge:
        return self._edge(-1.0)

    def at_edge(self, edge: Edge) -> Solution:
        """The least risk among the portfolios of highest, or lowest, return."""
        if edge.solution is not None:
            point = self._program.at(edge.solution.point.x)
            return edge.solution._replace(point=point, duals=0 * edge.solution.duals)
        assert edge.x is not None
        assert edge.duals is not None
        whole = self.mandate.polyhedron
        program = replace(self._program, polyhedron=whole.face(edge.duals))
        self._router.start, guess = edge.x, None
        if not program.custom:
            point, rows = program.at(edge.x), np.zeros(whole.row_count)
            guess = Candidate("", edge.x, point.cuts, rows, 0 * program.limits, point=point)
        solution = self._solve(program, guess)
        return _off_the_face(solution, whole, edge)

    def _solve(self, program: Program, guess: Candidate | None = None) -> Solution:
        try:
            return self._router.solve(program, guess=guess)
        except UnboundedProgramError:
            aim = "return less risk can be raised" if program.reward else "risk can be lowered"
            raise UnboundedError(
                f"Under {program.risks[0].measure}, {aim} without limit by ever larger long and "
                f"short positions. {BOUND_THE_WEIGHTS}"
            ) from None
        except SolverError:
            if self._only is None or program.polyhedron.violation(self._only.point.x) > INSIDE:
                raise
        # A limit at its least attainable value has no dual value, and leaves one portfolio.
        only, note = self._only, "a risk limit is the least attainable, which leaves one portfolio"
        return only._replace(
            program=program,
            point=program.at(only.point.x),
            duals=0 * only.duals,
            limit_duals=0 * program.limits,
            fallbacks=(note,),
        )

    def _add_limit(self, measure: ConvexMeasure, limit: float) -> None:
        program, risk = self._program, replace(self._program.risks[0], measure=measure)
        try:
            lowest = self._solve(replace(program, risks=(risk, *program.risks[1:])))
        except UnboundedError:
            pass
        else:
            least = self.risk_of(lowest)
            self.check_limit(measure, limit, least)
            if limit <= least + self.slack:
                self._only, limit = lowest, max(limit, least)
        self._program = replace(
            program,
            risks=(*program.risks, risk),
            limits=np.append(program.limits, limit / self.risk_unit),
        )

    def check_limit(self, measure: ConvexMeasure, limit: float, least: float) -> None:
        """Refuse a limit below the least attainable risk."""
        if limit < least - self.slack:
            raise InfeasibleError(
                f"The limit of {self.figure(limit)} on {measure} is below the least attainable "
                f"under the other constraints, {self.figure(least, 'max')}. Raise the limit to "
                "that, or relax them.",
                attainable=(least, np.inf),
            )

    def _edge(self, sign: float) -> Edge:
        program, polyhedron = self._program, self._program.polyhedron
        cost = -sign * polyhedron.return_row
        vertex = LinearProgram.of(cost, polyhedron.rows, polyhedron.lower, polyhedron.upper).solve()
        edge = Edge(sign * np.inf, sign)
        if vertex.status == "optimal":
            duals = polyhedron.duals(cost, vertex.row_duals)
            duals[np.abs(duals) < _TIED] = 0
            value = self.mandate.rows[-1].value(self.mandate.weights(vertex.x))
            edge = Edge(value, sign, vertex.x, duals)
        elif polyhedron.is_bounded:
            raise SolverError(f"The search for the highest return ended as {vertex.status}.")
        if not (program.custom or len(program.limits)):
            return edge
        if edge.x is not None and not program.custom and program.at(edge.x).overshoot <= 0:
            return edge
        risks = (replace(program.risks[0], measure=NoRisk()), *program.risks[1:])
        try:
            found = self._solve(replace(program, risks=risks, reward=sign))
        except UnboundedError:
            return Edge(sign * np.inf, sign)
        value = self.return_of(found)
        if abs(value - edge.value) <= _TIED * self.return_unit:
            return edge
        return Edge(value, sign, solution=found)

    def _return_entry(self, value: float) -> float:
        return float(value - self.mandate.layout.offsets[-1]) / self.return_unit

    def _check(self, custom: CustomConstraints | None) -> None:
        """Refuse an impossible mandate, and query limits that look like bare percentages."""
        limits = {} if self.model.kind == "money" else self.mandate.constraints.risk_limits
        questions = list(doubts(self.mandate, limits))
        try:
            check_feasible(self.mandate, custom)
        except InfeasibleError as error:
            raise InfeasibleError(" ".join([str(error), *questions])) from None
        for question in questions:
            warn(question)

    def _lowest(self, exactly: bool) -> float:
        return self.return_of(self.least) if exactly else -np.inf

    def _out_of_reach(self, target: float, exactly: bool) -> InfeasibleError:
        costly = self.mandate.costs.any()
        low, high = self._lowest(True) if costly else self.bottom.value, self.top.value
        start = "that of least risk, " * bool(costly)
        return InfeasibleError(
            f"An expected return of {'at least ' * (not exactly)}{self.figure(target)} per "
            f"{self.model.period or 'period'} is out of reach: under these constraints it ranges "
            f"from {start}{self.figure(low, 'max')} to {self.figure(high, 'min')}. Ask for a "
            "return in that range, or relax the constraints.",
            attainable=(low, high),
        )


def _means(model: Model, expected_returns: "Vector | None") -> Array:
    if expected_returns is None:
        return model.law.mean
    means = as_vector(expected_returns, model.assets, "expected_returns")
    volatilities = np.sqrt(np.abs(model.law.rough_covariance.diagonal()))
    warn_of_expected_units(means, model.law.mean, volatilities, model.period)
    return means


def _off_the_face(solution: Solution, whole: Polyhedron, edge: Edge) -> Solution:
    """Duals on an edge's face as duals in the whole polyhedron, with the return as a constraint.

    The return's dual is the least that gives every inequality's dual its proper sign.
    """
    assert edge.duals is not None
    pressed = (edge.duals != 0) & (whole.lower < whole.upper)
    slope = float((-solution.duals[pressed] / edge.duals[pressed]).max(initial=0))
    duals = solution.duals + slope * edge.duals
    duals[-1] = edge.sign * slope
    entry = float(whole.return_row @ solution.point.x)
    sides = (entry, np.inf) if edge.sign > 0 else (-np.inf, entry)
    program = replace(solution.program, polyhedron=whole.with_return(*sides))
    return solution._replace(program=program, duals=duals)
