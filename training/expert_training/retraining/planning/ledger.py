"""What a model's retrainings remember. Each run keeps the ledger as it left it, and the next takes the latest."""

from typing import TYPE_CHECKING

from pydantic import Field, ValidationError

from expert.errors import BundleError, invalid
from expert.types import Frozen
from expert_training.retraining.schema import Item

if TYPE_CHECKING:
    from expert_training.registry.tracking.registry import Registry

FORMAT_VERSION = 2
LEDGER_FILE = "ledger.json"
_SEQUENCE_TAG = "expert.ledger"


class RefusedRows(Frozen):
    """Rows that were set aside together."""

    keys: frozenset[str]
    final: bool = False
    """Otherwise they are validated again once some of them have been removed or corrected."""


class Ledger(Frozen):
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    sequence: int = 0
    columns: tuple[str, ...] = ()
    """Of the items below."""
    waiting: tuple[Item, ...] = ()
    """Rows with nothing against them, which have not yet led to a promotion."""
    last_set_aside: tuple[Item, ...] = ()
    """Kept whole, in case the engineer declares that the process has changed."""
    shifted: tuple[tuple[Item, ...], ...] = ()
    """By retraining, rows that were set aside for their level alone. Later rows may confirm that it has moved."""
    newest: tuple[Item, ...] = ()
    """The newest results since the last promotion, which show whether the live version is still fit for use."""
    wrong_unit: bool = False
    """Whether the last new rows seemed to be in another unit."""
    refusals: tuple[RefusedRows, ...] = ()
    withdrawn: frozenset[str] = frozenset()
    """Never trained on again."""
    retired: frozenset[str] = frozenset()
    """Corrected, or from before a change of process. A file that still holds them doesn't bring them back."""
    tried: frozenset[str] = frozenset()
    """A digest of each set of rows that has been through the gate."""
    judged: int = 0
    """The last version from `train` that has been through the gate."""
    rolled_back: frozenset[int] = frozenset()
    """The versions whose rows are already among the refusals."""

    def tags(self) -> dict[str, str]:
        """The run's tags by which `ledger_run` finds the latest."""
        return {_SEQUENCE_TAG: f"{self.sequence:09d}"}  # MLflow orders tags as text


def ledger_run(registry: "Registry", name: str) -> str | None:
    """The id of the run that holds the model's latest ledger, if there is one."""
    return registry.latest_run(name, _SEQUENCE_TAG)


def read_ledger(registry: "Registry", run_id: str | None) -> Ledger:
    """The ledger of that run, or an empty one for None."""
    if run_id is None:
        return Ledger()
    try:
        return Ledger.model_validate_json(registry.artifact(run_id, LEDGER_FILE))
    except ValidationError as error:
        fault = invalid(error, f"{LEDGER_FILE} of the MLflow run {run_id}")
        raise BundleError(f"{fault}. It is damaged, or from a newer release.") from error
