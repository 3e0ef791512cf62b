"""The trainer of tile inspectors, which reads an instrument's files too."""

from pathlib import Path
from typing import cast

from expert.inference.card import Card
from expert.inference.inspection.card import TileCard
from expert.instruments.tiles.labels import label_columns
from expert.instruments.tiles.sources import read_tiles, tiles_from_uploads
from expert.jobs import Files, Retraining, Training
from expert.tables import Table, read_bytes
from expert_training.fitting.trainer import Trainer
from expert_training.recipe import Recipe


class TileTrainer(Trainer):
    def read(self, recipe: Recipe, path: Path) -> Table:
        """Read a tile table, an instrument's readings, or a folder of Touchstone files."""
        return read_tiles(
            [path], recipe.frequency_hz, read=recipe.read, calibration=recipe.calibration, labels=recipe.labels
        )

    def read_uploads(self, task: Training | Retraining, files: Files, card: Card | None) -> list[Table]:
        """Read all the uploads as one table, with the labels of the last file in the field `labels`."""
        if not (uploads := files.get("file")):
            return []
        frequency_hz = cast(TileCard | Training, card or task).frequency_hz
        table = tiles_from_uploads(uploads, frequency_hz, read=task.read, calibration=task.calibration)
        for name, content in files.get("labels", [])[-1:]:
            labels, unpaired = label_columns(table.texts("tile", verbatim=True), read_bytes(content, name))
            columns = table.to_columns() | labels
            table = Table(columns, table.source, table.row_numbers, findings=[*table.findings, *unpaired])
        return [table]
