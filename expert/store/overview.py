"""What `models list` and `models show` say, for the command and the service alike."""

from typing import TYPE_CHECKING, TypeAlias, Union

from expert.errors import ExpertError
from expert.inference.card import Card, Quality
from expert.inference.kinds import KINDS, Kind, card_class
from expert.store.catalog import FORMULAS, load
from expert.store.model_store import ModelStore, Promotion
from expert.types import Frozen, Row

if TYPE_CHECKING:
    AnyCard: TypeAlias = Card
else:
    # A card goes before those that it extends, since a generated client takes the first that fits.
    _CARDS = [card_class(kind) for kind in KINDS]
    AnyCard = Union[tuple(sorted(_CARDS, key=lambda card: sum(issubclass(each, card) for each in _CARDS)))]  # noqa: UP007


class Summary(Frozen):
    name: str
    version: int
    kind: Kind
    simulated: bool
    quality: tuple[Quality, ...]


class Listing(Frozen):
    models: list[Summary]
    """The live version of each trained model."""
    formulas: list[str]
    damaged: dict[str, str]
    """Why a model's live version can't be opened, by name."""
    ignored: list[str]
    """Folders in the store whose names no model can have."""


class Details(Summary):
    live_version: int
    versions: list[int]
    history: tuple[Promotion, ...]
    has_report: bool
    card: AnyCard


def list_models() -> Row:
    """The live version of each trained model, and the formulas' names."""
    return listing().model_dump(mode="json")


def show_model(name: str, version: int | None = None) -> Row:
    """A version's card, by default the live one's, with the model's versions and promotions."""
    return details(name, version).model_dump(mode="json")


def listing() -> Listing:
    """`list_models`, as the typed value that the route returns."""
    store = ModelStore()
    models, damaged = [], {}
    for name in store.names():
        try:
            version = store.live_version(name)
            models.append(_summary(name, version, store.bundle(name, version).card))
        except ExpertError as error:
            damaged[name] = str(error)
    return Listing(models=models, formulas=list(FORMULAS), damaged=damaged, ignored=store.strays())


def details(name: str, version: int | None = None) -> Details:
    """`show_model`, as the typed value that the route returns."""
    store = ModelStore()
    if name in FORMULAS:
        card, version, live_version, has_report = load(name).card, 0, 0, False
    else:
        live_version = store.live_version(name)
        version = live_version if version is None else version
        card, has_report = store.bundle(name, version).card, store.report_path(name, version).exists()
    return Details(
        **dict(_summary(name, version, card)),
        live_version=live_version,
        versions=store.versions(name),
        history=store.history(name),
        has_report=has_report,
        card=card,
    )


def _summary(name: str, version: int, card: Card) -> Summary:
    return Summary(name=name, version=version, kind=card.kind, simulated=card.simulated, quality=card.quality)
