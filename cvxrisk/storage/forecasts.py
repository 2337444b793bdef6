"""What a saved forecast holds beside its law, so that it can still be updated."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._inputs import Array, above_zero, as_assets, as_count, as_floats, as_number
from cvxrisk.errors import DataError
from cvxrisk.forecasting.clock import Clock
from cvxrisk.forecasting.correlations import Correlation
from cvxrisk.forecasting.law import Parts
from cvxrisk.forecasting.market import Market
from cvxrisk.forecasting.model import Column, Forecast, Terms
from cvxrisk.forecasting.moves import Quotes
from cvxrisk.forecasting.newer import Position
from cvxrisk.forecasting.state import State
from cvxrisk.forecasting.tail import Tail
from cvxrisk.forecasting.variances import Sums
from cvxrisk.models.jump_diffusion import CommonJumps, JumpDiffusion
from cvxrisk.storage.values import field_of, plain_labels

_SIGNED = ("weights", "loadings", "gains")  # every other array holds sizes


def forecast_to_document(model: Forecast) -> dict[str, Any]:
    """The field ``forecast``."""
    state, terms, as_of = model.state, model.terms, model.as_of
    arrays = {"seed": state.seed, "corrections": state.corrections, "storm": state.storm}
    arrays |= vars(state.correlation) | vars(state.market) | vars(state.quotes)
    arrays |= state.sums._asdict()
    return {
        "as_of": as_of.isoformat() if isinstance(as_of, pd.Timestamp) else np.asarray(as_of).item(),
        "rows": terms.position.rows,
        "horizon": terms.horizon,
        "notes": list(terms.notes),
        "fitted": plain_labels(terms.fitted, "asset"),
        "places": [each.place for each in terms.columns],
        "low_rank": state.low_rank,
        "calm": state.calm,
        **asdict(state.clock),
        **asdict(state.tail),
        **{name: values.tolist() for name, values in arrays.items()},
    }


def forecast_from_document(document: dict[str, Any], model: JumpDiffusion) -> Forecast:
    """The forecast whose law, as it was saved, is `model`."""
    fitted = as_assets(plain_labels(field_of(document, "fitted", list), "asset"), "fitted")
    places, law = field_of(document, "places", list), model.law
    if len(places) != len(model.assets) or not set(places) <= {None, *range(len(fitted))}:
        raise DataError("the forecast's places must give each asset's place in 'fitted', or null")
    if model.kind not in ("simple", "log") or len(law.common) != 2:
        raise DataError("a forecast has simple or log returns, and two sources of common jumps")
    as_of = document["as_of"]
    label = pd.Timestamp(as_of).tz_localize(None) if isinstance(as_of, str) else as_of
    as_number(label.toordinal() if isinstance(label, pd.Timestamp) else label, "as_of")
    terms = Terms(
        fitted=fitted,
        columns=tuple(
            Column(name, None, float(gain)) if place is None else Column(name, int(place))
            for name, place, gain in zip(model.assets, places, law.drift, strict=True)
        ),
        position=Position(label, as_count(document["rows"], "rows")),
        horizon=above_zero(document["horizon"], "the horizon"),
        period=model.period,
        kind=str(model.kind),
        notes=tuple(map(str, field_of(document, "notes", list))),
    )
    parts = Parts(law.drift, law.diffusion, [CommonJumps(*source) for source in law.common])
    return Forecast(_state(document, len(fitted)), terms, parts)


def _state(document: dict[str, Any], count: int) -> State:
    def array(name: str, rows: int = count, axes: int = 1) -> Array:
        values = as_floats(field_of(document, name, list), name)
        if values.ndim != axes or len(values) != rows or not np.isfinite(values).all():
            raise DataError(f"the forecast's {name} must be {rows} rows of finite numbers")
        if name not in _SIGNED and values.min() < 0:
            raise DataError(f"the forecast's {name} must not be negative")
        return values

    shares = [above_zero(document[name], name) for name in ("swing_share", "crash_share")]
    if sum(shares) >= 1 or not array("weights").any() or not array("prices").all():
        raise DataError("the forecast's shares, weights or prices are impossible")
    return State(
        clock=Clock(
            above_zero(document["step"], "step"), field_of(document, "skips_weekends", bool)
        ),
        seed=array("seed"),
        corrections=array("corrections"),
        correlation=Correlation(array("loadings", axes=2), array("specific")),
        low_rank=field_of(document, "low_rank", bool),
        market=Market(array("weights"), array("links")),
        calm=above_zero(document["calm"], "calm"),
        tail=Tail(shares[0], shares[1], as_number(document["lean"], "lean")),
        quotes=Quotes(array("prices"), array("since_price"), array("since_move")),
        sums=Sums(*map(array, Sums._fields)),
        storm=array("storm", rows=2),
    )
