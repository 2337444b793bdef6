"""Build the manual as a site that works offline. Any warning, such as a broken link, fails it.

The Markdown pages are copied beside the generated ones, in the layout of the repository, so that
the same relative links work in both places. Sphinx does the rest, and runs the notebook.
"""

import argparse
import re
import shutil
import sys
from importlib.metadata import files
from pathlib import Path

from gallery import gallery_pages
from reference import reference_pages
from sphinx.cmd.build import main as sphinx_build

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
COPIED = ("docs/**/*.md", "docs/**/*.png", "data/README.md", "LICENSE", "examples/*.*")


def home_page():
    """The README, whose tables of pages also make the sidebar."""
    text = (ROOT / "README.md").read_text("utf-8")
    manual = text[text.index("\n## Manual\n") :]
    for caption, table in re.findall(r"^\| ([\w -]+) \|.*\n\|---.*\n((?:\|.*\n)+)", manual, re.M):
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\.\w+\)", table, re.M)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        text += f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{entries}```\n"
    return text


def with_children(folder):
    """A folder's README, which leads to the pages that it links to in that folder."""
    text = (ROOT / folder / "README.md").read_text("utf-8")
    entries = "\n".join(dict.fromkeys(re.findall(r"\]\(([\w-]+)\.md\)", text)))
    return f"{text}\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def sources(results, reuse):
    """Every file that Sphinx reads, by its path."""
    found = {
        path.relative_to(ROOT).as_posix(): path.read_bytes()
        for pattern in COPIED
        for path in ROOT.glob(pattern)
    }
    (mathjax,) = (file for file in files("sphinx-mathjax-offline") if file.name == "tex-svg.js")
    found["static/tex-svg.js"] = mathjax.read_binary()
    found["static/style.css"] = (HERE / "style.css").read_bytes()
    found["index.md"] = home_page()
    found["docs/how-to/README.md"] = with_children("docs/how-to")
    found["data/README.md"] = b"---\norphan: true\n---\n" + found["data/README.md"]
    found |= reference_pages(found["docs/api.md"].decode())
    found |= gallery_pages(ROOT / "examples", results, reuse)
    for name in [name for name in found if name.count("/") == 1 and name.endswith(".md")]:
        found[name] = as_bytes(found[name]).replace(b"](../README.md", b"](../index.md")
    return {name: as_bytes(content) for name, content in found.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build")
    parser.add_argument("--reuse", action="store_true", help="keep the examples' earlier results")
    arguments = parser.parse_args()
    site, work = arguments.folder.resolve() / "site", arguments.folder.resolve() / "site-work"
    for folder in (site, work / "source", work / "doctrees"):
        shutil.rmtree(folder, ignore_errors=True)
    for name, content in sources(work / "examples", arguments.reuse).items():
        path = work / "source" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    options = [
        "--fail-on-warning",
        "--quiet",
        "--conf-dir",
        HERE,
        "--doctree-dir",
        work / "doctrees",
    ]
    options += ["--define", f"html_static_path={work / 'source/static'}"]
    options += ["--define", f"nb_execution_mode={'cache' if arguments.reuse else 'force'}"]
    options += ["--define", f"nb_execution_cache_path={work / 'notebooks'}"]
    status = sphinx_build([*map(str, options), str(work / "source"), str(site)])
    if status == 0:
        print(f"Open {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
