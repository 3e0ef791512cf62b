"""A made-up process whose models fit in milliseconds."""

import csv
from pathlib import Path

import numpy as np

from expert_training import Recipe

RECIPE = Recipe(name="oven", kind="surrogate", outputs=("depth_um",), family="quadratic")


def runs(count, seed, offset=0.0):
    rng = np.random.default_rng(seed)
    heat, minutes = rng.uniform(10, 30, count).round(2), rng.uniform(5, 9, count).round(2)
    depth = (3 * heat - 8 * minutes + 0.2 * heat * minutes + offset + rng.normal(0, 2, count)).round(2)
    columns = zip(heat.tolist(), minutes.tolist(), depth.tolist(), strict=True)
    return [dict(zip(("heat", "minutes", "depth_um"), row, strict=True)) for row in columns]


def save(name, rows):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return name


def parts(count, seed, spread=1.0, wobble=0.0):
    """Examined parts: two in five are cracked, and ring lower. A `wobble` with mass takes many rows to learn."""
    rng = np.random.default_rng(seed)
    cracked = rng.random(count) < 0.4
    ring, mass = (20 - 5 * cracked + spread * rng.normal(size=count)).round(3), rng.normal(50, 2, count).round(3)
    ring = (ring + wobble * np.sin(mass)).round(3)
    columns = zip(ring.tolist(), mass.tolist(), np.where(cracked, "cracked", "good").tolist(), strict=True)
    return [dict(zip(("ring", "mass", "state"), row, strict=True)) for row in columns]
