"""The command's entry point, and its one handler for errors."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, Any

import typer

import expert
from expert.errors import ExpertError, UnavailableError, unavailable
from expert_cli.commands import (
    advice,
    answer,
    check,
    demo,
    journal,
    measure,
    models,
    retrain,
    serve,
    train,
)
from expert_cli.output import warn

_EXTRAS = {"distributed": "cluster", "dask": "cluster"} | dict.fromkeys(
    ("contourpy", "joblib", "mlflow", "onnx", "sklearn", "threadpoolctl", "tomli_w", "torch"), "train"
)

app = typer.Typer(
    help="Process surrogates and defect classifiers for factories. Start with `expert demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for subject in (demo, check, train, answer, advice, measure, retrain, models, serve, journal):
    app.add_typer(subject.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"shopfloor-expert {expert.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the release, and exit.")
    ] = False,
) -> None:
    pass


def run(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 2 on bad input, and 1 when a disk or a server is out of reach."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy code page can't hold every column's name
    # Tables and results are many small objects with no cycles, which the collector would walk again and again.
    gc.set_threshold(50_000)
    # At exit it would walk all that torch and MLflow have loaded, which takes over a second and frees nothing of use.
    atexit.register(gc.freeze)
    try:
        _warn_of_repeats(sys.argv[1:] if arguments is None else arguments)
        app(arguments, prog_name="expert")
    except ExpertError as error:
        _stop(str(error), 1 if isinstance(error, UnavailableError) else 2)
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        _stop(f'This command needs the [{extra}] extra. From the project folder: pip install ".[{extra}]"', 2)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python must not flush to it again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _stop(str(unavailable(error)), 1)


def _warn_of_repeats(arguments: list[str]) -> None:
    """Warn of each option that takes one value and is given two. It is no error, since scripts override options so."""
    flags = [each.partition("=")[0] for each in arguments if each.startswith("--")]
    if len(set(flags)) == len(flags):
        return
    command: Any = typer.main.get_command(app)
    rest = list(arguments)
    while rest and rest[0] in getattr(command, "commands", ()):
        command = command.commands[rest.pop(0)]
    options = {flag: each for each in command.params for flag in each.opts if flag.startswith("-") and not each.is_flag}
    given: dict[str, str] = {}
    while rest and rest[0] != "--":
        flag, equals, value = rest.pop(0).partition("=")
        if flag in options and (equals or rest):
            value = value if equals else rest.pop(0)
            if not options[flag].multiple and given.get(flag, value) != value:
                warn(f"{flag} takes one value, and is given twice: {value!r} is used, and {given[flag]!r} is not.")
            given[flag] = value


def _stop(message: str, code: int) -> None:
    print(f"Error: {message}", file=sys.stderr)
    raise SystemExit(code)
