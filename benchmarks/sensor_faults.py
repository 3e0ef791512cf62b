"""How soon the checks of a sensor catch each fault, and how often they blame a healthy one.

The limits are always fitted to other items than those checked, which come in their file's order. Each table is split
twice: every fifth item is held out, and then each fifth of the file. Faults are put into the held-out readings.
"""

import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.common import REFERENCE_DATA, machine, print_markdown
from expert.inference.inspection.sensor.monitor import SensorMonitor
from expert.inference.inspection.tiles.parameters import PARAMETERS, mean_phase_deg, tile_parameters
from expert.inference.inspection.tiles.table import gather_tiles
from expert.inference.sweeps.features import unit_of
from expert.inference.sweeps.parts import DRAWING, PART
from expert.inference.variables import Variable
from expert.tables import ReadOptions, Table, read_table
from expert_datasets.tiles import simulate_tiles
from expert_training import Recipe
from expert_training.inspection.card.sensor_limits import fit_sensor_limits
from expert_training.pipelines import read_rows

TARGET_ITEMS = 5
_BEFORE, _AFTER, _TRIALS = 3, 8, 4
_FEWEST_VALUES = 20  # in a column that is taken for a sensor's channel


class Rig(NamedTuple):
    raw: np.ndarray
    """(n_items, ..., n_channels): what the instrument gives, and a fault spoils."""
    units: list[str | None]
    inputs_of: Callable[[np.ndarray], np.ndarray] = np.copy
    gain: Callable[[np.ndarray, float], np.ndarray] = np.multiply
    taught: int | None = None
    """With this, the first so many items train, and the rest are checked."""


def table_rig(file, columns, **read):
    table = read_table(REFERENCE_DATA / file, ReadOptions(**read))
    names = [name for name in table.names[columns] if table.is_numeric(name)]
    x = np.column_stack([table.numbers(name)[0] for name in names])
    x = x[:, np.isnan(x).mean(axis=0) < 0.5]
    return Rig(x, [None] * x.shape[1])


def sweep_rig():
    table = read_rows(Recipe(name="materials", kind="sweeps", data=str(REFERENCE_DATA / "sweeps" / "materials")))
    names = [name for name in table.names if name not in (PART, DRAWING) and unit_of(name)]
    is_level = np.array(["level" in name for name in names])
    x = np.column_stack([table.numbers(name)[0] for name in names])
    return Rig(x, list(map(unit_of, names)), gain=lambda x, gain: x + 20 * np.log10(gain) * is_level)


def tile_rig(*tables, taught):
    s = np.concatenate([gather_tiles(table).s for table in tables])
    phase = np.exp(1j * np.radians(mean_phase_deg(s[:taught])))
    return Rig(s, [each.unit for each in PARAMETERS], lambda s: tile_parameters(s, phase), taught=taught)


def gauge_rig(n_gauges, steps_an_sd, lot_items=1):
    """Correlated gauges with heavy tails, rounded to a step. The first is set once for each lot."""
    random = np.random.default_rng(n_gauges)
    x = 20 + random.standard_t(5, (50_400, n_gauges)) + random.normal(size=(50_400, 1))
    x[:, 0] = x[::lot_items, 0].repeat(lot_items)
    random.shuffle(x[:400])  # a training table need not keep its lots together
    return Rig((x * steps_an_sd).round() / steps_an_sd, [None] * n_gauges, taught=400)


REAL = {
    "bands": lambda: table_rig("inspection/bands.data", slice(20, -1)),
    "ionosphere": lambda: table_rig("inspection/ionosphere.csv", slice(-1)),
    "lenses": lambda: table_rig("inspection/lenses.csv", slice(-1)),
    "steel": lambda: table_rig("inspection/steel_plate_faults.csv", slice(-1)),
    "wafers": lambda: table_rig("inspection/wafers.csv", slice(1, -1)),
    "corn spectra": lambda: table_rig("spectra/corn_m5.csv", slice(700), header_row=1),
    "meat spectra": lambda: table_rig("spectra/tecator.csv", slice(100)),
    "sweeps": sweep_rig,
    "reference tiles (simulated)": lambda: tile_rig(
        *(read_table(REFERENCE_DATA / "tiles-simulated" / name) for name in ("train.csv", "test.csv")), taught=400
    ),
}
SIMULATED = {
    "tiles (simulated)": lambda: tile_rig(simulate_tiles(400, 11), simulate_tiles(20_000, 12), taught=400),
    "fine gauges (simulated)": lambda: gauge_rig(6, 1000),
    "coarse gauges (simulated)": lambda: gauge_rig(5, 4),
    "gauges and lots (simulated)": lambda: gauge_rig(8, 100, lot_items=10),
}


