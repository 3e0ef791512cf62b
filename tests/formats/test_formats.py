"""Each numbered folder holds what a release stored, with the answers that it gave. All of its data is simulated."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from expert import effects, load, record_results
from expert.inference.kinds import open_model, read_bundle
from expert.instruments.calibration_store import load_calibration
from expert.jobs import JobQueue
from expert.journal import Journal, JournalError, Query, RunQuery, batch_of, schema
from expert.station.station import Station
from expert.store.archive import import_model
from expert.store.fitness import why_unfit
from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_serving.gateway.keys import KeyRing
from expert_training import load_recipe
from expert_training.inspection.thresholds.held_out_scores import HELD_OUT_FILE, HeldOutScores
from expert_training.pipelines import fit, read_rows
from expert_training.recipe import make_recipe
from expert_training.retraining.planning.ledger import Ledger
from tests.findings import codes, fields

FOLDER = Path(__file__).parent


@pytest.fixture
def stored(home):
    """Version 1 of every format."""
    shutil.copytree(FOLDER / "1/home", home)
    return FOLDER / "1"


@pytest.fixture
def expected(stored):
    return json.loads((stored / "expected.json").read_text(encoding="utf-8"))


def assert_holds(found, stored):
    """Later releases may add fields and reword messages, and processors differ in a number's last digits."""
    if isinstance(stored, dict):
        for name in stored.keys() - {"text", "sizing_note"}:
            assert_holds(found[name], stored[name])
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(stored, rel=1e-6) if isinstance(stored, float) else stored)


def test_bundles_answer_as_they_did(expected):
    assert ModelStore().names() == sorted(expected["asked"])
    for name, rows in expected["asked"].items():
        assert_holds(load(name).predict(rows), expected["answers"][name])
    assert [promotion.version for promotion in ModelStore().history("bath")] == [1, 2]


def test_an_exported_model_is_imported(stored):
    assert import_model(stored / "bath.zip", "copy") == ("copy", 1, True)
    assert ModelStore().bundle("copy") == ModelStore().bundle("bath", 1)


def test_the_journal_is_whole_and_takes_more(expected):
    journal, tiles = Journal(), Table.from_rows(expected["asked"]["tiles"])
    assert_holds(list(journal.entries(Query())), expected["journal"])
    assert [row["defect"] for row in journal.confirmed_rows("tiles")] == ["chip"] * 4
    for key, ids in (("key-1", [1, 2]), ("key-2", [3, 4])):
        answer = journal.record(batch_of(load("tiles"), tiles, "line-1", key))
        assert [result["id"] for result in answer["results"]] == ids


def dump(path):
    """The journal's format version, and all that it holds."""
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0], set(connection.iterdump())


def test_a_first_journal_is_read_as_it_is_and_migrated_whole_by_a_write(stored, home, tmp_path):
    version, before = dump(home / "journal.db")
    assert Journal().runs.latest(RunQuery(), 9) == Journal().confirmed_rows("bath") == []
    assert Journal().backup(tmp_path / "copy.db") == 2
    assert dump(home / "journal.db") == (version, before) == dump(tmp_path / "copy.db")
    assert record_results(load("bath"), stored / "runs.csv")["results"][0]["journal_id"] == 1
    migrated, after = dump(home / "journal.db")
    assert (version, migrated) == (1, 3)
    assert before < after


def test_a_migration_that_fails_changes_nothing(stored, home, monkeypatch):
    before = dump(home / "journal.db")
    monkeypatch.setattr(schema, "_MIGRATIONS", (*schema._MIGRATIONS, "DELETE FROM inspections; DROP TABLE absent;"))
    with pytest.raises(JournalError):
        Journal().check()
    assert dump(home / "journal.db") == before


def test_version_2_of_the_journal(stored, home, expected):
    shutil.copy(FOLDER / "2/journal.db", home)
    kept = json.loads((FOLDER / "2/journal.json").read_text(encoding="utf-8"))
    assert_holds(list(Journal().entries(Query())), expected["journal"])
    assert_holds(Journal().runs.latest(RunQuery(), 9), kept["runs"])
    assert_holds(Journal().confirmed_rows("bath"), kept["training_rows"])
    # The stored fingerprints still tell a sheet that is sent again.
    again = record_results(load("bath"), kept["sheet"])["results"]
    assert [result["journal_status"] for result in again] == ["unchanged", "withdrawn"]


@pytest.mark.parametrize("file", ["recipe.toml", "run/recipe.toml"])
def test_recipes_train_on_their_tables(stored, file):
    recipe = load_recipe(stored / file)
    card = fit(recipe.as_draft(), read_rows(recipe, None)).bundle.card
    assert card.inputs == load("bath", 1).card.inputs
    assert card.outputs == load("bath", 1).card.outputs


