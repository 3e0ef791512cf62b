"""How good and how quick the advice is: `python -m benchmarks.advice`. The coating figures are of a simulation."""

import sys
import time
from functools import cache

import numpy as np
from scipy.optimize import differential_evolution, minimize

import expert
import expert_datasets
from benchmarks.common import REFERENCE_DATA, print_markdown
from expert.inference.surrogate.model import Surrogate
from expert.store import catalog
from expert.tables import Table, read_table
from expert_datasets.coating import OUTPUTS, RANGES, coating, measure_coating
from expert_training import load_recipe
from expert_training.pipelines import fit
from expert_training.recipe import Recipe

DATA = REFERENCE_DATA / "process"
LOW, HIGH = np.array(list(RANGES.values())).T
FIRST_RUNS, MOST_RUNS, CAMPAIGNS, TOLERANCE = 10, 40, 10, 0.03


def trained(recipe, table):
    return Surrogate.from_bundle(fit(recipe, table).bundle, recipe.name, 1)


@cache
def model_of(name):
    if (table := name.partition("-")[0]) in expert_datasets.NAMES:
        return trained(load_recipe(name), expert_datasets.load(table))
    table = read_table(DATA / name)
    outputs = table.names[-3:] if name == "slump_test.data" else table.names[-1:]
    return trained(Recipe(name="measured", kind="surrogate", outputs=outputs), table)


def setting_of(result):
    return [result[name] for name in RANGES]


def timed(work, *arguments, **options):
    start = time.process_time()
    answer = work(*arguments, **options)
    return answer, 1000 * (time.process_time() - start)


def leather():
    for model in (catalog.load("leather-formula"), model_of("leather"), model_of("leather-rbf")):
        points = [(49.5, 0.27), (74, 0.27), (80, 0.27), (80, 0.2513)]
        results = model.predict([{"runout_um": runout, "feed_m_s": feed} for runout, feed in points])["results"]
        yield f"`{model.name}`: the four what-if points, um", ", ".join(f"{r['step_height_um']:.2f}" for r in results)
        answer, ms = timed(expert.solve, model, {"step_height_um": "..85"}, {"runout_um": 80}, maximize="feed_m_s")
        yield f"`{model.name}`: the fastest feed", f"{answer['results'][0]['feed_m_s']:.4f} m/s, in {ms:.0f} ms"


def solved_coatings():
    """Each target is what the noise-free simulator gives at a random setting, so it can be reached."""
    model = model_of("coating")
    wanted = coating(np.random.default_rng(1).uniform(LOW, HIGH, (100, len(RANGES))))
    for kind, share in (("one value", 0), ("a range of 2 % each way", 0.02)):
        targets = [{n: (v * (1 - share), v * (1 + share)) for n, v in zip(OUTPUTS, row, strict=True)} for row in wanted]
        answers = [expert.solve(model, each) for each in targets]
        refused = sum(not answer["feasible"] for answer in answers)
        worst = np.abs(coating([setting_of(answer["results"][0]) for answer in answers]) / wanted - 1).max(axis=1)
        yield (
            f"Simulated coating, 100 targets, each output {kind}",
            f"{(worst <= 0.05).sum()} within 5 % on all three outputs; worst output's error: median "
            f"{np.median(worst):.1%}, largest {worst.max():.1%}; {refused} called impossible",
        )


def campaign(seed):
    """The runs until one truly meets a tight specification: by `suggest`, and as expected of random ones."""
    rng = np.random.default_rng([2, seed])
    wanted = coating(rng.uniform(LOW, HIGH))
    targets = {name: (v * (1 - TOLERANCE), v * (1 + TOLERANCE)) for name, v in zip(OUTPUTS, wanted, strict=True)}

    def meets(settings):
        return (np.abs(coating(settings) / wanted - 1) <= TOLERANCE).all(axis=-1)

    recipe = Recipe(name="campaign", kind="surrogate", inputs=list(RANGES), outputs=OUTPUTS, family="gp").as_draft()
    settings = np.array([setting_of(row) for row in expert.plan(RANGES, FIRST_RUNS, seed=seed)["results"]])
    measured = measure_coating(settings, rng)
    while not meets(settings).any() and len(settings) < MOST_RUNS:
        table = Table(dict(zip((*RANGES, *OUTPUTS), np.hstack([settings, measured]).T.tolist(), strict=True)))
        run = setting_of(expert.suggest(trained(recipe, table), targets, count=1)["results"][0])
        settings, measured = np.vstack([settings, run]), np.vstack([measured, measure_coating(run, rng)])
    return len(settings), meets(settings).any(), 1 / meets(rng.uniform(LOW, HIGH, (400_000, len(RANGES)))).mean()


def suggested_runs():
    runs, met, random_runs = np.array([campaign(seed) for seed in range(CAMPAIGNS)]).T
    yield (
        f"Simulated coating: runs to get all outputs within {TOLERANCE:.0%}, the first {FIRST_RUNS} planned",
        f"met in {met.sum():.0f} of {CAMPAIGNS} campaigns, in a median of {np.median(runs):g} runs and at most "
        f"{runs.max():g}; random runs need {np.median(random_runs):.0f}; worst ratio {(runs / random_runs).max():.2f}",
    )


