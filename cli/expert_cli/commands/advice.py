"""`expert what-if`, `effects`, `solve`, `suggest` and `plan`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import expert
from expert.errors import InputError
from expert_cli.flags import Flag, with_flags
from expert_cli.loading import load
from expert_cli.options import Format, FormatOption, ModelName, VersionOption, assignments
from expert_cli.output import emit, print_version, say, say_if_simulated, warn
from expert_cli.views.advice import emit_settings, grid_rows, say_plan, say_setting, short, slice_rows, slope_rows
from expert_cli.views.effects import print_effects

app = typer.Typer()

_BOUND = re.compile(r"([^=]+?)\s*([<>≤≥])=?([^=<>]*)")


def _ranges(arguments: list[str]) -> dict[str, str]:
    """Like `assignments`, but `A<=85` is `A=..85`, and a lower and an upper bound on one name make a range."""
    plain = []
    bounds: dict[str, dict[str, str]] = {}
    for argument in arguments:
        if not (bound := _BOUND.fullmatch(argument)):
            plain.append(argument)
            continue
        ends, end = bounds.setdefault(bound[1], {}), "max" if bound[2] in "<≤" else "min"
        if end in ends:
            raise InputError(f"{bound[1]!r} is given the same kind of bound twice. Give it once.", bound[1])
        ends[end] = bound[3]
    return assignments([*plain, *(f"{name}={e.get('min', '')}..{e.get('max', '')}" for name, e in bounds.items())])


def _columns(arguments: list[str]) -> list[str]:
    return [column.strip() for listed in arguments for column in listed.split(",")]


# Each flag's key is the argument of `expert.solve`, `suggest` or `plan` that it gives.
_GOALS = {
    "targets": Flag(
        "--target", list[str], "A=10..12", "A range, a bound (A=..85, 'A<=85', 'A>=10') or one value.", _ranges
    ),
    "fixed": Flag(
        "--fix", list[str], "X=1", "Hold an input at a value, in a range (X=1..2) or among levels (X=a,b).", _ranges
    ),
}
_CONSTRAINTS = {
    "where": Flag("--where", list[str], "'a+b<=80'", "A linear constraint between inputs."),
    "steps": Flag("--step", list[str], "X=2.5", "Set this input only to multiples of the step.", assignments),
}
_EXTRAPOLATE = Flag("--extrapolate", bool, None, "Search outside the data too, a quarter of each range past its ends.")
_AIM = "An input or an output. Two aims give their front, and more one compromise."
_RAMP = "Where an aim goes from worthless to ideal; A=4..5..6 aims at 5."
_DESIGNS = (
    "central-composite, box-behnken, latin-hypercube (the default with --runs), factorial, "
    "fractional-factorial, screening, optimal (the default with --where or --add-to) or mixture."
)
_SOLVE = {
    **_GOALS,
    "maximize": Flag("--maximize", list[str], "NAME", _AIM),
    "minimize": Flag("--minimize", list[str], "NAME", _AIM),
    "importances": Flag(
        "--importance", list[str], "A=2", "An aim's weight in the compromise; by default 1.", assignments
    ),
    "ramps": Flag("--ramp", list[str], "A=120..170", _RAMP, assignments),
    **_CONSTRAINTS,
    "count": Flag("--count", int, None, "The most settings: 3, 7 on a front, 1 for a compromise."),
    "safe": Flag("--safe", bool, None, "The whole 90 % interval must meet the targets."),
    "extrapolate": _EXTRAPOLATE,
}
_SUGGEST = {
    **_GOALS,
    "maximize": Flag("--maximize", list[str], "NAME", "Look for runs with more of this."),
    "minimize": Flag("--minimize", list[str], "NAME", "Look for runs with less of this."),
    **_CONSTRAINTS,
    "count": Flag("--count", int, None, "The most runs to name.", default=3),
    "extrapolate": _EXTRAPOLATE,
}
_PLAN = {
    "runs": Flag("--runs", int, None, "How many new runs; by default the design's own number."),
    "design": Flag("--design", str, None, _DESIGNS),
    **_CONSTRAINTS,
    "blocks": Flag("--blocks", int, None, "Split the runs into this many days, lots or machines."),
    "add_to": Flag("--add-to", Path, "FILE", "Add the most useful runs to those in this table."),
    "order": Flag("--order", str, None, "What an optimal plan is for: linear, interactions or quadratic."),
    "criterion": Flag(
        "--criterion", str, None, "An optimal plan's: I for the best predictions, D for the best coefficients."
    ),
    "outputs": Flag("--outputs", list[str], "A,B", "Empty columns for the results.", _columns),
}


@app.command("what-if")
def what_if(
    name: ModelName,
    at: Annotated[list[str] | None, typer.Argument(metavar="X=1 Y=2", help="The setting to start from.")] = None,
    change: Annotated[
        list[str] | None, typer.Option(metavar="X=1.5", help="An input's new value, or a signed share: X=-5%.")
    ] = None,
    slices: Annotated[bool, typer.Option("--slices", help="Sweep each input over its range.")] = False,
    contour: Annotated[tuple[str, str] | None, typer.Option(metavar="X Y", help="A grid over two inputs.")] = None,
    form: FormatOption = Format.table,
    version: VersionOption = None,
) -> None:
    """Show what a change of the inputs does. With no option, show each input's slope and elasticity."""
    if sum(map(bool, (change, slices, contour))) > 1:
        raise InputError("--change, --slices and --contour ask different questions. Give one of them.")
    model, setting = load(name, version), assignments(at)
    if change:
        answer = expert.what_if(model, setting, assignments(change))
        for moved in answer["changes"]:
            share = "" if moved["change_percent"] is None else f" ({moved['change_percent']:+.2f} %)"
            say(f"{moved['input']}: {short(moved['before'])} -> {short(moved['after'])}{share}")
        emit(answer, form)
        say(*answer["notes"])
    elif contour:
        grid = expert.contour(model, *contour, setting)
        varied = (grid["x"]["input"], grid["y"]["input"], *grid["balance"])
        say_setting({key: value for key, value in grid["at"].items() if key not in varied})
        emit(grid, form, grid_rows(grid))
    else:
        profile = expert.profile(model, setting)
        say_setting(profile["at"])
        if profile["prediction"]["extrapolating"]:
            warn("This setting is outside the data.")
        warn(*profile["notes"])
        emit(profile, form, slice_rows(profile) if slices else slope_rows(profile))


