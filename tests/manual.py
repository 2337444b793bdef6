"""Follow a page of the manual as a reader would, in the current folder.

As a script it needs only an installed cvxrisk, and runs that installation's own command:

    python tests/manual.py docs/tutorial.md
"""

import contextlib
import io
import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n", re.M | re.S)
_TOKEN = re.compile(r"\d{4}-\d\d-\d\d|-?\d[\d,]*(?:\.\d+)?|[^\W\d]+")
_DRIFT = 0.01  # of a figure, allowed between libraries and processors


def follow(page, command):
    """Write the files that a page shows and run its code. `command` gives what cvxrisk prints.

    A block that starts with "# name.ext" is a file. A text block straight after code is an excerpt
    of what that code prints.
    """
    names, printed, end = {"__name__": "docs"}, None, 0
    text = page.read_text("utf-8")
    for block in _BLOCK.finditer(text):
        language, code = block.groups()
        earlier = printed if text[end : block.start()].isspace() else None
        printed, end = None, block.end()
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(code, page.name, "exec"), names)
            printed = output.getvalue()
        elif language == "sh":
            lines = re.findall(r"^cvxrisk (.*)", code.replace("\\\n", " "), re.M)
            printed = "".join(command(shlex.split(line, comments=True)) for line in lines) or None
        elif file := re.match(r"# (\S+\.\w+)\n", code):
            Path(file[1]).write_text(code[file.end() :], encoding="utf-8")
        elif language == "text" and earlier is not None:
            assert is_excerpt(code, earlier), f"{page.name} shows\n{code}\nbut we print\n{earlier}"


def is_excerpt(shown, printed):
    """Whether the words and figures that are shown were all printed, in that order."""
    remaining = iter(_TOKEN.findall(printed))
    return all(any(_same(token, other) for other in remaining) for token in _TOKEN.findall(shown))


def _same(shown, printed):
    try:
        first, second = (float(token.replace(",", "")) for token in (shown, printed))
    except ValueError:
        return shown == printed
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    return math.isclose(first, second, rel_tol=_DRIFT, abs_tol=1.01 * last_digit)


def installed_command(arguments):
    program = Path(sys.executable).with_name("cvxrisk")
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    ended = subprocess.run([program, *arguments], check=False, **options)
    assert ended.returncode == 0, f"cvxrisk {shlex.join(arguments)}\n{ended.stdout}"
    return ended.stdout


if __name__ == "__main__":
    follow(Path(sys.argv[1]), installed_command)