def test_what_a_run_keeps_for_retraining(stored):
    assert make_recipe(json.loads((stored / "run/resolved_recipe.json").read_bytes()), "").seed == 3
    assert len(Ledger.model_validate_json((stored / "run/ledger.json").read_bytes()).last_set_aside) == 6


def test_the_loader_that_registered_versions_name(stored, expected):
    from expert_training.pyfunc import _load_pyfunc

    answered = _load_pyfunc(str(stored / "home/models/bath/2")).predict(expected["asked"]["bath"])
    assert_holds(answered.to_dict("records"), expected["answers"]["bath"]["results"])


def test_keys_calibrations_and_jobs(stored):
    assert [(key.name, key.role) for key in KeyRing().read()] == [("line-1", "station")]
    assert load_calibration().summary()["frequency_hz"] == 10e9
    assert JobQueue().get(1).state == "cancelled"


def test_a_first_releases_bundle_gives_its_effects(stored):
    assert [fit["output"] for fit in effects(load("bath"))["fits"] if fit["r2"] > 0.8] == [
        each.name for each in load("bath").card.outputs
    ]


def test_version_2_of_the_card_and_the_recipe():
    expected = json.loads((FOLDER / "2/expected.json").read_text(encoding="utf-8"))
    model = open_model(read_bundle(FOLDER / "2/bundle"), "wash", 1)
    assert_holds(model.predict(expected["asked"]), expected["answer"])
    assert_holds(effects(model)["fits"], expected["fits"])
    recipe = load_recipe(FOLDER / "2/recipe.toml")
    card = fit(recipe.as_draft(), read_rows(recipe, None)).bundle.card
    assert (card.inputs, card.outputs, card.blocks) == (model.card.inputs, model.card.outputs, model.card.blocks)


@pytest.mark.parametrize("name", ["growth", "gaps", "floor", "line"])
def test_version_2_of_a_formula_a_classifier_tiles_and_sweeps(name):
    folder = FOLDER / "2/exported"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    import_model(folder / f"{name}.zip", name)
    asked = expected["asked"].get(name, folder / "part.s1p")
    assert_holds(load(name).predict(asked)["results"], expected["results"][name])


def test_version_3_of_cards_and_the_journal(home):
    shutil.copytree(FOLDER / "3/home", home)
    expected = json.loads((FOLDER / "3/expected.json").read_text(encoding="utf-8"))
    for name, rows in expected["asked"].items():
        assert_holds(load(name).predict(rows), expected["answers"][name])
    assert "Version 2 is unfit" in why_unfit(ModelStore(), "oven")
    with Station() as station:
        assert_holds(list(station.journal.entries(Query())), expected["journal"])
        assert_holds(station.status(load("gauges")), {key: expected[key] for key in ("latest", "sensor_alarms")})
        # The stored readings still show that the instrument is frozen.
        repeat = Table.from_rows([expected["asked"]["gauges"][0] | {"part": "P5"}])
        (answer,) = station.inspect(load("gauges"), repeat, "line-1")
    assert answer["results"][0]["reasons"][0]["fault"] == "frozen"


def test_what_a_run_keeps_under_drift_and_with_doubtful_labels():
    run, models = FOLDER / "3/run", FOLDER / "3/home/models"
    recipe = load_recipe(run / "recipe.toml")
    card = fit(recipe.as_draft(), read_rows(recipe, None)).bundle.card
    assert_holds(
        card.blocks.model_dump(mode="json"), read_bundle(models / "oven/2").card.blocks.model_dump(mode="json")
    )
    assert len(Ledger.model_validate_json((run / "ledger.json").read_bytes()).newest) == 12
    scores = HeldOutScores.from_bytes((run / HELD_OUT_FILE).read_bytes())
    doubtful = read_bundle(models / "gauges/1").card.doubtful_labels
    assert scores.ids[scores.doubtful].tolist() == [each.item for each in doubtful]


def test_the_findings_of_a_card_and_of_a_failed_job(home):
    import_model(FOLDER / "3/findings/oven.zip", "oven")
    assert fields(load("oven").card, "inputs_chosen") == {"columns": ["heat", "minutes"]}
    shutil.copytree(FOLDER / "3/findings/jobs", home / "jobs")
    assert codes(JobQueue().get(1)) == ["no_inputs"]
    older = read_bundle(FOLDER / "1/home/models/parts/1").card
    assert [each["message"] for each in older.findings] == [*older.notes, *older.warnings] != []
