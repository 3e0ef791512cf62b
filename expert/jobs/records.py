"""What a job is asked to do, and how far it has come. No field here can name a file on the server."""

from datetime import datetime
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from expert.findings import Finding
from expert.jobs.training_options import TrainingOptions
from expert.store.model_store import check_name
from expert.tables import ReadOptions
from expert.types import Frozen

FORMAT_VERSION = 1

Name = Annotated[str, AfterValidator(check_name)]

Files: TypeAlias = dict[str, list[tuple[str, bytes]]]
"""Uploads by form field: each one's name, and its content."""


def _declare_nulls(schema: dict[str, Any]) -> None:
    # Clients that were generated from the first release's OpenAPI send null for these.
    for field in (schema["properties"][name] for name in ("escape_rate", "frequency_hz")):
        field["anyOf"] = [{"type": field.pop("type")}, {"type": "null"}]


class Training(TrainingOptions):
    """The fields of a recipe."""

    model_config = ConfigDict(json_schema_extra=_declare_nulls)

    action: Literal["train"] = "train"
    name: Name
    calibration: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _null_is_the_default(cls, fields: Any) -> Any:
        return (
            {name: value for name, value in fields.items() if value is not None} if isinstance(fields, dict) else fields
        )


class Retraining(Frozen):
    read: ReadOptions = ReadOptions()
    calibration: Name | None = Field(default=None, description="A stored calibration, for raw readings of tiles.")
    action: Literal["retrain"] = "retrain"
    name: Name
    process_changed: bool = False
    dry_run: bool = False


class Move(Frozen):
    action: Literal["promote", "rollback", "remove", "rename", "limit"]
    name: Name
    new_name: str | None = None
    version: int | None = None
    reason: str | None = None
    escape_rate: float | None = None
    promote: bool = False


Task: TypeAlias = Annotated[Training | Retraining | Move, Field(discriminator="action")]


class Job(Frozen):
    format_version: int = FORMAT_VERSION
    id: int
    action: str
    model: str
    state: Literal["queued", "running", "succeeded", "failed", "cancelled"] = "queued"
    stage: str | None = None
    done: int = 0
    total: int = 0
    created: datetime
    finished: datetime | None = None
    caller: str | None = Field(default=None, description="The name of the API key that started it.")
    result: dict[str, Any] | None = Field(default=None, description="What the command prints with `--format json`.")
    error: str | None = None
    field: str | None = Field(default=None, description="What the error is about, where it is about one thing.")
    error_type: str | None = None
    findings: list[Finding] = Field(default=[], description="The error as a value, where its remedy names a flag.")
