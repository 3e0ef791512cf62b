"""Shipped tables, their cards, and the simulators."""

from expert.errors import NotFoundError, did_you_mean
from expert.tables import Table

__all__ = ["NAMES", "load"]

NAMES = ("leather", "coating", "tiles")


def load(name: str) -> Table:
    """A shipped table. "coating" and "tiles" are simulated, and the same on every call."""
    match name:
        case "leather":
            from expert_datasets.leather import leather_table

            return leather_table()
        case "coating":
            from expert_datasets.coating import simulate_coating

            return simulate_coating()
        case "tiles":
            from expert_datasets.tiles import simulate_tiles

            return simulate_tiles(400)
    raise NotFoundError(f"There is no shipped table {name!r}. {did_you_mean(name, NAMES)}", "data")
