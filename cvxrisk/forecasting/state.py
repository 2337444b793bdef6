"""All that a forecast remembers: what its fit found, and the sums that new prices move on."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxrisk._inputs import Array
from cvxrisk.forecasting.clock import YEAR, Clock, fading_sums
from cvxrisk.forecasting.correlations import Correlation
from cvxrisk.forecasting.market import Market, scores_of, storm_ratio
from cvxrisk.forecasting.moves import Quotes, moves_after
from cvxrisk.forecasting.tail import Tail
from cvxrisk.forecasting.variances import Filter, Sums, daily_variance, faded

# The prior of a yearly mean: the market's long-run Sharpe ratio, earned in proportion to beta,
# give or take 4%. The sample then counts fully for cash, and hardly for a volatile stock.
_SHARPE, _MEAN_SPREAD = 0.3, 0.04


class Outlook(NamedTuple):
    """A horizon's means, and its covariance ``D (C + (storm - 1) betas betas') D``."""

    means: Array
    deviations: Array  # the diagonal of D
    storm: float
    usual: Array  # what `deviations` would be at the long-run variances


@dataclass(frozen=True)
class State:
    """A fit, and where it stands. New prices change only the last three fields."""

    clock: Clock
    seed: Array  # the first guess at each daily variance
    corrections: Array  # of each variance, for what past forecasts missed
    correlation: Correlation
    low_rank: bool  # whether the covariance is kept as factors
    market: Market
    calm: float  # the market's usual squared move
    tail: Tail
    quotes: Quotes
    sums: Sums
    storm: Array  # fading sums of the market's news

    @property
    def betas(self) -> Array:
        """Each asset's usual correlation with the market."""
        return self.market.betas(self.correlation)

    def rebased(self, prices: Array) -> "State":
        """The same state with its last prices restated, wherever `prices` has one."""
        restated = np.where(np.isnan(prices), self.quotes.prices, prices)
        return replace(self, quotes=replace(self.quotes, prices=restated))

    def after(self, prices: Array, elapsed: Array) -> tuple["State", NDArray[np.bool_]]:
        """The state after more rows, each `elapsed` trading days on; and their suspect moves."""
        moves, quotes = moves_after(self.quotes, prices, np.cumsum(elapsed))
        averages = Filter(self.seed, self.clock.step)
        filtered = averages.run(moves, self.sums)
        scores = scores_of(moves, filtered, self.clock.step, self.market)
        news = self.market.news(scores, moves, self.betas) / [self.calm, 1]
        storm = fading_sums(news, moves.times, averages.fast_halflife, self.storm)[-1]
        return replace(self, quotes=quotes, sums=filtered.sums, storm=storm), filtered.suspects

    def outlook(self, horizon: float, kind: str | None) -> Outlook:
        """The moments of the return over the next `horizon` trading days."""
        levels = self.market.pooled(Filter(self.seed, self.clock.step).levels(self.sums))
        variances = self.corrections * daily_variance(levels, horizon)
        usual = self.corrections * (levels.long + levels.surprises)
        prior_time = usual / (_MEAN_SPREAD / YEAR) ** 2
        prior = _SHARPE * self.betas * np.sqrt(usual / YEAR)
        daily = (self.sums.gains + prior_time * prior) / (self.sums.long_time + prior_time)
        means = horizon * (daily - variances / 2 if kind == "log" else daily)
        storm = float(faded(storm_ratio(self.storm), horizon))
        return Outlook(means, np.sqrt(horizon * variances), storm, np.sqrt(horizon * usual))
