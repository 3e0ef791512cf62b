"""Requests that the built-in models can answer."""

from expert_datasets.tiles import simulate_tiles

SETTING = {"runout_um": 80, "feed_m_s": 0.27}
PREDICT = "/v1/models/leather/predict"
INSPECT = "/v1/models/tiles/inspect"


def tile_rows(count=1, seed=7, name=None, **options):
    """Simulated tiles as a station sends them, with no labels."""
    rows = simulate_tiles(count, seed, **options).to_rows()
    measured = [{key: cell for key, cell in row.items() if not key.startswith("defect")} for row in rows]
    return [row | {"tile": name} for row in measured] if name else measured


def touchstone(row):
    """A tile's row as an analyser's sweep, flat from 9.9 to 10.1 GHz."""
    values = " ".join(repr(row[f"s{ports}_{part}"]) for ports in (11, 21, 12, 22) for part in ("re", "im"))
    return "# GHz S RI R 50\n" + "".join(f"{frequency} {values}\n" for frequency in (9.9, 10.0, 10.1))
