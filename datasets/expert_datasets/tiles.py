"""Simulated ceramic tiles, sound and defective, as the rig of `tiles_rig` measures them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from expert.errors import InputError, did_you_mean
from expert.formulas.microwave_slab import slab_reflection
from expert.instruments.phasors import ELEMENTS, phasor_columns
from expert.tables import Table
from expert.types import Bools, Complexes, Floats, Ints
from expert_datasets.tiles_rig import Rig, couple, face_nodes, gauss_nodes, record

__all__ = ["CLASSES", "Rig", "simulate_objects", "simulate_tiles"]

CLASSES = ("sound", "chip", "crack", "warp")

SMALLEST_DEFECT = 0.1  # anything smaller counts as sound
FULL_BEND_SAG = 0.01  # of the side, at a bend of 1
CHIP_REACH = 1 / 3  # how far a chip runs into the tile, over its width
CHIP_DEPTH = (0.3, 0.7)  # of the thickness, at the edge
CRACK_GAP_MM = (0.1, 0.3)
CRACK_SLANT_RAD = np.deg2rad(10)

_DEFAULT_RIG = Rig()
_BATCH = 250  # tiles at a time, which keeps the arrays of nodes in the processor's cache


@dataclass(frozen=True)
class _Tiles:
    """Arrays that broadcast to (tiles, positions, nodes). A chip or a crack starts at the edge y = -side / 2."""

    size: Floats
    place: Floats
    permittivity: Complexes
    thickness_mm: Floats
    sag_mm: Floats
    bend_axis: Complexes
    chip_depth_mm: Floats
    crack_gap_mm: Floats
    crack_slant: Floats
    turn: Complexes
    centre: Complexes
    lift_mm: Floats

    def __getitem__(self, chosen: Bools | Ints) -> "_Tiles":
        return _Tiles(*(getattr(self, field.name)[chosen] for field in fields(self)))


def simulate_tiles(
    count: int, seed: int = 0, *, rig: Rig = _DEFAULT_RIG, mix: Mapping[str, float] | None = None, prefix: str = "T"
) -> Table:
    """A labelled tile table of `count` tiles in random order. `mix` gives each class's share; by default equal."""
    random = np.random.default_rng(seed)
    defects = random.permutation(np.repeat(CLASSES, _class_counts(count, mix)))
    tiles = _draw(defects, rig, random)
    matrices = np.empty((count, 4, 2, 2), complex)
    for start in range(0, count, _BATCH):
        batch = np.arange(start, min(start + _BATCH, count))
        matrices[batch] = _face(rig, tiles[batch])
        for name, change in (("chip", _chip), ("crack", _crack)):
            chosen = batch[defects[batch] == name]
            matrices[chosen] += change(rig, tiles[chosen])
    labels = {
        "defect": np.repeat(defects, 4).tolist(),
        "defect_size": np.repeat(tiles.size, 4),
        "defect_place": np.repeat(tiles.place, 4),
    }
    return Table(_columns(record(rig, matrices, random), prefix) | labels, "simulated tiles")


def simulate_objects(
    kind: Literal["empty", "metal"], count: int = 1, seed: int = 0, *, rig: Rig = _DEFAULT_RIG, prefix: str = "X"
) -> Table:
    """An unlabelled tile table of objects that are not tiles: the empty rig, or a metal plate of a tile's size."""
    reflections = {"empty": 0.0, "metal": -1.0}
    if kind not in reflections:
        raise InputError(f"There is no object {kind!r}. {did_you_mean(kind, reflections)}", "kind")
    random = np.random.default_rng(seed)
    plates = _draw(np.full(count, "sound"), rig, random)
    points, area = face_nodes(rig, plates.centre[..., 0])
    matrices = couple(rig, points, reflections[kind] * area * _advance(rig, plates.lift_mm))
    return Table(_columns(record(rig, matrices, random), prefix), f"simulated {kind} objects")


def _class_counts(count: int, mix: Mapping[str, float] | None) -> Ints:
    mix = dict.fromkeys(CLASSES, 1.0) if mix is None else mix
    for name in mix:
        if name not in CLASSES:
            raise InputError(f"The simulator has no class {name!r}. {did_you_mean(name, CLASSES)}", "mix")
    shares = np.array([mix.get(name, 0.0) for name in CLASSES])
    if not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise InputError(f"The shares in {dict(mix)} must be zero or more, and at least one above zero.", "mix")
    if count < 1:
        raise InputError(f"Can't simulate {count} tiles. Ask for one or more.", "count")
    return np.diff(np.rint(count * np.cumsum(shares) / shares.sum()).astype(int), prepend=0)


