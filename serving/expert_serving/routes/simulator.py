"""Simulated tiles, to try the demo model on."""

import secrets
from typing import Any

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from expert.errors import ConflictError
from expert.inference.inspection.inspector import as_inspector
from expert.inference.model import Model
from expert.types import Frozen, Row
from expert_serving.answering.service import TheService
from expert_serving.routes.router import new_router

router = new_router("simulator")

_MAX_TILES = 200
_SAMPLE_TILES = 40
_LINE_MIX = {"sound": 0.55, "chip": 0.15, "crack": 0.15, "warp": 0.15}


class Offer(TypedDict):
    """`classes` is empty unless the model was trained on the built-in simulator."""

    classes: list[str]


class Order(Frozen):
    count: int = Field(default=1, ge=1, le=_MAX_TILES)
    defect: str | None = Field(default=None, description="By default a mix, of which just over half is sound.")
    seed: int | None = Field(default=None, ge=0, lt=2**32, description="By default the tiles are new each time.")


class Simulated(TypedDict):
    """`rows` is a tile table, which `inspect` takes. Its last three columns say what each tile really is."""

    simulated: bool
    rows: list[Row]


@router.get("/v1/models/{name}/simulator")
async def simulator(name: str, service: TheService) -> Offer:
    """The kinds of tile that can be simulated for this model."""
    is_offered = await service.in_thread(_knows_simulator, service.models.get(name))
    return Offer(classes=list(_LINE_MIX) if is_offered else [])


@router.post("/v1/models/{name}/simulator")
async def simulate(name: str, body: Order, service: TheService) -> Simulated:
    """Make tiles. Nothing is inspected or recorded."""
    return await service.in_thread(_simulate, service.models.get(name), body)


def _simulate(model: Model[Any], order: Order) -> Simulated:
    from expert_datasets.tiles import simulate_tiles

    if not _knows_simulator(model):
        raise ConflictError(f"{model.name!r} was not trained on the built-in simulator. Give it its own tiles.", "name")
    seed = secrets.randbits(32) if order.seed is None else order.seed
    if order.defect is not None:
        mix = {order.defect: 1.0}
    else:
        # The simulator gives exact shares, so one tile of a mix would always be of the same class.
        counts = np.random.default_rng(seed).multinomial(order.count, list(_LINE_MIX.values()))
        mix = dict(zip(_LINE_MIX, counts.tolist(), strict=True))
    tiles = simulate_tiles(order.count, seed, mix=mix, prefix=f"sim-{seed % 16**5:05x}-")
    return Simulated(simulated=True, rows=tiles.to_rows())


def _knows_simulator(model: Model[Any]) -> bool:
    """Whether the model's sound tiles are the simulator's. Unlike the table's hash, this outlasts a retraining."""
    from expert_datasets.tiles import simulate_tiles

    card = model.card
    if card.kind != "tiles" or not card.simulated or card.sound != "sound":
        return False
    sample = as_inspector(model).inspect_table(simulate_tiles(_SAMPLE_TILES, mix={"sound": 1})).parameters
    distance = np.abs(sample.mean(axis=0) - card.class_means["sound"])
    return bool((distance <= card.z * np.array(card.class_sds["sound"])).all())
