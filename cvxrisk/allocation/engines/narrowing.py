"""Newton's method on the few columns of a large scenario table that the optimum holds."""

from dataclasses import replace

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk.allocation.engines.newton import dense_step, newton
from cvxrisk.allocation.engines.quadratic import first_guess, unpinned
from cvxrisk.allocation.polyhedron import Polyhedron
from cvxrisk.allocation.program import Candidate, Program
from cvxrisk.measures.base import Index
from cvxrisk.measures.volatility import Volatility
from cvxrisk.models.scenarios import Scenarios

_LARGE = 300_000  # numbers in the table
_MOST_KEPT = 0.45  # of the columns: with more, the copy costs more time and memory than it saves
_SPARE = 14  # assets kept beside those held, as the likeliest to enter
_BLOCK = 512  # rows


def narrowed_newton(program: Program, start: Array | None) -> Candidate | None:
    """As `newton`, holding assets at zero until the whole model's gradient calls for them."""
    model, count = program.model, program.count
    if not isinstance(model, Scenarios) or model._returns.size < _LARGE:
        return newton(program, start)
    if start is None:
        guess = first_guess(program)
        start = None if guess is None else guess.x
    if start is None or Volatility() in program.measures:
        return newton(program, start)
    point = program.at(start)
    found = dense_step(program, point, np.ones(len(program.limits)), None)
    kept = np.abs(start[:count]) > 1e-12
    while found is not None:
        slope = program.slope(point.gradients, found.limit_prices)
        free = unpinned(program, found.x, slope, found.row_prices, -1e-10)
        if found.point is not None and kept[free[free < count]].all():
            return found
        kept |= np.abs(found.x[:count]) > 1e-12
        pressure = np.where(
            kept, np.inf, (slope - found.row_prices @ program.polyhedron.rows)[:count]
        )
        kept[np.argsort(pressure)[:_SPARE]] = True
        if kept.sum() > _MOST_KEPT * count or (program.polyhedron.lower[:count][~kept] < 0).any():
            break
        columns = np.concatenate([np.flatnonzero(kept), np.arange(count, len(start))])
        begin = start if program.polyhedron.violation(start) <= 1e-9 else found.x
        found = newton(_restricted(program, model, columns), begin[columns], found.limit_prices)
        if found is not None:
            start = np.zeros(len(start))
            start[columns] = found.x
            point = program.at(start)
            found = found._replace(x=start, minorants=point.gradients, point=point)
    return newton(program, start)


def _restricted(program: Program, model: Scenarios, columns: Index) -> Program:
    whole = program.polyhedron
    entries = np.concatenate([columns, np.arange(whole.size, len(whole.lower))])
    polyhedron = Polyhedron(
        whole.rows[:, columns],
        whole.lower[entries],
        whole.upper[entries],
        (whole.box[0][columns], whole.box[1][columns]),
    )
    narrow = model.select([model.assets[i] for i in columns[columns < program.count]])
    return replace(program, model=narrow, polyhedron=polyhedron)