@app.command()
def effects(name: ModelName, form: FormatOption = Format.table, version: VersionOption = None) -> None:
    """Show what matters: R², coefficients with their p-values, the analysis of variance, and aliased terms."""
    answer = expert.effects(load(name, version))
    if form is Format.table:
        say_if_simulated(answer)
        print_effects(answer)
        print_version(answer)
    else:
        emit(answer, form)
    say(*answer["notes"])


@app.command()
@with_flags("given", _SOLVE)
def solve(
    name: ModelName, given: dict[str, Any], form: FormatOption = Format.table, version: VersionOption = None
) -> None:
    """Find settings that meet the targets, or the nearest to them."""
    answer = expert.solve(load(name, version), **given)
    say(answer["message"])
    emit_settings(answer, form)


@app.command()
@with_flags("given", _SUGGEST)
def suggest(
    name: ModelName, given: dict[str, Any], form: FormatOption = Format.table, version: VersionOption = None
) -> None:
    """Name the next runs: those most likely to meet the targets, or to improve on the best so far."""
    emit_settings(expert.suggest(load(name, version), **given), form)


@app.command()
@with_flags("given", _PLAN)
def plan(
    factors: Annotated[
        list[str] | None, typer.Argument(metavar="X=0..1 Y=a,b", help="Each factor's range, or its levels.")
    ] = None,
    *,
    given: dict[str, Any],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the sheet to a .xlsx or .csv file.")] = None,
    seed: Annotated[int, typer.Option(help="Another seed gives another order, and another search.")] = 0,
    form: FormatOption = Format.table,
) -> None:
    """Write an experiment as a sheet to fill in."""
    from expert.tables.writing import write_table

    answer = expert.plan(assignments(factors), seed=seed, **given)
    warn(*answer["notes"])
    if out is not None:
        if out.exists():
            raise InputError(f"{out} exists, and may hold results. Remove it, or choose another name.", "out")
        write_table([*answer["made"], *answer["results"]], out)
    say_plan(answer, out)
    if out is None or form is not Format.table:
        emit(answer, form)
