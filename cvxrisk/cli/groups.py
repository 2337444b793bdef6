"""Options that several commands share, declared once as the fields of a dataclass."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

# What a study leaves in a context's `meta`: tables that stand in for files, and keys left unused.
TABLES, UNUSED = "cvxrisk.tables", "cvxrisk.unused"


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """A command as Typer sees it: each dataclass parameter is replaced by its fields."""

    def run(context: typer.Context, **values: Any) -> None:
        _call(command, values | context.meta.pop(TABLES, {}))

    parameters = [parameter for _, parameter in (*_flatten(command), *_flatten(_every_command))]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__doc__ = command.__doc__
    return run


def declared_in(command: Callable[..., None]) -> dict[str, str]:
    """The name of the dataclass, or of the command, that declares each parameter."""
    return {parameter.name: owner for owner, parameter in _flatten(command)}


def _every_command(
    context: typer.Context,
    study: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take options from this study file. Flags override it."),
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="KEY,KEY", help="Leave these keys of --study aside.")
    ] = None,
) -> None:
    """The parameters that every command gains."""


def _flatten(target: Callable[..., Any]) -> Iterator[tuple[str, inspect.Parameter]]:
    for parameter in inspect.signature(target).parameters.values():
        if _is_group(parameter):
            yield from _flatten(parameter.annotation)
        else:
            yield target.__name__, parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)


def _call(target: Callable[..., Any], values: dict[str, Any]) -> Any:
    return target(
        **{
            name: _call(parameter.annotation, values) if _is_group(parameter) else values[name]
            for name, parameter in inspect.signature(target).parameters.items()
        }
    )


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation)
