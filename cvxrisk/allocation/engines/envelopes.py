"""Every risk as an `Envelope`: its measure's own, that of its tail average, or its tangents."""

import numpy as np

from cvxrisk._inputs import Array
from cvxrisk._matrices import summed
from cvxrisk.allocation.programs.risk import Risk
from cvxrisk.measures._quantiles import largest, tail_shares
from cvxrisk.measures.base import ConvexMeasure, Cut, Envelope, Pieces, TailAverage, tangent
from cvxrisk.models.base import Model

_MARGIN = 1.3  # scenarios offered for each one in the tail, since the tail moves with the weights
_SPARE = 20  # and so many more, for a tail of one or two


def envelope_of(risk: Risk) -> Envelope:
    """The finest supply of planes that a risk has, in the engines' units."""
    plain, size = risk.measure.envelope(risk.model), risk.unit * risk.scale
    if plain is None:
        average = None if risk.is_smooth else risk.tail_average
        plain = _of_tail_average(average) if average else _of_tangents(risk.measure, risk.model)

    def pieces(weights: Array, level: float | None) -> Pieces:
        found = plain.pieces(weights * risk.unit, level and level * size)
        return found._replace(slopes=found.slopes / risk.scale, intercepts=found.intercepts / size)

    def cut(found: Pieces, multipliers: Array) -> Cut:
        own = found._replace(slopes=found.slopes * risk.scale, intercepts=found.intercepts * size)
        return risk.scaled(plain.cut(own, multipliers))

    return Envelope(pieces, cut)


def _of_tail_average(average: TailAverage) -> Envelope:
    """A block for each scenario, with one plane."""
    nothing = np.zeros(average.returns.shape[1])
    origin = nothing if average.origin is None else average.origin
    linear = nothing if average.linear is None else average.linear

    def pieces(weights: Array, level: float | None) -> Pieces:
        losses = average.returns @ (origin - weights)
        in_tail = len(tail_shares(losses, average.caps)[0])
        rows = largest(losses, int(_MARGIN * in_tail) + _SPARE)
        caps = average.caps[rows]
        slopes = caps[:, None] * (linear - average.factor * average.returns[rows])
        return Pieces(rows, slopes, -slopes @ origin, caps, np.zeros(len(rows)))

    def cut(pieces: Pieces, multipliers: Array) -> Cut:
        shares = summed(pieces.blocks, multipliers * pieces.shares, len(average.caps))
        return average.cut(shares)

    return Envelope(pieces, cut)


def _of_tangents(measure: ConvexMeasure, model: Model) -> Envelope:
    """One block, which makes the bound the highest of the tangents."""

    def pieces(weights: Array, level: float | None) -> Pieces:
        slope, intercept = tangent(measure.derivatives(model, weights), weights)
        block = np.zeros(1, dtype=np.intp)
        return Pieces(block, slope[None], np.array([intercept]), np.ones(1), np.zeros(1))

    def cut(pieces: Pieces, multipliers: Array) -> Cut:
        shares = np.maximum(multipliers, 1e-300)
        shares /= shares.sum()
        return Cut(shares @ pieces.slopes, float(shares @ pieces.intercepts))

    return Envelope(pieces, cut)
