"""How often the gate errs, on simulated data: `python -m benchmarks.retraining_gate [--defaults] [--trials N]`.

Each seeded trial trains a champion, and offers it three batches: good rows, rows with a gross fault, and rows with a
small bias. Tiles are also offered rows with 2 % wrong labels, and so is a classifier of gauged parts. Whether each
challenger truly is better is then measured on 2,000 fresh rows that the gate never saw. Trials of slow drift follow.
"""

import argparse
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmarks import retraining_drift
from benchmarks.common import print_markdown
from benchmarks.retraining_cases import FAULTS, QUICK_FAMILIES, RECIPES, SUBTLE, measure, mislabel, spoil
from expert.inference.kinds import open_model
from expert_training.pipelines import fit
from expert_training.retraining.evaluation.evaluation import evaluate
from expert_training.retraining.kinds import retraining_kind
from expert_training.retraining.task import DataBatch, EvaluationTask

PROBLEMS = ("leather", "coating", "tiles", "leather", "coating")  # tiles take the longest
EARLIER_ROWS = {"leather": (15, 50), "coating": (22, 60), "tiles": (60, 150), "parts": (80, 200)}
GOOD, MISLABELLED = "good rows", "2 % wrong labels"
CLEARLY_BETTER = 0.8
REAL_FALL = 0.01
"""As a share of the defects. A model that sends every part to review always lets a few less escape."""


class Truth(NamedTuple):
    """A model's true performance, as measured on the fresh rows."""

    errors: np.ndarray
    """Each output's RMSE, or the share of wrong labels."""
    escapes: float = 0
    """As a share of the defects."""
    reviews: float = 0


class BatchResult(NamedTuple):
    problem: str
    rows: str
    outcome: str
    true_ratio: float
    escapes: tuple[float, float]
    """The champion's and the challenger's, as are `reviews`."""
    reviews: tuple[float, float]

    @property
    def doubles_reviews(self):
        """Whether the challenger sends twice as many to review, with no fall in escapes to pay for it."""
        return self.reviews[1] > 2 * self.reviews[0] and self.escapes[0] - self.escapes[1] < REAL_FALL


def truth(problem, bundle, fresh):
    model = open_model(bundle, problem, 0)
    results = model.results(fresh)
    if outputs := RECIPES[problem].outputs:
        misses = [[result[name] for result in results] - fresh.numbers(name)[0] for name in outputs]
        return Truth(np.sqrt(np.mean(np.square(misses), axis=1)))
    pairs = list(zip(results, model.true_labels(fresh), strict=True))
    return Truth(
        np.array([max(sum(result["label"] != label for result, label in pairs), 1) / len(pairs)]),
        escapes=float(np.mean([result["verdict"] == "accept" for result, label in pairs if label != "sound"])),
        reviews=float(np.mean([result["verdict"] == "review" for result in results])),
    )


def trial(problem, seed, defaults):
    rng = np.random.default_rng(seed)
    recipe = RECIPES[problem].model_copy(update={"family": None if defaults else QUICK_FAMILIES[problem]}).as_draft()
    count = int(rng.integers(*EARLIER_ROWS[problem]))
    champion = fit(recipe, measure(problem, count, 10 * seed))
    schema = retraining_kind(champion.bundle).schema(champion.recipe, champion.table)
    fitted = schema.read(champion.table)[0]
    fresh = measure(problem, 2000, 10 * seed + 9)
    before = truth(problem, champion.bundle, fresh)
    offered = [GOOD, *(() if problem == "parts" else (FAULTS[seed % len(FAULTS)], SUBTLE))]
    offers = []
    for number, rows in enumerate(offered if recipe.outputs else (*offered, MISLABELLED), start=1):
        most = 4 if rows in (GOOD, MISLABELLED) else 2
        table = measure(problem, int(count * rng.uniform(0.5, most)), 10 * seed + number)
        if rows != GOOD:
            table = mislabel(table, seed) if rows == MISLABELLED else spoil(problem, table, rows, seed)
        items = [item._replace(arrival=place) for place, item in enumerate(schema.read(table)[0], start=1)]
        evaluation = evaluate(
            EvaluationTask(schema, champion.bundle, champion.recipe, fitted, frozenset(), [DataBatch("new", items)])
        )
        challenger = evaluation.trained or fit(champion.recipe, schema.table(fitted + items, "all"))
        after = truth(problem, challenger.bundle, fresh)
        ratio = float(np.exp(np.log(after.errors / before.errors).mean()))
        counts = (before.escapes, after.escapes), (before.reviews, after.reviews)
        offers.append(BatchResult(problem, rows, evaluation.decision.outcome, ratio, *counts))
    return offers


def report(offers):
    worse = [offer for offer in offers if offer.true_ratio > 1]
    better = [offer for offer in offers if offer.true_ratio < 1 and offer.rows in (GOOD, MISLABELLED)]
    clearly = [offer for offer in better if offer.true_ratio <= CLEARLY_BETTER]
    groups = {
        "Truly worse, by any margin": worse,
        "The same, leaving out parts and wrong labels": [
            offer for offer in worse if offer.problem != "parts" and offer.rows != MISLABELLED
        ],
        "Truly worse, by over 5 %": [offer for offer in offers if offer.true_ratio > 1.05],
        "Truly twice the reviews, and no real fall in escapes": [offer for offer in offers if offer.doubles_reviews],
        "Truly better, from good rows or 2 % wrong labels": better,
        "The same, with 20 % less error": clearly,
        "The same, with no more escapes and under twice the reviews": [
            offer for offer in clearly if offer.escapes[1] <= offer.escapes[0] and not offer.doubles_reviews
        ],
    }
    for rows in (GOOD, MISLABELLED, *FAULTS, SUBTLE):
        groups[f"Offered {rows}"] = [offer for offer in offers if offer.rows == rows]
    promoted = {title: [offer.outcome == "promoted" for offer in group] for title, group in groups.items() if group}
    print_markdown(
        ["Challengers (simulated)", "Count", "Promoted", "Share"],
        [(title, len(each), sum(each), f"{np.mean(each):.1%}") for title, each in promoted.items()],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--defaults", action="store_true", help="let cross-validation pick the families; slow")
    parser.add_argument("--trials", type=int, default=150, help="a fifth as many are added for parts")
    parser.add_argument("--drift-trials", type=int, default=28)
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one for each core")
    parser.add_argument("--list", action="store_true", help="print every trial too")
    options = parser.parse_args()

    def run(function, cases):
        calls = (delayed(function)(*case, options.defaults) for case in cases)
        for found in Parallel(n_jobs=options.jobs, return_as="generator")(calls):
            if options.list:
                print(found, flush=True)
            yield found

    seeds = range(options.first_seed, options.first_seed + options.trials)
    cases = [(PROBLEMS[seed % len(PROBLEMS)], seed) for seed in seeds] + [("parts", seed) for seed in seeds[::5]]
    if cases:
        report([offer for offers in run(trial, cases) for offer in offers])
    if seeds := range(options.first_seed, options.first_seed + options.drift_trials):
        retraining_drift.report(list(run(retraining_drift.trial, zip(seeds))))


if __name__ == "__main__":
    main()
