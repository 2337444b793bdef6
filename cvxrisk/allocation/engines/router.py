"""Trying engines in turn until one gives an answer that the certificate accepts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg  # noqa: F401  # loaded here, so that the limit on threads covers its BLAS

from cvxrisk._inputs import Array
from cvxrisk._threads import one_blas_thread
from cvxrisk.allocation.engines.base import Engine
from cvxrisk.allocation.engines.conic import Conic, ConicNewton
from cvxrisk.allocation.engines.dual_lp import DualSimplex
from cvxrisk.allocation.engines.planes import CuttingPlanes
from cvxrisk.allocation.engines.smooth import Newton
from cvxrisk.allocation.engines.tails import InteriorPoint
from cvxrisk.allocation.programs.certificate import Certificate, Solution
from cvxrisk.allocation.programs.program import Candidate, Failure, Program
from cvxrisk.errors import DataError, SolverError

# Every fast engine. Of those that solve a program, the ones that suit it go first, in this order.
FAST_ENGINES: tuple[type[Engine], ...] = (InteriorPoint, Newton, DualSimplex, CuttingPlanes)

_CHOICES = ("auto", "fast", "cvxpy")
_SMALL = 10  # assets: jump-diffusions up to this size go to CVXPY by default
_AIM, _ACCEPTED = 1e-7, 1e-6  # gaps, as shares of the objective's size
_MOST_TIGHTENED = 100  # assets: with more, cuts alone are too slow a way to close a gap
_FAR_OUT = 2.0**30  # at this many budgets, a risk is its own recession function
_DESCENT = 1e-9  # along a direction, to tell a fall from round-off


class UnboundedProgramError(Exception):
    """The program's objective falls without limit."""


class _Route(NamedTuple):
    """Engines that are tried as one, and the gap that is good enough from them."""

    engines: list[Engine]
    accepted: float
    is_fast: bool = False


class Router:
    """Solves related programs, each starting from the answer to the one before."""

    def __init__(self, choice: str, fallback: bool) -> None:
        if choice not in _CHOICES:
            raise DataError(f"Unknown engine {choice!r}. Use 'auto', 'fast' or 'cvxpy'.")
        self._choice, self._fallback = choice, fallback
        self._fast, self._conic = [engine() for engine in FAST_ENGINES], Conic()
        self.start: Array | None = None

    @one_blas_thread()  # the matrices are small, and idle threads spin against other work
    def solve(self, program: Program, *, guess: Candidate | None = None) -> Solution:
        """A certified solution. If `guess` is one, no engine runs."""
        certificate = Certificate(program)
        routes, notes = self._routes(program)
        if guess is not None:
            certificate.offer(guess._replace(engine=routes[0].engines[0].name), _AIM)
        for route in routes:
            if certificate.gap <= _AIM or self._follow(route, program, certificate, notes):
                break
        else:
            if not certificate.gap <= _ACCEPTED:
                raise _failure(notes, "Try another measure, or drop near-duplicate assets.")
        solution = certificate.solution()
        self.start = solution.point.x
        return solution._replace(fallbacks=tuple(notes))

    def _routes(self, program: Program) -> tuple[list[_Route], list[str]]:
        """The routes in order, and a note if the one that was asked for is closed."""
        routes = [
            _Route([engine], _ACCEPTED)
            for engine in (self._conic, ConicNewton())
            if engine.solves(program)
        ]
        is_small = program.model.law.mixture is not None and program.count <= _SMALL
        by_cvxpy = self._choice == "cvxpy" or (self._choice == "auto" and is_small)
        fast = self._fast_route(program)
        if fast.engines:
            routes.insert(int(by_cvxpy), fast)
        if fast.engines or by_cvxpy:
            return routes, []
        kinked = " and ".join(str(risk.measure) for risk in program.risks if not risk.is_smooth)
        return routes, [
            "custom constraints need CVXPY" if program.custom else f"{kinked} went to CVXPY"
        ]

    def _fast_route(self, program: Program) -> _Route:
        able = [engine for engine in self._fast if engine.solves(program)]
        return _Route(sorted(able, key=lambda e: not e.suits(program, self.start)), _AIM, True)

    def _events(
        self, route: _Route, program: Program, certificate: Certificate, start: Array | None
    ) -> Iterator[Candidate | Failure]:
        for engine in route.engines:
            yield from engine.candidates(program, start if certificate.x is None else certificate.x)

    def _follow(
        self, route: _Route, program: Program, certificate: Certificate, notes: list[str]
    ) -> bool:
        """Whether a route leads to an accepted answer. Whatever goes wrong joins `notes`."""

        def note(failure: Failure) -> None:
            if not program.polyhedron.is_bounded and self._is_unbounded(program, failure):
                raise UnboundedProgramError
            notes.append(failure.reason)
            if not self._fallback:
                raise _failure(notes, "Allow fallbacks, so that another route is tried.")

        failure = None
        for event in self._events(route, program, certificate, self.start):
            if isinstance(event, Candidate):
                certificate.offer(event, _AIM)
                if certificate.gap <= _AIM:
                    return True
            elif route.is_fast:  # one fast engine standing in for another is no fallback
                failure = event
            else:
                note(event)
        certificate.tighten(_AIM, rounds=20 + 4 * min(program.count, _MOST_TIGHTENED))
        if certificate.gap <= route.accepted:
            return True
        left = f"a gap of {certificate.gap:.1e}" if certificate.x is not None else "no portfolio"
        note(failure or Failure(f"the {route.engines[0].name} route left {left}"))
        return False

    def _is_unbounded(self, program: Program, failure: Failure) -> bool:
        """Whether some direction is free for ever and lowers the objective."""
        if program.custom or len(program.limits):
            return failure.unbounded
        risk, probe = program.risks[0], np.linspace(1, 2, program.count) / program.count
        is_homogeneous = risk.at(probe).cut.intercept == 0
        far = risk if is_homogeneous else replace(risk, unit=risk.unit * _FAR_OUT)
        rays = replace(program, polyhedron=program.polyhedron.directions(), risks=(far,))
        certificate, engines = Certificate(rays), [*self._fast_route(rays).engines, Conic()]
        for event in self._events(_Route(engines, _AIM), rays, certificate, None):
            if isinstance(event, Candidate):
                certificate.offer(event, _AIM)
            if certificate.x is not None and rays.at(certificate.x).objective < -_DESCENT:
                return True
            if certificate.gap <= _AIM:
                return False
        return False


def _failure(notes: list[str], remedy: str) -> SolverError:
    return SolverError(f"No answer could be proven accurate: {'; '.join(notes)}. {remedy}")
