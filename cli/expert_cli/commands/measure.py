"""`expert measure` and `expert calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from expert_cli.options import Calibration, Format, FormatOption
from expert_cli.output import emit, print_table, say
from expert_cli.read_options import with_read_options

if TYPE_CHECKING:
    from expert.tables import ReadOptions
    from expert.types import Row

app = typer.Typer()

_ANSWER = ("permittivity", "loss_tangent", "fit_residual", "fitted_to")

Frequency = Annotated[str | None, typer.Option(metavar="F", help="With its unit, as in 10GHz.")]


@app.command()
@with_read_options
def measure(
    file: Annotated[Path, typer.Argument(help="A sweep (Touchstone or CSV), or a table of raw readings or of S.")],
    frequency: Frequency = None,
    thickness_mm: Annotated[float | None, typer.Option(help="A slab's thickness. Without it, a half-space.")] = None,
    waveguide_mm: Annotated[float | None, typer.Option(help="The guide's broad wall. Without it, free space.")] = None,
    offset_mm: Annotated[
        list[float] | None,
        typer.Option(metavar="MM", help="From a port to the sample's face; twice for ports 1 and 2."),
    ] = None,
    permittivity_range: Annotated[
        str | None, typer.Option(metavar="LOW..HIGH", help="Where to seek a slab's roots; by default 1..20.")
    ] = None,
    incident: Annotated[
        str | None, typer.Option(metavar="RATIO", help="The incident E2/E1 for the ellipse: 0 by default, 1j circular.")
    ] = None,
    calibration: Calibration = None,
    s_sd: Annotated[float | None, typer.Option(help="Standard deviation of each real and imaginary part.")] = None,
    thickness_sd_mm: Annotated[float | None, typer.Option(help="Standard deviation of the thickness.")] = None,
    offset_sd_mm: Annotated[float | None, typer.Option(help="Standard deviation of each offset.")] = None,
    trace: Annotated[
        list[str] | None, typer.Option(metavar="S11:ri", help="What a file's unnamed columns are, in their order.")
    ] = None,
    curve: Annotated[bool, typer.Option("--curve", help="A slab's permittivity at each frequency too.")] = False,
    form: FormatOption = Format.table,
    *,
    read: "ReadOptions",
) -> None:
    """The scattering matrix and the material's quantities, from a microwave measurement."""
    from expert.instruments.measurement import measurement
    from expert.instruments.setup import Setup

    given = {
        "frequency": frequency,
        "thickness_mm": thickness_mm,
        "waveguide_mm": waveguide_mm,
        "offset_mm": offset_mm,
        "permittivity_range": permittivity_range,
        "incident": incident,
        "calibration": calibration,
        "s_sd": s_sd,
        "thickness_sd_mm": thickness_sd_mm,
        "offset_sd_mm": offset_sd_mm,
        "trace": trace,
        "curve": curve,
    }
    answer = measurement.measure(file, Setup.of(given, "The command"), read)
    for note in answer["notes"]:
        say(note)
    results = answer["results"]
    if form is Format.table and len(results) == 1:
        first = {name: results[0][name] for name in _ANSWER if name in results[0]}
        emit(answer, form, _downward(first | {name: value for name, value in results[0].items() if name != "curve"}))
        if "curve" in results[0]:
            print()
            print_table(results[0]["curve"])
    elif "curve" in results[0]:
        emit(answer, form, results[0]["curve"])
    else:
        emit(answer, form, [_roots_in_brief(result) for result in results])


@app.command()
@with_read_options
def calibrate(
    file: Annotated[
        Path | None, typer.Argument(help="Raw readings, each marked 'empty' or 'metal' in the column 'object'.")
    ] = None,
    frequency: Frequency = None,
    name: Annotated[str | None, typer.Option(help="The rig's name; by default 'default'.")] = None,
    polarisations: Annotated[
        tuple[str, str] | None, typer.Option(metavar="I II", help="The two incident E2/E1; by default 1j -1j.")
    ] = None,
    amplitude_sd: Annotated[float | None, typer.Option(help="Of one reading, as a share; else from repeats.")] = None,
    phase_sd_deg: Annotated[float | None, typer.Option(help="Of one reading; else from repeats.")] = None,
    form: FormatOption = Format.table,
    *,
    read: "ReadOptions",
) -> None:
    """Store a rig's empty and metal-plate readings, for `measure` and `inspect`. With no file, list what is stored."""
    from expert.errors import InputError
    from expert.instruments import calibration
    from expert.instruments.calibration_store import list_calibrations, save_calibration
    from expert.instruments.setup import CalibrationSetup
    from expert.tables import read_table

    given = {
        "frequency": frequency,
        "polarisations": polarisations,
        "amplitude_sd": amplitude_sd,
        "phase_sd_deg": phase_sd_deg,
    }
    if file is None:
        if any(value is not None for value in (name, *given.values())):
            raise InputError("Give the file that holds the readings of the empty rig and the metal plate.", "file")
        stored = list_calibrations()
        if not stored:
            say("No calibration is stored.")
        emit({"results": stored}, form)
        return
    if frequency is None:
        raise InputError("Give the rig's frequency, as in --frequency 10GHz.", "frequency")
    made = calibration.calibrate(read_table(file, read), CalibrationSetup.of(given, "The command"))
    summary = save_calibration(made, name)
    emit({"results": [summary]}, form, _downward(summary) if form is Format.table else None)


def _downward(result: "Row") -> list["Row"]:
    """Turn a result that is too wide for one line into a row for each quantity."""
    lines = []
    for name, value in result.items():
        if name.startswith("roots_"):
            for number, root in enumerate(value, start=1):
                lines += [line | {"quantity": f"{name}[{number}] {line['quantity']}"} for line in _downward(root)[:3]]
        elif value is not None and name.removesuffix("_sd") not in result.keys() - {name}:
            lines.append({"quantity": name, "value": value})
            if f"{name}_sd" in result:
                lines[-1]["sd"] = result[f"{name}_sd"]
    return lines


def _roots_in_brief(result: "Row") -> "Row":
    """Shorten each list of roots to their complex permittivities, so that it fits in a cell."""
    return result | {
        name: "; ".join(f"{complex(root['permittivity'], -root['loss_factor']):.5g}" for root in roots)
        for name, roots in result.items()
        if name.startswith("roots_")
    }
