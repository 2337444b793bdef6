"""What every model of returns offers, and how it says what it can do."""

import copy
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from cvxrisk._display import notebook_html
from cvxrisk._inputs import (
    Array,
    Assets,
    Vector,
    as_assets,
    as_count,
    as_generator,
    as_vector,
    listed,
    positions,
)
from cvxrisk._matrices import Index, LowRank, SymmetricMatrix
from cvxrisk.errors import DataError
from cvxrisk.models.covariance import FactorCovariance, without_idle_factors
from cvxrisk.models.law import Law
from cvxrisk.models.scaling import Scaling
from cvxrisk.models.supplied import SuppliedLaw
from cvxrisk.models.views import Prior, View, ViewReport
from cvxrisk.periods import Period, as_period, check_kind, describe_returns, format_figure

if TYPE_CHECKING:
    from cvxrisk.models.jump_diffusion import JumpDiffusion
    from cvxrisk.models.scenarios import Scenarios

_M = TypeVar("_M", bound="Model")

# Each capability, and the members that a subclass defines to have it.
_MEMBERS = {
    "moments": ("mean", "covariance"),
    "cumulant": ("cumulant",),
    "scenarios": ("scenarios",),
    "mixture": ("mixture",),
    "paths": ("sample",),
}


class Model:
    """The joint law of the assets' returns over one period. Models never change once made.

    To add a model, subclass this and define what you can. Each measure asks for what it needs,
    and a `DataError` names whatever is lacking.

    ======================  ==============================================
    Define                  To get
    ======================  ==============================================
    `scenarios`, `mixture`  Everything, from either one
    `mean`, `covariance`    `Volatility`, and expected returns
    Those and `cumulant`    `EVaR`, views and stress tests too
    `sample`                `paths`, and the drawdown measures on them
    ======================  ==============================================

    Parameters
    ----------
    assets
        Distinct labels, in the order of every vector that the model takes or gives.
    period
        The time over which the returns accrue, as a `Period` or a frequency, if known.
    kind
        ``"simple"``, ``"log"`` or ``"money"``, if known.

    Raises
    ------
    DataError
        If a label is repeated, or the period or kind is unknown.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> class CoinToss(cr.Model):
    ...     def scenarios(self):
    ...         return cr.Scenarios({"A": [0.1, -0.1], "B": [-0.05, 0.06]})
    >>> cr.minimize_risk(CoinToss(["A", "B"]), cr.CVaR()).weights.round(3).tolist()
    [0.355, 0.645]
    """

    _is_form = False  # whether this is itself scenarios or a jump-diffusion

    def __init__(
        self,
        assets: Iterable[Hashable],
        period: Period | str | None = None,
        kind: str | None = None,
    ) -> None:
        check_kind(kind)
        self._assets = as_assets(assets, "The model")
        self._period = as_period(period)
        self._kind = kind
        if type(assets) is pd.Index and assets.dtype == "str":  # slow to build again
            vars(self)["_index"] = assets.rename(None)

    @property
    def assets(self) -> Assets:
        """The assets' labels; 0, 1, 2, ... if the input had none."""
        return self._assets

    @property
    def period(self) -> Period | None:
        """The time over which the returns accrue, if known."""
        return getattr(self, "_period", None)

    @property
    def kind(self) -> str | None:
        """``"simple"``, ``"log"`` or ``"money"``, if known."""
        return getattr(self, "_kind", None)

    @property
    def scaling(self) -> Scaling | None:
        """The volatility forecast that the model is stated at, if any. Derived models keep it."""
        return None

    @property
    def view_report(self) -> ViewReport | None:
        """How far `with_views` moved the model, if that made this one."""
        report = getattr(self, "_view_report", None)
        return report and replace(report, table=report.table.copy())

    @cached_property
    def capabilities(self) -> frozenset[str]:
        """Which of moments, cumulant, scenarios, mixture and paths the model can give."""
        for name, form in (("scenarios", self.scenarios()), ("mixture", self.mixture())):
            if form is not None:
                return frozenset({name, "moments", "cumulant", "paths"})
        names = ("moments", "cumulant", "paths")
        return frozenset(name for name in names if all(map(self._defines, _MEMBERS[name])))

    @cached_property
    def law(self) -> Law:
        """The numbers that measures work on. What it holds is internal."""
        form = self._form
        if form is None:
            return SuppliedLaw(
                tuple(self.assets),
                lambda: self._given("mean"),
                lambda: self._given("covariance"),
                self.cumulant,
                self.sample,
            )
        return form.law

    @property
    def mean(self) -> "pd.Series[float]":
        """The assets' expected returns."""
        require(self, "An expected return", "moments", own="mean")
        return by_asset(self, self.law.mean, "mean")

    @mean.setter
    def mean(self, values: Any) -> None:
        self._set_once("mean", values)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the assets' returns, multiplied out."""
        require(self, "A covariance", "moments", own="covariance")
        return square_table(self, self.law.covariance)

    @covariance.setter
    def covariance(self, values: Any) -> None:
        self._set_once("covariance", values)

    @property
    def factor_covariance(self) -> FactorCovariance | None:
        """The covariance in factor form, if the model holds it so."""
        matrix = self.law.covariance
        if not isinstance(matrix, LowRank):
            return None
        matrix = without_idle_factors(matrix)
        loadings = pd.DataFrame(matrix.loadings, asset_index(self))
        return FactorCovariance(loadings, matrix.core, matrix.specific)

    def scenarios(self) -> "Scenarios | None":
        """The model as a finite set of scenarios.

        Returns
        -------
        Scenarios or None
            ``None`` if it is no such set.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.JumpDiffusion([0.002], [[0.0004]]).scenarios() is None
        True
        """
        return None

    def mixture(self) -> "JumpDiffusion | None":
        """The model as a jump-diffusion, which is a Poisson mixture of normal laws.

        Returns
        -------
        JumpDiffusion or None
            ``None`` if it is no such mixture.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.Scenarios([[0.01], [-0.02]]).mixture() is None
        True
        """
        return None

    def cumulant(self, u: Vector) -> float:
        """The cumulant generating function ``K(u) = log E exp(u'R)``.

        Parameters
        ----------
        u
            By asset. Assets that labelled input leaves out count as 0.

        Returns
        -------
        float
            Infinite where the expectation is.

        Raises
        ------
        DataError
            If `u` does not fit the assets, or the model has no cumulant function.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> round(cr.JumpDiffusion([0.01], [[0.04]]).cumulant([2.0]), 6)
        0.1
        """
        require(self, "This", "cumulant", own="cumulant")
        return self.law.cumulant(as_vector(u, self.assets, "u", default=0.0))

    def sample(self, size: int, *, seed: int | np.random.Generator | None = 0) -> pd.DataFrame:
        """Independent draws of one period's returns.

        Parameters
        ----------
        size
            How many.
        seed
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            `size` by assets.

        Raises
        ------
        DataError
            If `size` is no whole number above zero, or the model cannot be sampled.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.fit_gaussian(cr.to_returns(cr.sample_prices())).sample(100).shape
        (100, 4)
        """
        require(self, "Sampling", "paths", own="sample")
        draws = self.law.draw(as_count(size, "size"), as_generator(seed))
        frame = pd.DataFrame(draws, columns=asset_index(self))
        frame.attrs = table_attrs(self)
        return frame

    def paths(
        self, count: int, periods: int, *, seed: int | np.random.Generator | None = 0
    ) -> Array:
        """Independent paths of successive periods' returns.

        Parameters
        ----------
        count, periods
            How many paths, and the length of each.
        seed
            The same seed gives the same paths.

        Returns
        -------
        ndarray
            Paths by periods by assets.

        Raises
        ------
        DataError
            If a count is no whole number above zero, or the model cannot be sampled.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.fit_gaussian(cr.to_returns(cr.sample_prices())).paths(10, 52).shape
        (10, 52, 4)
        """
        count, periods = as_count(count, "count"), as_count(periods, "periods")
        return self.law.draw(count * periods, as_generator(seed)).reshape(count, periods, -1)

    def with_cash(self, period_return: float, *, name: Hashable = "cash") -> "Model":
        """The same model with one more asset, which is riskless.

        Parameters
        ----------
        period_return
            What it earns in every period, as a fraction.
        name
            Its label.

        Returns
        -------
        Model
            With the new asset last.

        Raises
        ------
        DataError
            If the model has an asset of that name.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.Scenarios({"A": [0.1, -0.1]}).with_cash(0.001).assets
        ('A', 'cash')
        """
        return self._required_form("with_cash").with_cash(period_return, name=name)

    def over(self, periods: float) -> "Model":
        """The law of the sum of the returns of several independent periods.

        Parameters
        ----------
        periods
            How many.

        Returns
        -------
        Model
            Whose `period` is that much longer.

        Raises
        ------
        DataError
            If `periods` is not above zero.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> str(cr.fit_gaussian(cr.to_returns(cr.sample_prices())).over(4).period)
        '4 weeks'
        """
        return self._required_form("over").over(periods)

    def select(self, assets: Sequence[Hashable]) -> "Model":
        """The law of some of the assets, with nothing fitted again.

        Parameters
        ----------
        assets
            Their labels, in the order wanted.

        Returns
        -------
        Model

        Raises
        ------
        DataError
            If a label is unknown or repeated, or none is given.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.Scenarios(cr.to_returns(cr.sample_prices())).select(["IBM", "AAPL"]).assets
        ('IBM', 'AAPL')
        """
        return self._required_form("select").select(assets)

    def with_mean(self, means: Vector) -> "Model":
        """The same model with other expected returns. Every outcome moves by the difference.

        Parameters
        ----------
        means
            By asset, per period, as `implied_returns` and `shrunk_means` give them. Assets that
            labelled input leaves out keep theirs.

        Returns
        -------
        Model
            With the same covariance, jumps and shape.

        Raises
        ------
        DataError
            If the means do not fit the assets, or the model has no cumulant function.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> cr.Scenarios({"A": [0.5, -0.25]}).with_mean([0.0]).returns["A"].tolist()
        [0.375, -0.375]
        """
        from cvxrisk.models.revision import with_mean  # which builds on the subclasses

        return with_mean(self, means)

    def with_views(self, views: "View | Iterable[View | Prior]") -> "Model":
        """The law nearest to this one in relative entropy, among those that meet the views.

        Its density is proportional to ``exp(u'R)``. Scenarios are reweighted (entropy pooling),
        and a Gaussian gets Black and Litterman's mean. A jump-diffusion stays one, with drift
        ``m + Qu``, jump means ``μ + Au`` and rates ``λ exp(u'μ + u'Au/2)``.

        Parameters
        ----------
        views
            A list of `View`, or what `read_views` gives.

        Returns
        -------
        Model
            Whose `view_report` says how far it moved. A forecast keeps its `update`.

        Raises
        ------
        InfeasibleError
            If certain views contradict one another, or are out of the model's reach. It names them.
        DataError
            If a view names an unknown asset, or the model has no cumulant function.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> model = cr.JumpDiffusion({"A": 0.004}, [[0.0004]], cr.CommonJumps(0.02, -0.1, [[0.0]]))
        >>> bearish = model.with_views([cr.View("A", mean=-0.005)])
        >>> round(bearish.mean["A"].item(), 6), bearish.common_jumps.rate > 2 * 0.02
        (-0.005, True)
        """
        from cvxrisk.models.revision import with_views  # which builds on the subclasses

        return with_views(self, views)

    def _repr_html_(self) -> str:
        """In a notebook: what the model says of itself, and each asset's mean and volatility."""
        title = f"{type(self).__name__} ({describe_returns(self.period, self.kind)})"
        words = str(self) if type(self).__str__ is not object.__str__ else None
        if "moments" not in self.capabilities:
            return notebook_html(title, words, f"Assets: {listed(self.assets)}.")
        moments = {"mean": self.law.mean, "volatility": np.sqrt(self.law.covariance.diagonal())}
        table = pd.DataFrame(moments, self._index).map(format_figure, kind=self.kind)
        return notebook_html(title, words, table)

    @cached_property
    def _form(self) -> "Model | None":
        """The built-in model that this one says it is, in this one's order of assets."""
        form: Model | None = self.scenarios()
        form = self.mixture() if form is None else form
        if form is None:
            return None
        if not isinstance(form, Model):
            raise DataError(
                f"{type(self).__name__}.scenarios() must return Scenarios(table), and mixture() a "
                f"JumpDiffusion, not {type(form).__name__}."
            )
        form = copy.copy(form) if form.assets == tuple(self.assets) else form.select(self.assets)
        form._period, form._kind = self.period or form.period, self.kind or form.kind
        return form

    def _required_form(self, purpose: str) -> "Model":
        require(self, purpose, "scenarios", "mixture")
        assert self._form is not None
        return self._form

    def _defines(self, member: str) -> bool:
        return member in vars(self) or getattr(type(self), member) is not getattr(Model, member)

    def _given(self, member: str) -> Any:
        given = vars(self)[member] if member in vars(self) else getattr(self, member)
        if callable(given):
            raise DataError(f"{type(self).__name__}.{member} is a method. Put @property above it.")
        return given

    def _set_once(self, member: str, values: Any) -> None:
        """A subclass may assign its moments in ``__init__``, in place of defining properties."""
        if self._is_form or self._defines(member):
            raise AttributeError("Models never change. For other means, use with_mean(means).")
        vars(self)[member] = values

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.assets, tupleize_cols=False)


