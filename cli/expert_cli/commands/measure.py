"""`expert measure` and `expert calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from expert.errors import InputError
from expert_cli.flags import Flag, with_flags
from expert_cli.options import Format, FormatOption
from expert_cli.output import emit, print_table, say
from expert_cli.read_options import with_read_options

if TYPE_CHECKING:
    from expert.tables import ReadOptions
    from expert.types import Row

app = typer.Typer()

_ANSWER = ("permittivity", "loss_tangent", "fit_residual", "fitted_to")

_FREQUENCY = Flag("--frequency", str, "F", "With its unit, as in 10GHz.")
_MEASUREMENT = {
    "frequency": _FREQUENCY,
    "thickness_mm": Flag("--thickness-mm", float, None, "A slab's thickness. Without it, a half-space."),
    "waveguide_mm": Flag("--waveguide-mm", float, None, "The guide's broad wall. Without it, free space."),
    "offset_mm": Flag("--offset-mm", list[float], "MM", "From a port to the sample's face; twice for ports 1 and 2."),
    "permittivity_range": Flag("--permittivity-range", str, "LOW..HIGH", "Where to seek roots; by default 1..20."),
    "incident": Flag("--incident", str, "RATIO", "The incident E2/E1 for the ellipse: 0 by default, 1j circular."),
    "calibration": Flag("--calibration", str, "NAME", "The stored calibration for raw readings."),
    "s_sd": Flag("--s-sd", float, None, "Standard deviation of each real and imaginary part."),
    "thickness_sd_mm": Flag("--thickness-sd-mm", float, None, "Standard deviation of the thickness."),
    "offset_sd_mm": Flag("--offset-sd-mm", float, None, "Standard deviation of each offset."),
    "trace": Flag("--trace", list[str], "S11:ri", "What a file's unnamed columns are, in their order."),
    "curve": Flag("--curve", bool, None, "A slab's permittivity at each frequency too."),
}
_CALIBRATION = {
    "frequency": _FREQUENCY,
    "polarisations": Flag("--polarisations", tuple[str, str], "I II", "The two incident E2/E1; by default 1j -1j."),
    "amplitude_sd": Flag("--amplitude-sd", float, None, "Of one reading, as a share; else from repeats."),
    "phase_sd_deg": Flag("--phase-sd-deg", float, None, "Of one reading; else from repeats."),
}


@app.command()
@with_read_options
@with_flags("given", _MEASUREMENT)
def measure(
    file: Annotated[Path, typer.Argument(help="A sweep (Touchstone or CSV), or a table of raw readings or of S.")],
    form: FormatOption = Format.table,
    *,
    given: "Row",
    read: "ReadOptions",
) -> None:
    """The scattering matrix and the material's quantities, from a microwave measurement."""
    from expert.instruments.measurement import measurement
    from expert.instruments.setup import Setup

    answer = measurement.measure(file, Setup.of(given, "The command"), read)
    say(*answer["notes"])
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
@with_flags("given", _CALIBRATION)
def calibrate(
    file: Annotated[
        Path | None, typer.Argument(help="Raw readings, each marked 'empty' or 'metal' in the column 'object'.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The rig's name; by default 'default'.")] = None,
    form: FormatOption = Format.table,
    *,
    given: "Row",
    read: "ReadOptions",
) -> None:
    """Store a rig's empty and metal-plate readings, for `measure` and `inspect`. With no file, list what is stored."""
    from expert.instruments import calibration
    from expert.instruments.calibration_store import list_calibrations, save_calibration
    from expert.instruments.setup import CalibrationSetup
    from expert.tables import read_table

    if file is None:
        if name is not None or given:
            raise InputError("Give the file that holds the readings of the empty rig and the metal plate.", "file")
        stored = list_calibrations()
        if not stored:
            say("No calibration is stored.")
        emit({"results": stored}, form)
        return
    if "frequency" not in given:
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
