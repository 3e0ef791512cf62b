"""Models unlike the demo's: many inputs, text factors, long names, and text that looks like markup."""

import numpy as np

from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_training import Recipe
from expert_training.pipelines import fit

MARKUP = "<img src=x onerror=document.title='run'>"
LONG_NAME = "Температура электролита в ванне на выходе из теплообменника, °C"
FORMULA = "=1+1"


def add_model(name, columns, version=1, **fields):
    """Fit a model, and put it into the store. A first version goes live."""
    trained = fit(Recipe(name=name, **fields), Table(columns))
    store = ModelStore()
    store.add(name, version, trained.bundle, trained.report_html.encode())
    if version == 1:
        store.set_live(name, 1, "first version")


def add_wide(name="wide", n_inputs=30, n_outputs=3, family="linear"):
    random = np.random.default_rng(0)
    x = random.uniform(0, 1, (200, n_inputs))
    y = x @ (random.normal(size=(n_inputs, n_outputs)) / np.arange(1, n_inputs + 1)[:, None])
    inputs = {f"input_{i + 1}": x[:, i] * 10.0 ** (i % 7 - 3) for i in range(n_inputs)}
    outputs = {f"output_{i + 1}": 10 + y[:, i] + random.normal(0, 0.02, len(y)) for i in range(n_outputs)}
    add_model(name, inputs | outputs, kind="surrogate", outputs=tuple(outputs), family=family)


def add_hostile(name="ванна"):
    """Its output, `MARKUP`, is 2 x the temperature, plus 0, 10 or 20 for the alloy."""
    random = np.random.default_rng(0)
    temperature, alloy = random.uniform(20, 60, 60), np.arange(60) % 3
    columns = {
        LONG_NAME: temperature,
        "__proto__": [(FORMULA, "<b>Д16</b>", "АМг6")[index] for index in alloy],
        "a&b=c?#": random.uniform(-0.002, 0.002, 60),
        MARKUP: 2 * temperature + 10 * alloy + random.normal(0, 0.5, 60),
    }
    add_model(name, columns, kind="surrogate", outputs=(MARKUP,), family="linear")


def add_classifier(name, sound, family="svm"):
    """The classes are "good", `MARKUP` and "брак", at a gloss of 10, 20 and 30."""
    random = np.random.default_rng(0)
    classes = np.arange(90) % 3
    columns = {
        "gloss": random.normal(10 + 10 * classes, 1),
        LONG_NAME: random.normal(40, 3, 90),
        "line": random.choice(["A", "B"], 90).tolist(),
        "state": [("good", MARKUP, "брак")[index] for index in classes],
    }
    add_model(name, columns, kind="classifier", label="state", sound=sound, family=family)
