"""The demo's comparison: each published method, its baseline and our best model, on the same held-out rows."""

from collections.abc import Iterator, Mapping

from expert.inference.card import Card, Quality
from expert.types import Row

PAIRS = {"leather-rbf": "leather", "coating-mlp": "coating", "tiles-intervals": "tiles"}
"""Each model that is built as published, and the model of the same rows in which all families compete."""

_METHODS = {
    "rbf": "RBF network",
    "mlp": "MLP",
    "leather": "formula",
    "nearest-mean": "nearest mean",
    "learned-intervals": "learned intervals",
}


def comparison_rows(cards: Mapping[str, Card]) -> Iterator[Row]:
    """The same table and seed give the same folds. A pair is left out if one has since learned from other rows."""
    for published, best in ((cards[name], cards[other]) for name, other in PAIRS.items()):
        if _rows_and_seed(published) != _rows_and_seed(best):
            continue
        ours = {quality.target: quality for quality in best.quality if _is_compared(quality)}
        for quality in filter(_is_compared, published.quality):
            method = _METHODS.get(quality.family, quality.family)
            # The readable classifier is our own. The published one is the vote, which its card scores beside it.
            votes = (s for s in published.scores if (s.target, s.metric, s.family) == ("type", "accuracy", "interval"))
            figures = [*(("interval vote", score.value) for score in votes), (method, quality.value)]
            for name, value in figures if quality.target in ours else ():
                yield {
                    "figure": "tile type, % right" if quality.target == "type" else f"{quality.target}, RMSE",
                    "method": f"{_shown(quality, value)}  {name}",
                    "its baseline": f"{_shown(quality, quality.baseline_value)}  "
                    + _METHODS.get(quality.baseline or "", quality.baseline or ""),
                    "our best": _shown(quality, ours[quality.target].value),
                    "data": "simulated" if published.simulated else "calculated",
                }


def _rows_and_seed(card: Card) -> tuple[str, int] | None:
    return (card.provenance.data_sha256, card.provenance.seed) if card.provenance else None


def _is_compared(quality: Quality) -> bool:
    return quality.metric == "rmse" or (quality.target, quality.metric) == ("type", "accuracy")


def _shown(quality: Quality, value: float | None) -> str:
    return f"{(value or 0) * (100 if quality.metric == 'accuracy' else 1):<#7.3g}"
