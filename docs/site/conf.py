"""Sphinx's settings. `build.py` gathers the sources and calls it."""

import inspect

from docutils import nodes
from pygments.lexers.special import TextLexer
from reference import exported
from sphinx.addnodes import pending_xref

import cvxrisk

project, release = "cvxrisk", cvxrisk.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]

exclude_patterns = ["static"]
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_dmath_allow_digits = False  # so that $5 and $10 stay money
myst_heading_anchors = 4
nb_execution_raise_on_error = True
nb_execution_in_temp = True
nb_execution_timeout = 300
mathjax_path = "tex-svg.js"  # one file, with its glyphs

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give units and shapes, which say more
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # several names may share an entry
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 80

html_theme = "furo"
html_title = f"cvxrisk {release}"
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a page opened as a file may not fetch the others
html_use_index = False
html_domain_indices = False
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True

_CONTINUOUS_PAGES = ("docs/continuous-time", "docs/consumption")
_NAMES = {name for _, name in exported().values() if not name.isalpha() or not name.islower()}


def hide_internal_constructors(app, kind, name, value, options, signature, returns):
    """Results come from functions, so a class that describes no parameters shows none."""
    if signature and inspect.isclass(value) and "Parameters\n" not in (inspect.getdoc(value) or ""):
        return "", None
    return None


def link_names(app, document):
    """Link a name in a Markdown page to the reference, unless it could be a plain word."""
    page = app.env.docname
    if page.startswith(("docs/api/", "docs/from-other")):
        return
    module = "cvxrisk.continuous" if page in _CONTINUOUS_PAGES else "cvxrisk"
    for code in list(document.findall(nodes.literal)):
        name = code.astext().removeprefix("cr.").partition("(")[0]
        if name in _NAMES and isinstance(code.parent, nodes.paragraph):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=name, refdoc=page)
            link["py:module"] = module
            code.parent.replace(code, link)
            link += code


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-signature", hide_internal_constructors)
    app.connect("doctree-read", link_names)