class Problem:
    """The greatest or least of one column, with the other outputs near a measured row's, inside the data."""

    def __init__(self, model, rng):
        self.model, card = model, model.card
        variables = (*card.inputs, *card.outputs)
        self.low, self.high = np.array([(each.low, each.high) for each in card.inputs]).T
        self.column, self.sign = int(rng.integers(len(variables))), rng.choice([-1, 1])
        self.aim = variables[self.column]
        self.held = [index for index, output in enumerate(card.outputs) if output is not self.aim]
        row = card.measured[rng.integers(len(card.measured))]
        self.centres = model.evaluate(np.array([row[: len(card.inputs)]])).value[0]
        self.halves = np.array([0.15 * output.sd for output in card.outputs])

    def measure(self, places):
        """The cost in ranges, and each constraint's room, at places in the unit cube."""
        settings = self.low + np.atleast_2d(places) * (self.high - self.low)
        prediction = self.model.evaluate(settings)
        off = ((prediction.value - self.centres) / self.halves)[:, self.held]
        cost = self.sign * np.hstack([settings, prediction.value])[:, self.column] / (self.aim.high - self.aim.low)
        return cost, np.column_stack([1 - off, 1 + off, 1 - prediction.novelty])

    def score(self, places):
        cost, room = self.measure(places)
        return np.where(room.min(axis=1) > -1e-4, cost, np.inf).min()

    def by_solve(self):
        ends = np.column_stack([self.centres - self.halves, self.centres + self.halves]).tolist()
        targets = {self.model.card.outputs[index].name: ends[index] for index in self.held}
        answer = expert.solve(self.model, targets, **{"minimize" if self.sign > 0 else "maximize": self.aim.name})
        setting = [answer["results"][0][each.name] for each in self.model.card.inputs]
        return self.score((setting - self.low) / (self.high - self.low))

    def by_slsqp(self):
        measure = cache(lambda place: self.measure(np.array(place)))
        options = {
            "fun": lambda place: measure(tuple(place))[0][0],
            "constraints": {"type": "ineq", "fun": lambda place: measure(tuple(place))[1][0]},
            "bounds": [(0, 1)] * len(self.low),
        }
        starts = np.random.default_rng(0).uniform(size=(8, len(self.low)))
        return self.score([minimize(x0=start, method="SLSQP", **options).x for start in starts])

    def by_evolution(self):
        def penalised(places):
            cost, room = self.measure(places.T)
            return cost + 100 * np.maximum(-room, 0).sum(axis=1)

        options = {"vectorized": True, "updating": "deferred", "maxiter": 200, "tol": 1e-4, "polish": False, "rng": 0}
        return self.score(differential_evolution(penalised, [(0, 1)] * len(self.low), **options).x)


def names():
    return ["coating", *(["slump_test.data", "Concrete_Data.xls"] if DATA.is_dir() else [])]


def speed():
    peers = {
        "`solve`": Problem.by_solve,
        "SciPy SLSQP, 8 starts": Problem.by_slsqp,
        "SciPy evolution": Problem.by_evolution,
    }
    for name in names():
        model, rng = model_of(name), np.random.default_rng(3)
        problems = [Problem(model, rng) for _ in range(12)]
        costs, times = np.array([[timed(peer, problem) for peer in peers.values()] for problem in problems]).T
        for peer, cost, ms in zip(peers, costs, times, strict=True):
            near = (np.isfinite(cost) & (cost <= costs.min(axis=0) + 0.01)).sum()
            figure = (
                f"{near} within 1 % of the range of the best found; median {np.median(ms):.0f} ms, most {ms.max():.0f}"
            )
            yield f"{name}, 12 constrained aims: {peer}", figure
        x, y = (each.name for each in model.card.inputs[:2])
        front = timed(expert.solve, model, maximize=model.card.outputs[-1].name, minimize=x)[1]
        profile, contour = timed(expert.profile, model)[1], timed(expert.contour, model, x, y)[1]
        yield f"{name}: a front, a profile, a contour grid", f"{front:.0f}, {profile:.0f} and {contour:.0f} ms"


def round_trips():
    for name in ("leather", *names()):
        card = model_of(name).card
        errors = {trip.output: (trip.alone, trip.refined) for trip in card.round_trips}
        alone, refined = np.array([np.divide(errors[output.name], output.sd) for output in card.outputs]).max(axis=0)
        yield f"{name}: round trip, worst output's RMSE over its sd", f"{alone:.1%} alone, {refined:.2%} refined"


def main():
    parts = [leather, solved_coatings, suggested_runs, speed, round_trips]
    chosen = [part for part in parts if part.__name__ in sys.argv[1:]] or parts
    print_markdown(["What", "Figure"], (row for part in chosen for row in part()))


if __name__ == "__main__":
    main()