def _draw(defects: Any, rig: Rig, random: np.random.Generator) -> _Tiles:
    """Draw each tile's material, defect and seating at random, given its class in `defects`, (tiles,)."""
    each_tile, each_position = (len(defects), 1, 1), (len(defects), 4, 1)
    sound, warped = (defects.reshape(each_tile) == name for name in ("sound", "warp"))
    sign = np.where(warped, random.choice([-1, 1], each_tile), 1)
    size = np.where(sound, 0, sign * random.uniform(SMALLEST_DEFECT, 1, each_tile)).round(4)
    place = random.uniform(-0.5, 0.5, each_tile).round(4)
    thickness = random.normal(rig.thickness_mm, rig.thickness_sd_mm, each_tile)
    loss: Any = complex(1, -rig.loss_tangent)
    return _Tiles(
        size=size,
        place=np.where(sound, 0, place),
        permittivity=random.normal(rig.permittivity, rig.permittivity_sd, each_tile) * loss,
        thickness_mm=thickness,
        sag_mm=np.where(warped, size * FULL_BEND_SAG * rig.tile_mm, random.normal(0, rig.sag_sd_mm, each_tile)),
        bend_axis=np.exp(1j * np.pi * place),
        chip_depth_mm=thickness * random.uniform(*CHIP_DEPTH, each_tile),
        crack_gap_mm=random.uniform(*CRACK_GAP_MM, each_tile),
        crack_slant=random.uniform(-CRACK_SLANT_RAD, CRACK_SLANT_RAD, each_tile),
        # Nobody knows where the defect is when the tile is put down, so any side may come first.
        turn=1j ** (random.integers(4, size=each_tile) + np.arange(4)[:, None]),
        centre=random.normal(0, rig.shift_sd_mm, (*each_position, 2)) @ np.array([1, 1j]),
        # The tile lies on its back, so a thicker one brings its face nearer to the horn.
        lift_mm=thickness - rig.thickness_mm + random.normal(0, rig.seating_sd_mm, each_position),
    )


def _face(rig: Rig, tiles: _Tiles) -> Complexes:
    """S of the whole tile, bent to a cylinder: a dome that stands on its rim, or for a negative sag a dish."""
    points, area = face_nodes(rig, tiles.centre[..., 0])
    from_axis = ((points - tiles.centre) / (tiles.turn * tiles.bend_axis)).imag / (rig.tile_mm / 2)
    # Set at an angle, a dome stands on two corners, which lie farther from its axis than an edge does.
    rim = abs(tiles.bend_axis.real) + abs(tiles.bend_axis.imag)
    height = np.maximum(tiles.sag_mm, 0) * rim**2 - tiles.sag_mm * from_axis**2
    reflection = _slab(rig, tiles.permittivity, tiles.thickness_mm) * _advance(rig, tiles.lift_mm + height)
    return couple(rig, points, reflection * area)


def _chip(rig: Rig, tiles: _Tiles) -> Complexes:
    """The change in S from a shell-shaped flake: half an ellipse at the edge, where the slab is thinner and lower."""
    half_side, middle, half_width = rig.tile_mm / 2, tiles.place * rig.tile_mm, tiles.size * rig.tile_mm / 2
    ends = np.clip([middle - half_width, middle + half_width], -half_side, half_side)
    x, width = gauss_nodes(ends[0, ..., 0], ends[1, ..., 0], 10)
    profile = 1 - ((x - middle) / half_width) ** 2
    inward, share = gauss_nodes(np.zeros(()), np.ones(()), 6)
    reach = 2 * half_width * CHIP_REACH * np.sqrt(profile)
    points = _flat(x[..., None] + 1j * (reach[..., None] * inward - half_side))
    depth = tiles.chip_depth_mm * _flat(profile[..., None] * (1 - inward**2))
    thinned = _slab(rig, tiles.permittivity, tiles.thickness_mm - depth) * _advance(rig, -depth)
    change = (thinned - _slab(rig, tiles.permittivity, tiles.thickness_mm)) * _flat((width * reach)[..., None] * share)
    return couple(rig, points * tiles.turn + tiles.centre, change * _advance(rig, tiles.lift_mm))


def _crack(rig: Rig, tiles: _Tiles) -> Complexes:
    """The change in S from a thin air gap through the slab, to first order in its width.

    A field along the gap meets air and ceramic in parallel, and a field across it meets them in series, which lowers
    the permittivity `eps` times as much. That difference is what makes a crack depolarise.
    """
    start = (tiles.place - 0.5j) * rig.tile_mm
    heading = 1j * np.exp(1j * tiles.crack_slant)
    distance, length = gauss_nodes(np.zeros((len(start), 1)), tiles.size[..., 0] * rig.tile_mm, 12)
    points = start + heading * distance
    on_tile = abs(points.real) <= rig.tile_mm / 2
    eps, step = tiles.permittivity, 1e-4
    slope = (_slab(rig, eps + step, tiles.thickness_mm) - _slab(rig, eps - step, tiles.thickness_mm)) / (2 * step)
    along = slope * (1 - eps) * tiles.crack_gap_mm * length * on_tile * _advance(rig, tiles.lift_mm)
    points, heading = points * tiles.turn + tiles.centre, heading * tiles.turn
    return couple(rig, points, along, heading) + couple(rig, points, along * eps, 1j * heading)


def _slab(rig: Rig, permittivity: Complexes, thickness_mm: Floats) -> Complexes:
    return slab_reflection(np.sqrt(permittivity), rig.wavenumber_per_mm * thickness_mm)


def _advance(rig: Rig, height_mm: Floats) -> Complexes:
    """The phase gained by the echo of a surface that is nearer to the horn."""
    return np.exp(2j * rig.wavenumber_per_mm * height_mm)


def _flat(grid: Any) -> Any:
    return grid.reshape(*grid.shape[:-2], grid.shape[-2] * grid.shape[-1])


def _columns(matrices: Complexes, prefix: str) -> dict[str, Any]:
    digits = max(4, len(str(len(matrices))))
    columns: dict[str, Any] = {
        "tile": [f"{prefix}{number:0{digits}}" for number in range(1, len(matrices) + 1) for _ in range(4)],
        "rotation": np.tile([0, 90, 180, 270], len(matrices)),
    }
    return columns | phasor_columns(matrices.reshape(-1, 4).round(6), ELEMENTS)
