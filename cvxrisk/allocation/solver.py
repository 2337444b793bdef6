"""Trying routes in turn until one gives an answer that the certificate accepts."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from cvxrisk._inputs import Array
from cvxrisk.allocation.certificate import Certificate, Solution
from cvxrisk.allocation.engines.conic import Conic, conic_step
from cvxrisk.allocation.engines.dual_lp import dual_lp
from cvxrisk.allocation.engines.narrowing import narrowed_newton
from cvxrisk.allocation.engines.newton import newton
from cvxrisk.allocation.program import Candidate, Program, Trouble
from cvxrisk.errors import DataError, SolverError
from cvxrisk.models.jump_diffusion import JumpDiffusion

ENGINES = ("auto", "fast", "cvxpy")

_Route = Callable[[Program], Iterator[Candidate | Trouble]]
_SMALL = 10  # assets: jump-diffusions up to this size go to CVXPY by default
_AIM, _ACCEPTED = 1e-7, 1e-6  # gaps, as shares of the objective's size


class Endless(Exception):
    """The program's objective falls without limit."""


class Solver:
    """Solves related programs, each starting from the answer to the one before."""

    def __init__(self, engine: str, fallback: bool) -> None:
        if engine not in ENGINES:
            raise DataError(f"Unknown engine {engine!r}. Use 'auto', 'fast' or 'cvxpy'.")
        self._engine, self._fallback, self._conic = engine, fallback, Conic()
        self.start: Array | None = None

    def solve(self, program: Program, *, guess: Candidate | None = None) -> Solution:
        """A certified solution. If `guess` is one, no engine runs."""
        certificate = Certificate(program)
        routes, notes = self._routes(program)
        if guess is not None:
            certificate.offer(guess._replace(engine=self._name(program, routes[0])), _AIM)
        for route in routes:
            if certificate.gap <= _AIM:
                break
            accepted = _ACCEPTED if route in (self._conic.candidates, self._last_resort) else _AIM
            if self._follow(route, program, certificate, accepted, notes):
                break
        else:
            if not certificate.gap <= _ACCEPTED:
                raise _failure(notes, "Try another measure, or drop near-duplicate assets.")
        solution = certificate.solution()
        self.start = solution.point.x
        return solution._replace(fallbacks=tuple(notes))

    def _follow(
        self,
        route: _Route,
        program: Program,
        certificate: Certificate,
        accepted: float,
        notes: list[str],
    ) -> bool:
        """Whether a route leads to an accepted answer. Whatever goes wrong joins `notes`."""

        def note(trouble: Trouble) -> None:
            if not program.polyhedron.is_bounded and self._is_endless(program, trouble):
                raise Endless
            notes.append(trouble.reason)
            if not self._fallback:
                raise _failure(notes, "Allow fallbacks, so that another route is tried.")

        for event in route(program):
            if isinstance(event, Trouble):
                note(event)
                continue
            certificate.offer(event, _AIM)
            if certificate.gap <= _AIM:
                return True
        certificate.tighten(_AIM, rounds=20 + 4 * program.count)
        if certificate.gap <= accepted:
            return True
        left = f"a gap of {certificate.gap:.1e}" if certificate.x is not None else "no portfolio"
        note(Trouble(f"the {self._name(program, route)} route left {left}"))
        return False

    def _routes(self, program: Program) -> tuple[list[_Route], list[str]]:
        routes: list[_Route] = [self._conic.candidates]
        if any(measure.is_smooth(program.model) for measure in program.measures):
            routes.append(self._last_resort)
        small = isinstance(program.model, JumpDiffusion) and program.count <= _SMALL
        by_cvxpy = self._engine == "cvxpy" or (self._engine == "auto" and small)
        if program.custom or (len(program.limits) and not program.is_smooth):
            cause = "custom constraints" if program.custom else "risk limits with a kinked measure"
            return routes, [] if by_cvxpy else [f"{cause} need CVXPY"]
        routes.insert(1 if by_cvxpy else 0, self._fast)
        return routes, []

    def _name(self, program: Program, route: _Route) -> str:
        if route != self._fast:
            return "cvxpy"
        return "newton" if program.is_smooth else "dual-lp"

    def _fast(self, program: Program) -> Iterator[Candidate | Trouble]:
        start = self.start
        if program.is_smooth:
            found = narrowed_newton(program, start)
            if found is not None:
                yield found
                start = found.x
        average = program.measures[0].tail_average(program.model)
        if average is not None and not len(program.limits):
            yield dual_lp(program, average, start)

    def _last_resort(self, program: Program) -> Iterator[Candidate | Trouble]:
        found = newton(program, None, None, conic_step)
        if found is not None:
            yield found

    def _is_endless(self, program: Program, trouble: Trouble) -> bool:
        """Whether some direction is free for ever and lowers the objective."""
        if program.custom or len(program.limits):
            return trouble.unbounded
        rays = replace(program, polyhedron=program.polyhedron.directions(program.count))
        certificate = Certificate(rays)
        for route in (Solver("fast", True)._fast, Conic().candidates):
            for event in route(rays):
                if isinstance(event, Candidate):
                    certificate.offer(event, _AIM)
                if certificate.x is not None and rays.at(certificate.x).objective < -1e-9:
                    return True
                if certificate.gap <= _AIM:
                    return False
        return False


def _failure(notes: list[str], remedy: str) -> SolverError:
    return SolverError(f"No answer could be proven accurate: {'; '.join(notes)}. {remedy}")
