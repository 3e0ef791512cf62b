"""A recipe: everything about a training except the rows. Its fields are the keys of a recipe file."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from expert.errors import InputError, check_format, validated
from expert.jobs.training_options import TrainingOptions
from expert.store.catalog import check_free_name

FORMAT_VERSION = 3
BUILTIN = "builtin:"
_BUILTIN_RECIPES = Path(__file__).with_name("recipes")


def _migrated(version: int) -> int:
    """The current format version: each format only adds fields, so an older recipe is valid as it stands."""
    return FORMAT_VERSION


class Recipe(TrainingOptions):
    """The options of a training, with where its rows come from."""

    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION), AfterValidator(_migrated)] = FORMAT_VERSION
    name: Annotated[str, AfterValidator(check_free_name)]
    data: str | None = None
    """The table's path, or `builtin:<name>` for a shipped one."""
    labels: str | None = None
    """The table of labels, when `data` is a folder of Touchstone files."""
    units: dict[str, str] = Field(default_factory=dict)
    latest_block: bool = False
    """Whether a surrogate predicts for the block of the table's last row, and not for the average block."""

    _draft: bool = PrivateAttr(default=False)

    @model_validator(mode="after")
    def _names_its_target(self) -> Self:
        self.check_target()
        return self

    @property
    def draft(self) -> bool:
        """Whether the model is only to be scored, so that a pipeline may skip all that changes no prediction."""
        return self._draft

    def as_draft(self) -> Self:
        """A copy whose model is fitted only to be scored, with no report or inverse network."""
        draft = self.model_copy()
        draft._draft = True
        return draft

    def to_toml(self) -> str:
        """The recipe as a file, without the fields that have their defaults."""
        import tomli_w

        fields = self.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
        return tomli_w.dumps({"format_version": self.format_version} | fields)

    def anchored(self, folder: Path) -> Self:
        """A copy whose paths are made absolute from `folder`, so that a retraining finds them from anywhere."""
        paths = {"data": self.data, "labels": self.labels}
        return self.model_copy(
            update={
                field: os.path.abspath(folder / os.path.expanduser(path))  # noqa: PTH100, PTH111 - links stay links
                for field, path in paths.items()
                if path and not path.startswith(BUILTIN)
            }
        )


def make_recipe(fields: Mapping[str, Any], source: str) -> Recipe:
    """The recipe with these fields; `source` says in a refusal where they came from."""
    check_format(fields.get("format_version"), FORMAT_VERSION, source)
    return validated(Recipe, fields, source)


def load_recipe(source: str | os.PathLike[str]) -> Recipe:
    """A built-in recipe by name, or a TOML file, whose paths are relative to itself."""
    builtin = {path.stem: path for path in sorted(_BUILTIN_RECIPES.glob("*.toml"))}
    path = builtin.get(source, Path(source)) if isinstance(source, str) else Path(source)
    try:
        fields = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Can't read the recipe {source}: {error.strerror}. Give a TOML file, or one of {', '.join(builtin)}."
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source} is not a recipe in TOML and UTF-8: {error}. Put a Windows path in single quotes."
        ) from error
    return make_recipe(fields, os.fspath(source)).anchored(path.parent)
