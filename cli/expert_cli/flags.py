"""Tables of flags, which a command receives as one argument."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeAlias

import typer

Command: TypeAlias = Callable[..., None]


class Flag(NamedTuple):
    spelling: str
    type: Any
    placeholder: str | None
    help: str
    parse: Callable[[Any], Any] = lambda value: value
    default: Any = None
    required: bool = False


def with_flags(
    parameter: str, flags: Mapping[str, Flag], build: Callable[[dict[str, Any]], Any] = dict
) -> Callable[[Command], Command]:
    """A decorator, to go below `@app.command()`, that puts `flags` in the place of a command's `parameter`.

    The command gets what `build` makes of the parsed values, by their keys. A flag that has no value is left out.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = {key: arguments.pop(f"{parameter}_{key}", None) for key in flags}
            given = {key: value for key, value in values.items() if value is not False and value not in (None, [], ())}
            command(**arguments, **{parameter: build({key: flags[key].parse(value) for key, value in given.items()})})

        signature = inspect.signature(command).parameters
        own = [each.replace(kind=each.KEYWORD_ONLY) for each in signature.values()]
        place = list(signature).index(parameter)
        own[place : place + 1] = [_parameter(f"{parameter}_{key}", flag) for key, flag in flags.items()]
        # Typer reads both the signature and the annotations.
        run.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in own}
        return run

    return decorate


def _parameter(name: str, flag: Flag) -> inspect.Parameter:
    option = typer.Option(flag.spelling, metavar=flag.placeholder, help=flag.help)
    default = inspect.Parameter.empty if flag.required else False if flag.type is bool else flag.default
    kind = flag.type | None if default is None else flag.type
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
