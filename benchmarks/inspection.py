"""The figures of docs/tile-inspection.md, with scikit-learn's peers run beside them: `python -m benchmarks.inspection`.

Name sections to run only those: tiles, rigs.
"""

import sys
import time
import timeit
from functools import partial

import numpy as np
from sklearn.ensemble import (
    ExtraTreesClassifier,
    ExtraTreesRegressor,
    GradientBoostingClassifier,
)
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

from benchmarks.common import REFERENCE_DATA, machine, print_markdown
from expert.inference.inspection.tiles.table import gather_tiles
from expert.inference.kinds import open_model
from expert.tables import Table, read_table
from expert_datasets.tiles import Rig, simulate_tiles
from expert_models.inspection.published import IntervalRules
from expert_models.inspection.subsets import search_outside, search_votes
from expert_training.pipelines import fit
from expert_training.recipe import Recipe

DEFECTS = ("chip", "crack", "warp")
RIGS = {
    "The default rig": Rig(),
    "Permittivity 9, 7 mm, at 170 degrees": Rig(permittivity=9, thickness_mm=7, phase_offset_deg=170),
    "Permittivity 4.5, no cross-polarisation": Rig(permittivity=4.5, cross_polar=0, port_leakage=0),
}


def train(table, kind="tiles", draft=False, **fields):
    recipe = Recipe(name="benchmark", kind=kind, **fields)
    return open_model(fit(recipe.as_draft() if draft else recipe, table).bundle, "benchmark", 1)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def field(results, name, dtype=None):
    return np.array([result[name] for result in results], dtype=dtype)


def per_cent(mask):
    return f"{100 * np.mean(mask):.1f}"


def accuracies(labels, truth):
    return per_cent(labels == truth), per_cent((labels == "sound") == (truth == "sound"))


def verdict_rates(results, truth):
    verdicts, sound = field(results, "verdict"), truth == "sound"
    return per_cent(verdicts[~sound] == "accept"), per_cent(verdicts[sound] == "reject"), per_cent(verdicts == "review")


class Trial:
    """A model with default settings, its tiles, and what the peers need of them."""

    def __init__(self, taught, unseen, draft=False):
        self.taught, self.unseen = taught, unseen
        self.model, self.seconds = timed(lambda: train(taught, draft=draft))
        self.y, self.truth = (np.array(self.model.true_labels(table)) for table in (taught, unseen))
        self.x = self.model.inspect_table(taught).parameters
        self.results, _, self.x_unseen = self.model.inspect_table(unseen)

    def peer(self, estimator):
        return estimator.fit(self.x, self.y).predict(self.x_unseen)

    def support_vectors(self, fourier):
        """On asinh of the deviation from sound tiles, in units of two standard deviations."""
        x, x_unseen = self.x, self.x_unseen
        if fourier:
            x, x_unseen = (
                np.hstack([x, fourier_products(self.taught)]),
                np.hstack([x_unseen, fourier_products(self.unseen)]),
            )
        sound = x[self.y == "sound"]
        x, x_unseen = (np.arcsinh((each - sound.mean(axis=0)) / (2 * sound.std(axis=0))) for each in (x, x_unseen))
        return SVC(C=10).fit(x, self.y).predict(x_unseen)


def fourier_products(table):
    _, first, second, third = np.fft.fft(gather_tiles(table).s, axis=1).transpose(1, 0, 2)
    products = np.hstack([second**2, first * third, second[:, :1] * second[:, 3:]])
    return np.hstack([products.real, products.imag, np.abs(first), np.abs(second), np.abs(third)])


def tiles():
    trial = Trial(*(read_table(REFERENCE_DATA / "tiles-simulated" / name) for name in ("train.csv", "test.csv")))
    header = ["Simulated reference tiles, %", "Type", "Sound or defective", "Escapes", "False rejects", "In review"]
    print_markdown(header, classification(trial))
    print_markdown(["Mean absolute error", *DEFECTS], sizing(trial))
    print_markdown(["Other figures", ""], [*checks(trial), *speed(trial)])


def classification(trial):
    by_family = {f"Default settings (`{trial.model.card.family}`)": trial.results}
    for family in ("learned-intervals", "interval-subset", "interval", "nearest-mean"):
        by_family[f"`{family}`"] = train(trial.taught, family=family, draft=True).results(trial.unseen)
    for name, results in by_family.items():
        yield name, *accuracies(field(results, "label"), trial.truth), *verdict_rates(results, trial.truth)
    for name, search in (("all 24 parameters", False), ("best subset", True)):
        defective = IntervalRules("sound", search).fit(trial.x, trial.y).defect_score(trial.x_unseen) > 0
        yield f"The published share outside, {name}", "", per_cent(defective == (trial.truth != "sound")), "", "", ""
    phases = [column for column, each in enumerate(trial.model.card.inputs) if each.unit == "deg"]
    for name, search in (("all 12", False), ("best subset", True)):
        labels = IntervalRules(search=search).fit(trial.x[:, phases], trial.y).predict(trial.x_unseen[:, phases])
        yield f"The published vote on phases, {name}", per_cent(labels == trial.truth), "", "", "", ""
    peers = {
        "support vectors with Fourier products": trial.support_vectors(fourier=True),
        "support vectors": trial.support_vectors(fourier=False),
        "extra trees": trial.peer(ExtraTreesClassifier(300, random_state=0)),
        "boosted stumps": trial.peer(GradientBoostingClassifier(n_estimators=400, max_depth=1, random_state=0)),
    }
    for name, labels in peers.items():
        yield f"Peer: {name}", *accuracies(labels, trial.truth), "", "", ""


