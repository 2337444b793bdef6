"""Finding good portfolios: a tabu search that swaps, adds or drops one asset at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.mandates.positions import Choice
from cvxrisk.allocation.portfolio import weights_of
from cvxrisk.allocation.search.incumbent import Incumbent
from cvxrisk.allocation.search.moves import NONE, Move, ranked_moves
from cvxrisk.allocation.search.relaxation import Answer

# Moves tried before the least bad is taken. The ranking is less sure for a kinked risk.
_WIDTH = {True: 2, False: 8}
_THOROUGH = 5  # times as many are tried from the best choice so far
_INFEASIBLE = 0.1  # what a move that breaks a constraint counts for, since it is quick to refuse
_STAYS_OUT, _STAYS_IN = (3, 12), (1, 4)  # ranges of the moves for which a move is not undone
_PATIENCE = 40  # moves without a better choice, after which the search returns to the best
_MOST_REMEMBERED = 200_000  # choices


class _Place(NamedTuple):
    choice: Choice
    answer: Answer


class Tabu:
    """It takes the first move that helps, or else the least bad, and never revisits a choice."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._moves, self._last_gain = incumbent, 0, 0
        self._here: _Place | None = None
        self._best: _Place | None = None
        self._is_offered, self._aim = True, incumbent.aim[:-1]
        self._frozen_until = np.zeros(len(incumbent.positions.widest) + 1)  # the last is for NONE
        self._values: dict[bytes, float] = {}  # lower bounds, and infinity where it has been
        self._generator = np.random.default_rng(0)
        self._width = _WIDTH[incumbent.relaxation.program.is_smooth]

    def start_at(self, choice: Choice, weights: Array) -> bool:
        """Go on from a complete choice, if it is better than the best here. Is it feasible?"""
        self._follow_aim()
        answer = self._incumbent.solve(choice, weights)
        if answer.weights is None:
            return False
        if self._is_record(answer):
            self._go_to(_Place(choice, answer))
        return True

    def report(self) -> None:
        """Offer the best choice to the incumbent, if that has not seen it."""
        if self._best is not None and not self._is_offered:
            self._is_offered = True
            if self._best.answer.value < self._incumbent.cutoff:
                self._incumbent.offer(self._best.choice)

    @property
    def is_stuck(self) -> bool:
        """Whether it has no place to go on from, under the present aim."""
        self._follow_aim()
        return self._here is None

    def steps(self) -> Iterator[None]:
        """Make one move, pausing after each solve."""
        assert self._here is not None
        here, incumbent, chosen = self._here, self._incumbent, None
        assert here.answer.weights is not None
        left = float(self._width * (_THOROUGH if here is self._best else 1))
        for move in self._allowed(here):
            choice, start = move.applied(
                here.choice, here.answer.weights, incumbent.positions.least > 0
            )
            key, cutoff = choice.tobytes(), chosen[1].answer.value if chosen else np.inf
            if self._values.get(key, -np.inf) >= cutoff:
                continue
            answer = incumbent.solve(choice, start, cutoff)
            self._values[key] = answer.bound if np.isfinite(answer.bound) else np.inf
            if answer.value < cutoff - incumbent.tolerance:
                chosen = move, _Place(choice, answer)
            left -= _INFEASIBLE if answer.bound == np.inf else 1
            if left <= 0 or answer.value < here.answer.value - incumbent.tolerance:
                break
            yield
        self._take(chosen)
        yield

    def _allowed(self, here: _Place) -> Iterator[Move]:
        assert self._best is not None
        record = self._best.answer.value - here.answer.value - self._incumbent.tolerance
        is_sure = self._incumbent.relaxation.program.is_smooth
        for move in ranked_moves(self._incumbent.relaxation, *here):
            until = max(self._frozen_until[move.leaving], self._frozen_until[move.entering])
            if until <= self._moves or here is self._best or (is_sure and move.change < record):
                yield move

    def _take(self, chosen: tuple[Move, _Place] | None) -> None:
        self._moves += 1
        if chosen is None or not self._is_record(chosen[1].answer):
            self.report()
        if chosen is None and self._here is self._best:
            self._here = None
        elif chosen is not None:
            move, place = chosen
            for asset, tenure in ((move.leaving, _STAYS_OUT), (move.entering, _STAYS_IN)):
                if asset != NONE:
                    self._frozen_until[asset] = self._moves + self._generator.integers(*tenure)
            self._go_to(place)
        if self._here and (chosen is None or self._moves - self._last_gain > _PATIENCE):
            self._here, self._last_gain = self._best, self._moves

    def _go_to(self, place: _Place) -> None:
        assert place.answer.weights is not None
        if len(self._values) > _MOST_REMEMBERED:
            self._values.clear()
        self._values[place.choice.tobytes()] = np.inf
        self._here = place._replace(choice=self._incumbent.choice_of(place.answer.weights))
        self._values[self._here.choice.tobytes()] = np.inf
        if self._is_record(place.answer):
            self._best, self._is_offered, self._last_gain = self._here, False, self._moves

    def _is_record(self, answer: Answer) -> bool:
        best = np.inf if self._best is None else self._best.answer.value
        return answer.value < best - self._incumbent.tolerance

    def _follow_aim(self) -> None:
        """Values under another aim do not compare, so start again from the incumbent."""
        incumbent = self._incumbent
        if incumbent.aim[:-1] != self._aim:
            assert incumbent.best is not None
            assert incumbent.choice is not None
            self._aim, self._here, self._best = incumbent.aim[:-1], None, None
            self._values.clear()
            self.start_at(incumbent.choice, weights_of(incumbent.best))
            self._is_offered = True
