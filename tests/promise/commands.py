"""Facts about the command line: its commands and flags, and the fields of what it writes."""

import contextlib
import enum
import inspect
import io
import json
import re
import tempfile
import typing
from pathlib import Path

import typer.main

from cvxrisk.cli import app, catalog

_FEW = "--sample --assets AAPL,IBM --start 2009"
_PAST = f"{_FEW} --model historical"
_MARKET = "--drift 0.12 --volatility 0.2 --rate 0.05"
# Between them, these fill every field of every document. Add a run for a new kind of document.
RUNS = {
    "prices": f"prices {_FEW}",
    "fit": f"fit {_FEW} --halflife 4",
    "fit asset-jumps": f"fit {_FEW} --model asset-jumps",
    "fit historical": f"fit {_PAST}",
    "optimize": f"optimize {_PAST} --max-weight 55% --money 10000",
    "optimize several": f"optimize {_PAST} --risk evar,cvar,variance,volatility,lcmu",
    "frontier": f"frontier {_PAST} --points 3",
    "frontier several": f"frontier {_PAST} --points 3 --risk cvar,variance",
    "risk": f"risk {_PAST} --weights equal",
    "continuous": f"continuous {_MARKET} --horizon 5 --limit 0.3",
    "consume": f"consume {_MARKET} --limit 100 --confidence 0.99",
    "compare": f"compare {_FEW} --model gaussian --rate 0.02 --horizon 1",
    "backtest": f"backtest {_PAST} --risk cvar --window 104 --rebalance yearly",
    "bootstrap": f"bootstrap {_PAST} --risk cvar --resamples 20",
}
_FILES = {"positions.csv": "Symbol,Quantity\nAAPL,100\nIBM,5\nOTHER,3\nCash,1000\n"}
# Keys and headings that come from the data, not from the program.
_LABEL = re.compile(r"AAPL|IBM|cash|\d{4}-\d\d-\d\d|.*\d%|historical, .*|Asset \d")
_KINDS = {bool: "true or false", int: "number", float: "number", str: "text"}


def command_facts():
    """Of every command and flag: how it is given, its choices and its default."""
    facts = {}
    root = typer.main.get_command(app.program())
    commands = {f"$ cvxrisk {name}": catalog.load(name) for name in catalog.COMMANDS}
    for subject, command in {"$ cvxrisk": root, **commands}.items():
        facts[subject] = ["command"]
        declared = inspect.signature(command.callback).parameters
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            flags = [*each.opts, *each.secondary_opts]
            names = [f"argument-{arguments.index(each) + 1}"] if each in arguments else flags
            for name in names:
                facts[f"{subject} {name}"] = _flag_facts(each, declared.get(each.name))
    return facts


def _flag_facts(option, declared):
    facts = ["switch" if getattr(option, "is_flag", False) else "takes a value"]
    facts += ["repeats"] if option.multiple or option.nargs == -1 else []
    facts += [f"choice {choice}" for choice in _choices(declared and declared.annotation)]
    default = option.default
    text = repr(str(default) if isinstance(default, enum.Enum | Path) else default)
    return [*facts, "required" if option.required else f"default {text}"]


def _choices(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, enum.Enum):
        return [member.value for member in annotation]
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def output_facts():
    """Of every field of the commands' JSON, and every column of their CSV files."""
    facts = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in _FILES.items():
            Path(name).write_text(text, encoding="utf-8")
        for name, line in RUNS.items():
            has_table = not name.startswith("fit")
            document = json.loads(_printed(f"{line} --json" + " --output table.csv" * has_table))
            for path, kind in _fields(document, ""):
                kinds = facts.setdefault(f"json {name}: {path}", [])
                kinds += [kind] if kind and kind not in kinds else []
            heading = Path("table.csv").read_text("utf-8").partition("\n")[0] if has_table else ""
            for column in re.findall(r'(?:"[^"]*"|[^,])+', heading):
                facts[f"csv {name}: {_general(column.strip(chr(34)))}"] = []
    return facts


def _printed(line):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = app.main(line.split())
    assert status == 0, f"cvxrisk {line}\n{err.getvalue()}"
    return out.getvalue()


def _fields(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _fields(item, f"{path}.{_general(key)}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")
    if path:
        yield path, _KINDS.get(type(value))


def _general(key):
    return "*" if _LABEL.fullmatch(key) else key
