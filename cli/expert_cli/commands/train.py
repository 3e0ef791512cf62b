"""`expert train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import expert_training
from expert.errors import shell_word
from expert_cli.options import Format, FormatOption
from expert_cli.output import progress_bars
from expert_cli.read_options import with_read_options
from expert_cli.recipe_flags import Fields, with_recipe_flags
from expert_cli.views.card import print_registered

if TYPE_CHECKING:
    from expert.tables import ReadOptions
    from expert_training import Recipe, Registered

app = typer.Typer(name="train", help="Train a model from a table, and register it.", no_args_is_help=True)

_BUILT_IN = "A recipe file, or leather, coating, tiles, leather-rbf, coating-mlp or tiles-intervals."
_TABLE = typer.Argument(metavar="FILE", help="The table to learn from.")


def _add_command(kind: str, summary: str, source: Any, flags: str) -> None:
    """Add `expert train KIND`, which takes its data as the argument `source`, and these fields of a recipe as flags."""

    @app.command(kind, help=summary)
    @with_read_options
    @with_recipe_flags(f"name {flags} seed simulated promote")
    def train(
        data: Annotated[str, source], form: FormatOption = Format.table, *, fields: Fields, read: "ReadOptions"
    ) -> None:
        _train({"kind": kind, "data": data, "read": read, **fields}, form)


_add_command(
    "surrogate",
    "Learn a process's qualities from its settings.",
    _TABLE,
    "outputs inputs categorical group block bounds steps family centres formula baseline constants machine",
)
_add_command(
    "classifier",
    "Learn an item's class from its measurements.",
    _TABLE,
    "label inputs categorical group sound family escape_rate trust_labels",
)
_add_command(
    "tiles",
    "Learn to inspect tiles from their microwave scattering.",
    typer.Argument(metavar="FILE | FOLDER", help="A tile table, or Touchstone files."),
    "family escape_rate trust_labels labels frequency_hz calibration",
)
_add_command(
    "sweeps",
    "Learn a part's class, or a number such as its moisture, from a network analyser's sweep.",
    typer.Argument(metavar="FOLDER", help="A file for each part, in a folder for each class."),
    "labels label_column categorical group sound trace family escape_rate trust_labels",
)


@app.command("recipe")
@with_recipe_flags("family seed promote")
def from_recipe(
    source: Annotated[str, typer.Argument(metavar="FILE.toml | NAME", help=_BUILT_IN)],
    name: Annotated[str | None, typer.Option(metavar="MODEL", help="In place of the recipe's name.")] = None,
    form: FormatOption = Format.table,
    *,
    fields: Fields,
) -> None:
    """Train as a recipe file says, or a built-in model."""
    recipe = expert_training.load_recipe(source)
    _train(recipe.model_dump() | fields | {"name": recipe.name if name is None else name}, form)


def _train(fields: Fields, form: Format) -> None:
    from expert_training.recipe import make_recipe

    recipe = make_recipe(fields, "The options")
    with progress_bars() as progress:
        registered = expert_training.train(recipe, progress=progress)
    print_registered(registered, form, _next_command(recipe, registered))


def _next_command(recipe: "Recipe", registered: "Registered") -> str:
    """A question for the new version that runs as it is printed, and records nothing."""
    from expert.tables import ReadOptions

    name, data = registered.name, Path(recipe.data or "-")
    if recipe.kind == "surrogate":
        words = ["what-if", name]
    elif recipe.data != "-" and (data.is_file() or data.is_dir()) and recipe.read == ReadOptions():
        path = data.absolute() if data.as_posix().startswith("-") else data
        words = ["inspect" if registered.card.labels else "predict", name, path.as_posix(), "--no-journal"]
        words += ["--calibration", recipe.calibration] if recipe.calibration else []
    else:  # The rows came from a pipe or from the package, or take options to be read.
        words = ["models", "show", name]
    words += [] if registered.live else ["--version", str(registered.version)]
    return " ".join(["expert", *map(shell_word, words)])
