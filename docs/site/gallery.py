"""The gallery: each example's page with what it prints and draws, and cards that lead to them."""

import ast
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

ROW = r"^\| \[(\w+)\.py\]\(\w+\.py\) \| (.*) \|\n"
PRINTED = "printed.txt"


def run(script, results, reuse):
    """Run a script in a folder of its own, and give that folder."""
    folder = results / script.stem
    if not (reuse and (folder / PRINTED).exists()):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        settings = os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
        command = [sys.executable, script]
        ended = subprocess.run(
            command, cwd=folder, env=settings, stdout=subprocess.PIPE, check=True
        )
        (folder / PRINTED).write_bytes(ended.stdout)
    return folder


def example_page(script, folder):
    code = script.read_text("utf-8")
    docstring = ast.parse(code).body[0]
    files = sorted(path for path in folder.iterdir() if path.name != PRINTED)
    pictures = [path.name for path in files if path.suffix == ".png"]
    others = [
        f"[{path.name}]({folder.name}/{path.name})" for path in files if path.suffix != ".png"
    ]
    parts = [
        f"# {script.name}",
        ast.literal_eval(docstring.value),
        *(f"[![{name}]({folder.name}/{name})]({folder.name}/{name})" for name in pictures),
        f"Download [the script]({script.name})"
        + f", or what it writes: {', '.join(others)}" * bool(others)
        + ".",
        "```python\n" + "\n".join(code.splitlines()[docstring.end_lineno :]).strip() + "\n```",
        "It prints:",
        f"```text\n{(folder / PRINTED).read_text('utf-8')}```",
    ]
    return "\n\n".join(parts) + "\n"


def cards(table, folders):
    """A table of scripts as a grid, with each one's first picture."""
    text = "::::gallery\n"
    for name, about in re.findall(ROW, table[0], re.M):
        pictures = sorted(folders[name].glob("*.png"))
        picture = f"[![{name}]({name}/{pictures[0].name})]({name}.md)\n\n" if pictures else ""
        text += f":::card\n{picture}**[{name}.py]({name}.md)**\n\n{about}\n:::\n"
    return text + "::::\n"


def gallery_pages(examples, results, reuse):
    """The pages and their files, by path, from the tables of the examples' README."""
    index = (examples / "README.md").read_text("utf-8")
    scripts = [examples / f"{name}.py" for name, _ in re.findall(ROW, index, re.M)]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        ran = pool.map(partial(run, results=results, reuse=reuse), scripts)
        folders = {folder.name: folder for folder in ran}
    pages = {}
    for script in scripts:
        folder = folders[script.stem]
        pages[f"examples/{script.stem}.md"] = example_page(script, folder)
        pages |= {f"examples/{folder.name}/{f.name}": f.read_bytes() for f in folder.iterdir()}
    index = re.sub(r"^\| Script .*\n(\|.*\n)+", partial(cards, folders=folders), index, flags=re.M)
    entries = "\n".join(folders)
    return pages | {"examples/README.md": f"{index}\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"}
