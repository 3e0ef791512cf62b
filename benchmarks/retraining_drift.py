"""The gate's trials under slow drift, which `benchmarks.retraining_gate` runs. All data is simulated.

A model is retrained after each of eight weeks of runs, through MLflow and the ledger as a nightly job would do it.
After each week, the live version's true error is set beside that of a fresh fit to the most recent runs.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.common import print_markdown, scratch_home
from benchmarks.retraining_cases import COATING_OUTPUTS, LEATHER_NOISE_UM, QUICK_FAMILIES, RECIPES, measure
from expert import load
from expert.formulas.leather import step_height_um
from expert.inference.kinds import open_model
from expert.tables import Table
from expert_datasets.coating import NOISE, RANGES, coating
from expert_training import retrain, train
from expert_training.pipelines import fit

WEEKS = 8
FIRST_RUNS = RECENT_RUNS = 40
TARGET = 1.5
COURSES = ("level", "gain", "one biased week", "level, then steady", "level", "gain", "steady")
"""What the process does. A gain grows with the output, where a level is the same at every setting."""


class DriftResult(NamedTuple):
    problem: str
    course: str
    ratios: list[float]
    """For each week, the live version's true error over the fresh fit's."""
    outcomes: list[str]
    unfit: list[bool]

    @property
    def overall(self):
        return float(np.sqrt(np.mean(np.square(self.ratios))))


def exact(problem, table):
    """The noise-free outputs, (n_rows, n_outputs), before any drift."""
    if problem == "coating":
        return coating(np.column_stack([table.numbers(name)[0] for name in RANGES]))
    return step_height_um(table.numbers("runout_um")[0], table.numbers("feed_m_s")[0])[:, None]


def trial(seed, defaults):
    rng = np.random.default_rng(seed)
    problem, course = ("leather", "coating")[seed % 2], COURSES[seed % len(COURSES)]
    recipe = RECIPES[problem].model_copy(update={"family": None if defaults else QUICK_FAMILIES[problem]})
    outputs, weekly = recipe.outputs, int(rng.integers(10, 31))
    probe = measure(problem, 1000, 100 * seed + 99)
    usual = exact(problem, probe).mean(axis=0)
    noise = NOISE * usual if outputs == COATING_OUTPUTS else LEATHER_NOISE_UM
    # Each week adds 0.3 to 1 standard deviations of the noise.
    pace = rng.uniform(0.3, 1) * rng.choice([-1, 1], len(outputs)) * noise * (course != "steady")

    def moved(table, weeks):
        weeks = np.minimum(weeks, WEEKS / 2 if course == "level, then steady" else WEEKS)
        return np.reshape(weeks, (-1, 1)) * pace * (exact(problem, table) / usual if course == "gain" else 1)

    def runs(week):
        table = measure(problem, weekly, 100 * seed + week)
        weeks = week - 1 + np.arange(1, weekly + 1) / weekly
        shift = moved(table, np.full(weekly, 5 * (week == 3)) if course == "one biased week" else weeks)
        shifted = {name: table.numbers(name)[0] + column for name, column in zip(outputs, shift.T, strict=True)}
        return Table(table.to_columns() | shifted).to_rows()

    def error(model, week):
        truth = exact(problem, probe) + (0 if course == "one biased week" else moved(probe, week))
        predicted = [[result[name] for name in outputs] for result in model.results(probe)]
        return np.exp(np.log(np.sqrt(np.mean((predicted - truth) ** 2, axis=0))).mean())

    found, rows = DriftResult(problem, course, [], [], []), measure(problem, FIRST_RUNS, 100 * seed).to_rows()
    with scratch_home():
        train(recipe, rows)
        for week in range(1, WEEKS + 1):
            (result,) = retrain(problem, [new := runs(week)])
            rows += [] if course == "one biased week" and week == 3 else new
            fresh = fit(recipe.as_draft(), Table.from_rows(rows[-RECENT_RUNS:])).bundle
            found.ratios.append(float(error(load(problem), week) / error(open_model(fresh, problem, 0), week)))
            found.outcomes.append(result.outcome)
            found.unfit.append(result.unfit is not None)
    return found


def report(results):
    def row(course, found):
        overall, last = [each.overall for each in found], [each.ratios[-1] for each in found]
        weeks = np.concatenate([each.ratios for each in found])
        return (
            course,
            len(found),
            f"{np.median(overall):.2f}, {max(overall):.2f}",
            f"{np.median(last):.2f}, {max(last):.2f}",
            f"{np.sum(weeks > TARGET)} of {len(weeks)}",
            sum(sum(each.unfit) for each in found),
        )

    by_course = {course: [each for each in results if each.course == course] for course in COURSES}
    print_markdown(
        [
            "Live error over a fresh fit's (simulated)",
            "Trials",
            "All weeks: median, worst",
            "Last week: median, worst",
            f"Weeks over {TARGET}",
            "Weeks called unfit",
        ],
        [row(course, found) for course, found in by_course.items() if found],
    )
    biased = [each.outcomes[2] == "promoted" for each in by_course["one biased week"]]
    print(f"\nThe biased week was promoted in {sum(biased)} of {len(biased)} trials.")