def check_model(model: object) -> None:
    """Refuse anything but a model, with a hint for those who pass a table."""
    if not isinstance(model, Model):
        raise DataError(
            f"Expected a model of returns, not {type(model).__name__}. "
            "Make one with Scenarios(returns) or a fit such as fit_common_jumps(returns)."
        )
    if not hasattr(model, "assets"):
        raise DataError(
            f"{type(model).__name__} has no assets. Call super().__init__(assets) in its __init__."
        )


def require(model: Model, purpose: object, *any_of: str, own: str | None = None) -> None:
    """Refuse a model that has none of some capabilities, and say what it must define.

    `own` is the member that asks, and so was not overridden: only a built-in form can serve it.
    """
    usable = {"scenarios", "mixture"} if own else set(any_of)
    if model.capabilities & usable or own in vars(model):
        return
    ways = [own] if own else [" and ".join(_MEMBERS[name]) for name in any_of]
    ways += [name for name in ("scenarios", "mixture") if name not in ways]
    sampled = " Or use Scenarios(model.sample(10_000))." * ("paths" in model.capabilities)
    raise DataError(
        f"{purpose} needs a model that gives its {' or '.join(any_of)}, which "
        f"{type(model).__name__} lacks. Define {', or '.join(ways)} in it: see help(Model)."
        + sampled
    )