def with_channel(raw, channel, values):
    spoiled = raw.copy()
    spoiled[..., channel] = values
    return spoiled


def saturated(raw, channel, every):
    """The channel is driven past the highest value that it ever gave, and clips there."""
    if np.iscomplexobj(raw):
        return with_channel(raw, channel, np.abs(every[..., channel]).max() * np.exp(1j * np.angle(raw[..., channel])))
    return with_channel(raw, channel, np.nanmax(every[:, channel]) + 0.1 * np.nanstd(every[:, channel]))


FAULTS = {
    "Frozen": lambda rig, raw, last, channel: np.broadcast_to(last, raw.shape),
    "Dead": lambda rig, raw, last, channel: with_channel(raw, channel, 0),
    "Saturated": lambda rig, raw, last, channel: saturated(raw, channel, rig.raw),
    "Stuck": lambda rig, raw, last, channel: with_channel(raw, channel, last[..., channel]),
    "Gain 0.8": lambda rig, raw, last, channel: rig.gain(raw, 0.8),
}


def splits(rig) -> Iterator[np.ndarray]:
    """Which items are held out."""
    place = np.arange(len(rig.raw))
    if rig.taught:
        return iter([place >= rig.taught])
    return (folds == fold for folds in (place % 5, place * 5 // len(place)) for fold in range(5))


def monitor_for(rig, raw):
    x = rig.inputs_of(raw)
    x[0] = np.where(np.isnan(x).all(axis=0), 0, x[0])
    inputs = [
        Variable.describing(f"input {column}", values, unit).model_copy(update={"gap_share": np.isnan(values).mean()})
        for column, (values, unit) in enumerate(zip(x.T, rig.units, strict=True))
    ]
    limits = fit_sensor_limits(x, inputs, np.random.default_rng(0).permutation(len(x)) % 5)
    return SensorMonitor(inputs, [each.name for each in inputs], limits, sound_only=False)


def faults_found(monitor, x):
    results = [{"label": "", "verdict": "accept"} for _ in x]
    return monitor.check(monitor.measured(Table({"part": np.arange(len(x))}), results, x), b"")[0]


def trial(name, rig):
    random, caught, healthy = np.random.default_rng(1), {fault: [] for fault in FAULTS}, []
    flat = rig.raw.reshape(-1, rig.raw.shape[-1])
    channels = [
        channel for channel, values in enumerate(flat.T) if len(set(values[values == values])) >= _FEWEST_VALUES
    ]
    for held_out in splits(rig):
        monitor, raw = monitor_for(rig, rig.raw[~held_out]), rig.raw[held_out]
        healthy += faults_found(monitor, rig.inputs_of(raw))
        for _ in range(_TRIALS * (10 if rig.taught else 1)):
            start, channel = random.integers(_BEFORE, len(raw) - _AFTER), random.choice(channels)
            for fault, spoil in FAULTS.items():
                spoiled = spoil(rig, raw[start : start + _AFTER], raw[start - 1], channel)
                found = faults_found(monitor, rig.inputs_of(np.concatenate([raw[start - _BEFORE : start], spoiled])))
                caught[fault].append(any(found[_BEFORE : _BEFORE + TARGET_ITEMS]))
    held = [fault is not None for fault in healthy]
    alarms = sum(now and not any(held[max(item - TARGET_ITEMS, 0) : item]) for item, now in enumerate(held))
    return name, *(f"{100 * np.mean(each):.0f}" for each in caught.values()), f"{len(held):,}", alarms, sum(held)


if __name__ == "__main__":
    print(machine())
    rigs = (REAL if REFERENCE_DATA.is_dir() else {}) | SIMULATED
    header = [f"Caught within {TARGET_ITEMS} items, %", *FAULTS, "Healthy items", "False alarms", "Items held by them"]
    named = [name for name in rigs if name.split()[0] in sys.argv[1:]]
    print_markdown(header, (trial(name, rigs[name]()) for name in named or rigs))
