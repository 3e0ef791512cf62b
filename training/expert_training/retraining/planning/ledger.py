"""The ledger: the state that one retraining hands to the next. Each MLflow run stores it, and the latest holds."""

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
    """If false, they are validated again once some of them have been removed or corrected."""


class Ledger(Frozen):
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    sequence: int = 0
    columns: tuple[str, ...] = ()
    """The model's columns when the items below were read."""
    waiting: tuple[Item, ...] = ()
    """Valid rows that have not yet led to a promotion."""
    last_set_aside: tuple[Item, ...] = ()
    """The rows last set aside, kept whole in case the engineer declares that the process has changed."""
    shifted: tuple[tuple[Item, ...], ...] = ()
    """Rows set aside for their level alone, in a tuple for each retraining. Later rows may confirm that level."""
    newest: tuple[Item, ...] = ()
    """The newest results since the last promotion, which show whether the live version is still fit for use."""
    wrong_unit: bool = False
    """Whether the last new rows seemed to be in another unit."""
    refusals: tuple[RefusedRows, ...] = ()
    withdrawn: frozenset[str] = frozenset()
    """The keys of rows that are never trained on again."""
    retired: frozenset[str] = frozenset()
    """The keys of rows that were corrected, or predate a change of process. No file brings them back."""
    tried: frozenset[str] = frozenset()
    """A digest of each set of rows that has been through the gate."""
    judged: int = 0
    """The last version from `train` that has been through the gate."""
    rolled_back: frozenset[int] = frozenset()
    """The versions whose rows are already among the refusals."""

    def refused_keys(self, present: frozenset[str]) -> frozenset[str]:
        """The keys that stay set aside: those of each refusal that is final, or whose rows are all still `present`."""
        return frozenset(key for each in self.refusals if each.final or each.keys <= present for key in each.keys)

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
