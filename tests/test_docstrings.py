"""Every public function, class and method describes its parameters and has an example that runs."""

import dataclasses
import doctest
import importlib
import inspect
import re
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import cvxrisk as cr

PACKAGE = Path(cr.__file__).parent
INTERFACES = ["cvxrisk", "cvxrisk.continuous"]
NEVER_CONSTRUCTED = {"Backtest", "ConsumptionPlan"}  # results whose constructors are internal


def ours(value):
    return (getattr(value, "__module__", None) or "").startswith("cvxrisk")


def parameters(value):
    return [name for name in inspect.signature(value).parameters if name not in ("self", "cls")]


def members(cls):
    """A class's public members. An override that takes the same parameters adds nothing."""
    found = {}
    for base in filter(ours, reversed(cls.__mro__)):
        for name in (name for name in vars(base) if not name.startswith("_")):
            value, first = getattr(base, name, None), found.get(name)
            both = is_method(value) and is_method(first)
            if not (both and parameters(value) == parameters(first)):
                found[name] = value
    return found


def is_method(value):
    return inspect.isfunction(value) or inspect.ismethod(value)


def public():
    """The exported functions and classes, and the methods of those, each once."""
    found = {}
    for module in map(importlib.import_module, INTERFACES):
        for name in module.__all__:
            value = getattr(module, name)
            found.setdefault(value, f"{module.__name__}.{name}")
            for member, method in members(value).items() if inspect.isclass(value) else ():
                if is_method(method):
                    function = getattr(method, "__func__", method)
                    found.setdefault(function, f"{module.__name__}.{name}.{member}")
    return {name: value for value, name in found.items()}


def entries(text, *headings):
    """The names that these numpydoc sections describe. One entry may name several."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.M)
    sections = [body for head, body in pairwise(parts) if head in headings]
    described = re.findall(r"^([^\s:][^:\n]*)(?::.*)?\n +\S", "\n".join(sections), re.M)
    return {name.strip(" *\\") for line in described for name in line.split(",")}


def faults(value):
    """What the docstring lacks. A result, which users do not construct, describes its fields."""
    text = inspect.getdoc(value) or ""
    found = [] if re.search(r"^Examples\n-+\n(.*\n)*?>>> ", text, re.M) else ["no example"]
    described = entries(text, "Parameters", "Other Parameters")
    record = dataclasses.is_dataclass(value) or hasattr(value, "_fields")
    constructed = inspect.isfunction(value.__init__) and value.__name__ not in NEVER_CONSTRUCTED
    taken = parameters(value) if record or constructed or not inspect.isclass(value) else []
    if inspect.isclass(value) and not described:
        described = entries(text, "Attributes") & set(taken)
    found += [f"leaves out {name}" for name in taken if name not in described and name[0] != "_"]
    return found + [f"describes {name}, which it lacks" for name in sorted(described - set(taken))]


def test_each_has_an_example_and_describes_every_parameter():
    found = {name: faults(value) for name, value in public().items()}
    lines = [f"{name}: {', '.join(items)}" for name, items in found.items() if items]
    assert not lines, "\n".join(lines)


def test_each_property_is_described():
    classes = {name: value for name, value in public().items() if inspect.isclass(value)}
    assert [
        f"{name}.{member}"
        for name, cls in classes.items()
        for member, value in members(cls).items()
        if (isinstance(value, property | cached_property)) and not inspect.getdoc(value)
    ] == []


def test_the_check_sees_what_is_missing():
    def scale(values, *, by=2, shift=0):
        """Scale.

        Parameters
        ----------
        values, factor
            Numbers. The word shift in a description does not count.
        by

        Examples
        --------
        None yet.
        """

    assert faults(scale) == [
        "no example",
        "leaves out by",
        "leaves out shift",
        "describes factor, which it lacks",
    ]


WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for example in doctest.DocTestFinder().find(importlib.import_module(name)):
        runner.run(example, out=report.append)
    plt.close("all")
    assert runner.tries > 0
    assert runner.failures == 0, "".join(report)
