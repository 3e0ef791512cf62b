"""Simulated gauge tables whose truth is known, for the trial of what a classifier says of its escapes."""

from typing import NamedTuple

import numpy as np

from expert.tables import Table

N_GAUGES = 5


class Line(NamedTuple):
    """A defect moves two of five noisy gauges, by `shift` standard deviations in all."""

    rows: int
    defects: int
    shift: float
    wrong: float = 0.0
    """The share of training labels that is swapped."""
    invisible: float = 0.0
    """The share of defects that moves no gauge."""
    graded: bool = False
    """Whether each defect's shift is drawn evenly from zero to twice `shift`."""
    lot_rows: int = 1
    """Above 1, the parts of a lot share their state and half of their noise."""

    def parts(self, defective, random):
        lots = np.arange(len(defective)) // self.lot_rows
        shift = self.shift * (random.uniform(0, 2, len(lots)) if self.graded else 1)
        shift = shift * defective * (random.random(len(lots)) >= self.invisible)
        own, shared = random.normal(size=(2, len(lots), N_GAUGES))
        x = (own + shared[lots]) / np.sqrt(2)
        x[:, :2] += np.outer(shift, [0.8, -0.6])
        columns = {f"gauge_{index}": 10 + values for index, values in enumerate(x.T)}
        return columns | ({"lot": [f"L{lot}" for lot in lots]} if self.lot_rows > 1 else {})

    def taught(self, seed):
        """A training table, and which of its labels are wrong."""
        random = np.random.default_rng([seed, 0])
        defective = (random.permutation(self.rows // self.lot_rows) < self.defects // self.lot_rows).repeat(
            self.lot_rows
        )
        wrong = random.random(self.rows) < self.wrong
        labels = np.where(defective ^ wrong, "fail", "pass").tolist()
        return Table(self.parts(defective, random) | {"result": labels}), wrong

    def unseen(self, count, seed, *, defective):
        """New parts of one true state, each from a lot of its own."""
        return Table(self._replace(lot_rows=1).parts(np.full(count, defective), np.random.default_rng([seed, 1])))


LINES = {
    "Unrelated labels, 17 defects": Line(200, 17, 0),
    "Unrelated labels, in lots": Line(300, 100, 0, lot_rows=10),
    "Weak signal, 90 defects": Line(600, 90, 1),
    "Few defects, 12": Line(200, 12, 3),
    "Overlap, 200 defects": Line(500, 200, 3),
    "Overlap, in lots": Line(400, 150, 3, lot_rows=5),
    "Defects down to the noise": Line(500, 200, 5, graded=True),
    "2 % wrong labels": Line(600, 180, 6, wrong=0.02),
    "2 % wrong labels, overlap": Line(600, 180, 4, wrong=0.02),
    "4 % invisible defects": Line(600, 180, 6, invisible=0.04),
}