def form_of(model: Model) -> Model | None:
    """The scenarios or jump-diffusion that a model says it is, in its order of assets."""
    return model if model._is_form else model._form


def with_view_report(model: _M, report: ViewReport | None) -> _M:
    """A copy of the model, whose numbers have these views in them already."""
    noted = copy.copy(model)
    vars(noted)["_view_report"] = report
    return noted


def asset_index(model: Model) -> pd.Index:
    """The assets as a fresh index."""
    return model._index.copy()


def by_asset(model: Model, values: Array, name: str) -> "pd.Series[float]":
    """A labelled copy of one number for each asset."""
    return pd.Series(values, index=asset_index(model), name=name, copy=True)


def square_table(model: Model, matrix: SymmetricMatrix) -> pd.DataFrame:
    """A labelled copy of a matrix of assets by assets."""
    return pd.DataFrame(matrix.dense(), asset_index(model), asset_index(model), copy=True)


def table_attrs(model: Model) -> dict[Hashable, str | None]:
    """What a table of this model's returns tells the next model made from it."""
    single = model.period is not None and model.period.count == 1
    frequency = model.period.frequency if model.period and single else None
    return {"frequency": frequency, "kind": model.kind}


def longer_period(model: Model, periods: float) -> Period | None:
    """The model's period, so many times over."""
    return model.period and replace(model.period, count=model.period.count * periods)


def with_new_asset(model: Model, name: Hashable) -> Assets:
    """The assets, and one more."""
    if name in model.assets:
        raise DataError(f"The model has an asset named {name} already. Pick another name.")
    return (*model.assets, name)


def selection(model: Model, assets: Sequence[Hashable]) -> Index:
    """Where some of the assets stand."""
    places = positions([assets] if isinstance(assets, str) else assets, model.assets, "select")
    if not places:
        raise DataError("A model needs at least one asset. Select some.")
    return np.array(places, dtype=np.intp)
