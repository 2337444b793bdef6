import re
import shlex
import subprocess
import sys

import pytest

from cvxrisk.cli import app
from cvxrisk.cli.commands import optimize


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from cvxrisk.cli.app import main; main(['--help']);"
        "heavy = {'cvxpy', 'matplotlib', 'yfinance', 'highspy', 'scipy.special', 'distributed'};"
        "sys.exit(str(heavy & set(sys.modules)) if heavy & set(sys.modules) else 0)"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert "optimize" in ended.stdout


@pytest.mark.parametrize("command", [name for name in app._COMMANDS if name != "fetch"])
def test_the_examples_in_the_help_run(run, command):
    text = run(command, "--help").out.replace("\\\n", " ")
    examples = re.findall(r"^ +cvxrisk (.*)$", text, re.MULTILINE)
    assert examples
    for example in examples:
        ended = run(*shlex.split(example))
        assert ended.status == 0, ended.err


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
