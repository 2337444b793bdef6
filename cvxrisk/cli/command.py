"""A command whose help is in sections, and whose options a study file can give."""

from collections.abc import Mapping
from typing import Any

from typer.core import TyperCommand

from cvxrisk.cli.groups import UNUSED
from cvxrisk.cli.output import note

_COMMON, _OWN = "Common options", ""
# An option is listed under the heading of the dataclass that declares it, unless its flag is named
# here. What is left is the command's own. The sections come in this order.
_SECTIONS = {
    _COMMON: "--sample --start --end --model --risk --confidence --max-weight --constraints "
    "--output --study",
    _OWN: "",
    "Objective": "ObjectiveOptions ExpectedOptions",
    "Constraints": "MandateOptions --time-limit",
    "Trading": "TradingOptions",
    "Cash": "RateOptions --rate",
    "Risk": "RiskOptions --benchmark --relative --periods",
    "Model": "ModelOptions FitOptions ViewOptions",
    "Data": "PriceOptions",
    "Currencies": "CurrencyOptions",
    "Files that leave a doubt": "ReadOptions",
    "Computing": "WorkerOptions --engine --fallback",
    "Output": "OutputOptions --json --plot --report --title",
    "Other": "--without --help",
}
_HEADINGS = {name: heading for heading, names in _SECTIONS.items() for name in names.split()}
_FEW = 12  # options, which need no sections
_FLAG_WIDTH = 28  # so that the descriptions line up across sections


class Command(TyperCommand):
    """One of the program's commands."""

    declared_in: Mapping[str, str] = {}  # the name of each parameter's dataclass

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        takes_study = any(each.name == "without" for each in self.params)
        if takes_study and not ctx.resilient_parsing:
            from cvxrisk.cli.study_options import apply_study

            args = apply_study(self, ctx, args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        if unused := ctx.meta.pop(UNUSED, None):
            note(f"{self.name} does not use the study's {', '.join(unused)}.")
        return super().invoke(ctx)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(str(each.metavar) for each in self._arguments()), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        options = [each for each in self.get_params(ctx) if each not in self._arguments()]
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        sections |= {heading: [] for heading in _SECTIONS}
        sections["Arguments"] += [(each.metavar, each.help) for each in self._arguments()]
        for option in sorted(options, key=lambda each: not each.required):
            if record := option.get_help_record(ctx):
                sections[self._heading(option) if len(options) > _FEW else _OWN].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading or f"Options of {self.name}"):
                    rows = [(flags.ljust(_FLAG_WIDTH), text) for flags, text in records]
                    formatter.write_dl(rows, col_max=_FLAG_WIDTH)

    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]

    def _heading(self, option: Any) -> str:
        if option.required:
            return _COMMON
        names = [*option.opts, self.declared_in.get(option.name)]
        return next((_HEADINGS[name] for name in names if name in _HEADINGS), _OWN)
