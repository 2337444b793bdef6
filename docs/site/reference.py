"""The API reference: every exported name, on a page for the part of the package that defines it."""

import importlib
import inspect
from collections import defaultdict

INTERFACES = ("cvxrisk", "cvxrisk.continuous", "cvxrisk.sklearn")

# Each page's title, and the modules or packages whose names it holds. The first match counts.
TOPICS = {
    "Prices and returns": ("prices", "periods"),
    "Forecasts and fits": ("forecasting", "estimation", "storage", "models.fit_report"),
    "Views and stress": ("models.views", "studies.means", "studies.stress", "studies.views_file"),
    "Models": ("models",),
    "Measures": ("measures",),
    "Portfolios": ("allocation",),
    "Continuous time": ("continuous", "studies.comparison"),
    "Accounts and backtests": ("account", "studies"),
    "Reports and figures": ("report",),
    "scikit-learn": ("sklearn",),
    "Errors": ("errors",),
}


def exported():
    """Each public object's module and name. One that two modules export counts in the first."""
    found = {}
    for module in map(importlib.import_module, INTERFACES):
        for name in module.__all__:
            found.setdefault(getattr(module, name), (module.__name__, name))
    return found


def topic_of(value):
    home = value.__module__.removeprefix("cvxrisk.")
    for title, prefixes in TOPICS.items():
        if home.startswith(prefixes):
            return title
    raise LookupError(f"No page of the reference holds {value.__module__}. Add it to TOPICS.")


def own_members(cls, public):
    """The methods and properties that no exported base class describes already."""
    bases = [base for base in cls.__mro__[1:] if base in public]
    classes = [base for base in cls.__mro__ if base.__module__.startswith("cvxrisk")]
    names = []
    for base in classes:
        for name, value in vars(base).items():
            if name.startswith("_") or not hasattr(value, "__get__") or hasattr(cls, "_fields"):
                continue
            if (inspect.getdoc(getattr(cls, name)) or "").startswith("Internal"):
                continue
            inherited = any(hasattr(other, name) for other in bases)
            if not inherited or (base is cls and "Examples" in (value.__doc__ or "")):
                names.append(name)
    return list(dict.fromkeys(names)), bases


def entry(value, module, name, public):
    if not inspect.isclass(value):
        return f".. autofunction:: {module}.{name}\n"
    names, bases = own_members(value, public)
    text = f".. autoclass:: {module}.{name}\n"
    if names:
        text += f"   :members: {', '.join(names)}\n"
    if bases:
        links = ", ".join(f":class:`~{'.'.join(public[base])}`" for base in bases)
        text += f"\n   It inherits from {links}.\n"
    return text


def topic_page(title, values, public):
    ordered = sorted(values, key=lambda value: (inspect.isclass(value), public[value]))
    names = "".join(f"   {'.'.join(public[value]).removeprefix('cvxrisk.')}\n" for value in ordered)
    entries = "\n".join(entry(value, *public[value], public) for value in ordered)
    heading = f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: cvxrisk\n"
    return f"{heading}\n.. autosummary::\n   :signatures: none\n\n{names}\n{entries}"


def reference_pages(introduction):
    """The pages by path, and `introduction` with a table of them."""
    public, topics = exported(), defaultdict(list)
    for value in public:
        topics[topic_of(value)].append(value)
    pages, rows, entries = {}, "| Page | Names |\n|---|---|\n", ""
    for title in filter(topics.get, TOPICS):
        page = f"api/{title.lower().replace(' ', '-')}"
        pages[f"docs/{page}.rst"] = topic_page(title, topics[title], public)
        names = sorted(".".join(public[value]) for value in topics[title])
        links = ", ".join(f"{{py:obj}}`~{name}`" for name in names)
        rows += f"| [{title}]({page}.rst) | {links} |\n"
        entries += f"{page}\n"
    contents = f"\n## Every name\n\n{rows}\n```{{toctree}}\n:hidden:\n\n{entries}```\n"
    return pages | {"docs/api.md": introduction + contents}
