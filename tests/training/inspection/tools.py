"""Training without a store, and changing tile tables."""

import numpy as np

from expert.inference.kinds import bundle_from_files, open_model
from expert.instruments.phasors import ELEMENTS, phasor_columns, read_phasors
from expert.tables import Table
from expert_training.pipelines import fit
from expert_training.recipe import Recipe


def trained(table, kind="tiles", **fields):
    return fit(Recipe(name="trial", kind=kind, **fields), table)


def opened(result):
    """The model as a station gets it, by way of its files."""
    return open_model(bundle_from_files(result.bundle.to_files().__getitem__, "trial"), "trial", 1)


def train(table, kind="tiles", **fields):
    return opened(trained(table, kind, **fields))


def changed(table, **columns):
    """The table with these columns replaced, or dropped where they are None."""
    cells = {name: table.cells(name) for name in table.names} | columns
    return Table({name: column for name, column in cells.items() if column is not None})


def times(table, factor):
    return changed(table, **phasor_columns(read_phasors(table, ELEMENTS)[0] * factor, ELEMENTS))


def turned_and_shuffled(table, seed):
    """The same tiles, each from another starting position, in another order of rows."""
    random = np.random.default_rng(seed)
    rotations = (table.numbers("rotation")[0] + 90 * random.integers(4, size=len(table) // 4).repeat(4)) % 360
    return changed(table, rotation=rotations).take(random.permutation(len(table)))


def field(results, name):
    return np.array([result[name] for result in results])


def figure(card, target, metric):
    (found,) = (each for each in card.quality if (each.target, each.metric) == (target, metric))
    return found
