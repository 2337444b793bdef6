"""Programs that were written against a release keep working."""

import dataclasses

import pytest

from tests.promise.commands import command_facts, output_facts
from tests.promise.surface import breaks, facts_of, python_facts, read_snapshot


def test_nothing_promised_is_removed_or_changed():
    assert breaks(read_snapshot(), python_facts() | command_facts() | output_facts()) == []


def released(model, risk=None, *, seed=0):
    pass


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (lambda model, risk=None: 0, "f(seed) is gone"),
        (lambda model, measure=None, *, seed=0: 0, "f(risk) is gone"),
        (lambda model, risk=None, *, seed=1: 0, "f(seed) had default 0"),
        (lambda model, risk, *, seed=0: 0, "f(risk) had default None"),
        (lambda model, *, risk=None, seed=0: 0, "f(risk) had position 2"),
        (lambda model, new=1, risk=None, *, seed=0: 0, "f(risk) had position 2"),
        (lambda model, /, risk=None, *, seed=0: 0, "f(model) had by name"),
        (lambda model, risk=None, *, seed=0, new: 0, "f(new) is new and required"),
    ],
)
def test_a_changed_signature_is_a_break(later, complaint):
    (found,) = breaks(facts_of("f", released), facts_of("f", later))
    assert found.startswith(complaint)


def test_additions_are_no_break():
    later = facts_of("f", lambda model=None, risk=None, seed=0, *, new=1: 0)
    assert breaks(facts_of("f", released), later | facts_of("g", lambda needed: 0)) == []


def test_members_and_bases_are_watched():
    class Before(ValueError):
        def __init__(self):
            self.low, self.high = 0, 1

        def size(self):
            pass

    @dataclasses.dataclass
    class After:
        low: float = 0
        size: float = 1

    assert breaks(facts_of("C", Before), facts_of("C", After)) == [
        "C had is a ValueError, is a Exception, is a BaseException; now class",
        "C.high is gone",
        "C.size had method; now attribute",
    ]


def test_flags_and_fields_are_watched():
    promised = read_snapshot()
    later = promised | {
        "$ cvxrisk risk --confidence": ["takes a value", "default 0.99"],
        "$ cvxrisk risk --account": ["takes a value", "required"],
        "json optimize: risk": ["text"],
    }
    del later["json optimize: gap"]
    assert [line.partition(" had ")[0] for line in breaks(promised, later)] == [
        "$ cvxrisk risk --confidence",
        "json optimize: gap is gone",
        "json optimize: risk",
        "$ cvxrisk risk --account is new and required",
    ]
