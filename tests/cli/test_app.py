import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from cvxrisk.cli.catalog import COMMANDS, load
from cvxrisk.cli.commands import optimize


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from cvxrisk.cli.app import main; main(['--help']);"
        "heavy = {'numpy', 'pandas', 'scipy', 'cvxpy', 'matplotlib', 'rich'};"
        "sys.exit(str(heavy & set(sys.modules)) if heavy & set(sys.modules) else 0)"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert all(f"\n  {name} " in ended.stdout for name in COMMANDS)


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "fetch"])
def test_the_examples_in_the_help_run(run, command):
    Path("positions.csv").write_text("Symbol,Quantity\nAAPL,100\nIBM,50\nCash,1000\n")
    text = run(command, "--help").out.replace("\\\n", " ")
    examples = re.findall(r"^ +cvxrisk (.*)$", text, re.MULTILINE)
    assert examples
    for example in examples:
        ended = run(*shlex.split(example))
        assert ended.status == 0, ended.err


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_lists_each_flag_once(run, command):
    sections = run(command, "-h").out.partition("Arguments:")[2]
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)(?: [^ ]+)*(?:  |$)", sections, re.M)
    flags = [each.opts[0] for each in load(command).params if each.opts[0].startswith("--")]
    assert sorted(listed) == sorted([*flags, "--help"])


def test_the_common_options_come_first(run):
    text = run("rebalance", "--help").out
    marks = [
        "Example",
        "Common options:",
        "  --holdings",
        "  --model",
        "Objective:",
        "  --encoding",
    ]
    assert sorted(marks, key=text.index) == marks


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("re", ["report", "rebalance"]),
        ("rebalance --hol", ["--holdings"]),
        ("optimize --sample --model fo", ["forecast"]),
    ],
)
def test_the_shell_completes_commands_flags_and_choices(run, monkeypatch, typed, offered):
    monkeypatch.setenv("_CVXRISK_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"cvxrisk {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert run().out.split() == offered


def test_bad_usage_is_status_two(run):
    for arguments in (["optimize"], ["optimise"], ["optimize", "--sample", "--points", 3]):
        status, out, err = run(*arguments)
        assert (status, out) == (2, "")
        assert "Error" in err


@pytest.mark.parametrize("command", ["frontier", "continuous", "consume", "backtest", "bootstrap"])
def test_an_unknown_picture_format_is_refused_before_any_work(run, command):
    status, out, err = run(command, "absent.csv", "--plot", "picture.jpg")
    assert (status, out) == (2, "")
    assert ".png, .svg or .pdf" in err


def test_ctrl_c_ends_quietly_and_writes_nothing(run, monkeypatch, tmp_path):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(optimize, "minimize_risk", interrupted)
    status, out, err = run("optimize", "--sample", "--model", "historical", "--output", "w.csv")
    assert (status, out, err.strip()) == (130, "", "")
    assert list(tmp_path.iterdir()) == []
