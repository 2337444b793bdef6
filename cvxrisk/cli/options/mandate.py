"""The options that constrain a portfolio."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from cvxrisk._inputs import positions
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.constraints_file import as_fraction, read_constraints
from cvxrisk.cli.numbers import fraction_option, named, split
from cvxrisk.errors import DataError


@dataclass(frozen=True, kw_only=True)
class MandateOptions:
    """A file of constraints, and bounds that override it."""

    min_weight: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]X", help="For all assets or one; 0 by default. As 0.05 or 5%."
        ),
    ] = None
    max_weight: Annotated[
        list[str] | None, typer.Option(metavar="[NAME=]X", help="For all assets or one.")
    ] = None
    max_holdings: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Hold at most N assets, cash aside.")
    ] = None
    min_position: Annotated[
        float | None, fraction_option("Hold at least this much of an asset, or none. As 2%.")
    ] = None
    mandate: Annotated[
        Path | None,
        typer.Option(
            "--constraints", metavar="FILE", help="A mandate in TOML: sectors, turnover..."
        ),
    ] = None

    def constraints(self, assets: Iterable[Hashable], cash: Hashable | None = None) -> Constraints:
        """The mandate. Limits and costs that are meant for all assets spare `cash`."""
        given = read_constraints(self.mandate) if self.mandate else Constraints()
        names, changes = tuple(assets), dict[str, Any]()
        bounds = {name: list(pair) for name, pair in given.bounds.items()}
        for side, field in enumerate(("min_weight", "max_weight")):
            flag, parts = "--" + field.replace("_", "-"), split(getattr(self, field))
            general = [as_fraction(part, flag) for part in parts if "=" not in part]
            if len(general) > 1:
                raise DataError(f"{flag} has several values for all assets. Write NAME=VALUE.")
            value = changes[field] = general[0] if general else getattr(given, field)
            if cash is not None and not isinstance(value, Mapping):
                pair = bounds.setdefault(cash, [None, None])
                pair[side] = (0.0, math.inf)[side] if pair[side] is None else pair[side]
            by_name = named((part for part in parts if "=" in part), flag)
            positions(by_name, names, flag)
            for name, bound in by_name.items():
                bounds.setdefault(name, [None, None])[side] = bound
        if cash is not None and isinstance(given.costs, float):
            changes["costs"] = {name: given.costs for name in names if name != cash}
        changes["bounds"] = {name: tuple(pair) for name, pair in bounds.items()}
        return self._with_positions(replace(given, **changes), cash)

    def _with_positions(self, given: Constraints, cash: Hashable | None) -> Constraints:
        most = given.max_holdings if self.max_holdings is None else self.max_holdings
        least = given.min_position if self.min_position is None else self.min_position
        spared = [cash] if cash is not None and (most or least) else []
        exempt = [*given.exempt, *spared]
        return replace(given, max_holdings=most, min_position=least, exempt=exempt)