def sizing(trial):
    """Ours is judged as a station gets it, mislabelled tiles included. The others are given the true type."""
    rows = {}
    for defect in DEFECTS:
        seen, unseen = trial.y == defect, np.flatnonzero(trial.truth == defect)
        tried = trial.unseen.take((4 * unseen[:, None] + np.arange(4)).ravel())
        ours, published = (
            [trial.results[tile] for tile in unseen],
            trial.model.published_sizes(tried, defect)["results"],
        )
        for name in ("defect_size", "defect_place"):
            known, true = trial.taught.numbers(name)[0][::4][seen], tried.numbers(name)[0][::4]
            forest = ExtraTreesRegressor(300, random_state=0).fit(trial.x[seen], known)
            estimates = {
                "in service": field(ours, name, float),
                "published Newton-Raphson": field(published, name, float),
                "peer: extra trees": forest.predict(trial.x_unseen[unseen]),
            }
            for method, values in estimates.items():
                told = np.mean(~np.isnan(values)) > 0.5
                rows.setdefault(f"`{name}`, {method}", []).append(
                    f"{np.nanmean(np.abs(values - true)):.3f}" if told else "no number"
                )
            held = (field(ours, f"{name}_low", float) <= true) & (true <= field(ours, f"{name}_high", float))
            rows.setdefault(f"`{name}` inside its 90 % interval, %", []).append(per_cent(held))
    return [(name, *cells) for name, cells in rows.items()]


def checks(trial):
    right, confidence = field(trial.results, "label") == trial.truth, field(trial.results, "confidence")
    yield "Mean confidence; share right, %", f"{per_cent(confidence)}; {per_cent(right)}"
    yield "Test tiles taken as unfamiliar, %", per_cent(field(trial.results, "unfamiliar"))
    alone = train(trial.taught.take(np.flatnonzero(trial.y.repeat(4) == "sound"))).results(trial.unseen)
    yield (
        "Trained on the 100 sound tiles alone: escapes; false rejects, %",
        "; ".join(verdict_rates(alone, trial.truth)[:2]),
    )


def speed(trial):
    yield "Training on 400 tiles, with the report", f"{trial.seconds:.0f} CPU-s"
    codes = np.unique(trial.y, return_inverse=True)[1]
    rules = IntervalRules("sound").fit(trial.x, trial.y)
    for_type = timed(lambda: search_votes(rules.ballots(trial.x), codes))[1]
    for_sound = timed(lambda: search_outside(rules.outside(trial.x), trial.y != "sound"))[1]
    yield "Subset search: type; sound or defective", f"{for_type:.1f}; {for_sound:.1f} CPU-s"
    for verdict in ("accept", "reject"):
        first = 4 * field(trial.results, "verdict").tolist().index(verdict)
        work = partial(trial.model.inspect_table, Table.from_rows(trial.unseen.take(range(first, first + 4)).to_rows()))
        yield f"One {verdict}ed tile", f"{min(timeit.repeat(work, number=5, repeat=400)) * 2e5:.0f} µs"
    columns = {name: np.resize(trial.unseen.numbers(name)[0], 400_000) for name in trial.unseen.names[1:10]}
    many = Table({"tile": [f"T{row // 4}" for row in range(400_000)], **columns})
    yield "100,000 tiles in memory", f"{timed(lambda: trial.model.inspect_table(many))[1]:.1f} CPU-s"


def rigs():
    rows = []
    for name, rig in RIGS.items():
        trial = Trial(simulate_tiles(400, 11, rig=rig), simulate_tiles(1200, 12, rig=rig), draft=True)
        peers = (
            trial.support_vectors(True),
            trial.support_vectors(False),
            trial.peer(ExtraTreesClassifier(300, random_state=0)),
        )
        best = max(peers, key=lambda labels: np.mean(labels == trial.truth))
        both = zip(accuracies(field(trial.results, "label"), trial.truth), accuracies(best, trial.truth), strict=True)
        rows.append((name, *(f"{ours} ({peer})" for ours, peer in both), *verdict_rates(trial.results, trial.truth)))
        results = train(trial.taught, family="learned-intervals", draft=True).results(trial.unseen)
        figures = *accuracies(field(results, "label"), trial.truth), *verdict_rates(results, trial.truth)
        rows.append(("With `learned-intervals`", *figures))
    header = ["Our simulator, % (best peer)", "Type", "Sound or defective", "Escapes", "False rejects", "In review"]
    print_markdown(header, rows)


if __name__ == "__main__":
    print(machine())
    with threadpool_limits(1):
        for section in (tiles, rigs):
            if section.__name__ not in (sys.argv[1:] or [section.__name__]):
                continue
            if section is rigs or REFERENCE_DATA.is_dir():
                section()
            else:
                print(f"\nSkipped {section.__name__}: the reference data folder, ../shared/data, is absent.")
