"""The public interface as plain facts, and the snapshot of those that have been promised.

To record additions:  python -m tests.promise.surface

A line of the snapshot is a subject and its facts, such as
``cvxrisk.EVaR(confidence) | position 1 | by name | default 0.95``. Subjects and facts may be added
but never taken away. The exception is ``required``, which may be dropped but never added.
"""

import dataclasses
import enum
import importlib
import inspect
import re
import sys
from pathlib import Path

from tests.promise.commands import command_facts, output_facts

SNAPSHOT = Path(__file__).with_name("promised.txt")
REQUIRED = "required"

_HEADING = "# What programs may rely on. Record additions with: python -m tests.promise.surface\n"
_MODULES = ("cvxrisk", "cvxrisk.continuous", "cvxrisk.sklearn")
_PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__")
# Functions make these, so their constructors are internal.
_RESULTS = {
    "cvxrisk": "Backtest Bootstrap Comparison FitReport Forecast Frontier Model Portfolio "
    "Rebalancing Stress",
    "cvxrisk.continuous": "ConsumptionPlan Frontier",
}


def python_facts():
    """Of every exported name, its members and their arguments."""
    facts = {}
    for module in map(importlib.import_module, _MODULES):
        results = _RESULTS.get(module.__name__, "").split()
        for name in module.__all__:
            subject = f"{module.__name__}.{name}"
            facts |= facts_of(subject, getattr(module, name), constructed=name not in results)
    return facts


def facts_of(subject, value, constructed=True):
    """Of one function or class."""
    if not inspect.isclass(value):
        return {subject: ["callable"], **_arguments(subject, value)}
    bases = [f"is a {base.__name__}" for base in value.__mro__[1:-1] if _is_public(base)]
    facts = {subject: ["class", *bases]}
    if constructed and inspect.isfunction(value.__init__):
        facts |= _arguments(subject, value)
    for name in _members(value):
        member, place = getattr(value, name, None), f"{subject}.{name}"
        if name in _attributes(value) or not inspect.isroutine(member) or _is_property(member):
            facts[place] = ["attribute"]
        else:
            unbound = inspect.isfunction(inspect.getattr_static(value, name))
            facts[place] = ["method" if unbound else "class method"]
            facts |= _arguments(place, member, skip=unbound)
    return facts


def _is_public(cls):
    home = [importlib.import_module(name) for name in (*_MODULES, "builtins")]
    return any(getattr(module, cls.__name__, None) is cls for module in home)


def _is_property(member):
    return not callable(member)  # inspect counts a cached_property as a routine


def _own_classes(cls):
    package = cls.__module__.partition(".")[0]
    return [base for base in cls.__mro__ if base.__module__.partition(".")[0] == package]


def _attributes(cls):
    """Those that are declared, or that a constructor sets."""
    names = set()
    for base in _own_classes(cls):
        names |= set(inspect.get_annotations(base))
        code = getattr(vars(base).get("__init__"), "__code__", None)
        if code and Path(code.co_filename).is_file():
            targets = re.findall(r"^ *(self\.[^=(\n]*)= ", inspect.getsource(code), re.M)
            names |= set(re.findall(r"self\.(\w+)", " ".join(targets)))
    return names


def _members(cls):
    names = _attributes(cls).union(*map(vars, _own_classes(cls)))
    return sorted(name for name in names if not name.startswith("_") or name in _PROTOCOLS)


def _arguments(subject, function, skip=0):
    facts = {}
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    for position, each in enumerate(parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            facts[f"{subject}({'*' if each.kind == each.VAR_POSITIONAL else '**'})"] = ["any"]
        elif not each.name.startswith("_"):
            ways = [] if each.kind == each.KEYWORD_ONLY else [f"position {position}"]
            ways += [] if each.kind == each.POSITIONAL_ONLY else ["by name"]
            facts[f"{subject}({each.name})"] = [*ways, _default(function, each)]
    return facts


def _default(function, parameter):
    if parameter.default is parameter.empty:
        return REQUIRED
    if repr(parameter.default) == "<factory>":
        (field,) = (f for f in dataclasses.fields(function) if f.name == parameter.name)
        return f"default {_spelled(field.default_factory())}"
    return f"default {_spelled(parameter.default)}"


def _spelled(value):
    """A value in words that stay the same when its class gains a field or its function moves."""
    if inspect.isroutine(value) or inspect.isclass(value):
        return value.__name__
    if dataclasses.is_dataclass(value):
        changed = (f for f in dataclasses.fields(value) if getattr(value, f.name) != f.default)
        fields = ", ".join(f"{f.name}={_spelled(getattr(value, f.name))}" for f in changed)
        return f"{type(value).__name__}({fields})"
    return repr(value.value if isinstance(value, enum.Enum) else value)


def breaks(promised, current):
    """What a program that was written against `promised` could trip over, one line for each."""
    found = []
    for subject, facts in promised.items():
        if subject not in current:
            found.append(f"{subject} is gone")
        elif lost := [fact for fact in facts if fact not in (*current[subject], REQUIRED)]:
            found.append(f"{subject} had {', '.join(lost)}; now {', '.join(current[subject])}")
    for subject, facts in current.items():
        owner = re.sub(r"\(\w+\)$| \S+$", "", subject)
        if REQUIRED in facts and owner in promised and subject not in promised:
            found.append(f"{subject} is new and required")
    return found


def read_snapshot():
    lines = SNAPSHOT.read_text("utf-8").splitlines()
    rows = (line.split(" | ") for line in lines if not line.startswith("#"))
    return {subject: facts for subject, *facts in rows}


def record():
    """Write today's interface to the snapshot, unless that would hide a break."""
    promised = read_snapshot() if SNAPSHOT.exists() else {}
    current = python_facts() | command_facts() | output_facts()
    if found := breaks(promised, current):
        sys.exit("\n".join(["Nothing was recorded. These break the promise:", *found]))
    lines = (" | ".join([subject, *current[subject]]) + "\n" for subject in sorted(current))
    SNAPSHOT.write_text(_HEADING + "".join(lines), encoding="utf-8", newline="\n")
    sys.stdout.write(f"Recorded {len(current) - len(promised)} new subjects in {SNAPSHOT.name}.\n")


if __name__ == "__main__":
    record()
