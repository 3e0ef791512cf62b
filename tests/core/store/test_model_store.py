import zipfile

import pytest

import expert
from expert.errors import BundleError, ConflictError, InputError, LimitError, NotFoundError, UnavailableError
from expert.store.archive import export_model, import_model
from expert.store.model_store import ModelStore
from expert.system.files import write_file, write_folder
from tests.samples import SETTING


def test_a_stored_version_is_not_live_until_it_is_set(stocked_home, bundles):
    store = ModelStore()
    store.add("leather", 2, bundles["leather"].bundle)
    assert (store.versions("leather"), expert.load("leather").version) == ([1, 2], 1)
    store.set_live("leather", 2, "better")
    assert expert.load("leather").version == 2
    assert [(each.version, each.reason) for each in store.history("leather")] == [(1, "first version"), (2, "better")]


def test_a_later_releases_version_is_not_taken_for_damage(stocked_home, bundles):
    card = stocked_home / "models/leather/1/card.json"
    card.write_bytes(later := card.read_bytes().replace(b'"format_version": ', b'"format_version": 9'))
    with pytest.raises(BundleError, match="Upgrade"):
        ModelStore().add("leather", 1, bundles["leather"].bundle)
    assert card.read_bytes() == later


def test_a_damaged_version_cannot_go_live_and_adding_it_again_mends_it(stocked_home, bundles):
    store = ModelStore()
    store.add("leather", 2, bundles["leather"].bundle)
    (store.root / "leather/2/model.onnx").write_bytes(b"")
    with pytest.raises(BundleError):
        store.set_live("leather", 2, "")
    assert store.live_version("leather") == 1
    store.add("leather", 2, bundles["leather"].bundle)
    assert store.bundle("leather", 2) == bundles["leather"].bundle


def test_a_version_is_never_replaced_by_another(stocked_home, bundles):
    with pytest.raises(ConflictError, match="already stored"):
        ModelStore().add("leather", 1, bundles["coating"].bundle)
    with pytest.raises(ConflictError, match="already a model 'leather'"):
        ModelStore().add("Leather", 1, bundles["leather"].bundle)


@pytest.mark.parametrize("name", ["../x", "a/b", "a\\b", "", ".hidden", "-flag", "a b", "a\n", "x" * 65])
def test_a_name_is_never_a_path(name):
    with pytest.raises(InputError, match="can't name a model"):
        expert.load(name)


def test_unknown_names_and_versions_get_the_known_ones(stocked_home):
    with pytest.raises(NotFoundError, match="Did you mean 'leather'"):
        expert.load("lether")
    with pytest.raises(NotFoundError, match=r"no version 7. Choose from \[1\]"):
        expert.load("leather", 7)


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(UnavailableError):
        write_folder(tmp_path / "version", {"a": b"1", "no/such/folder": b"2"})
    (tmp_path / "taken").mkdir()
    with pytest.raises(UnavailableError):
        write_file(tmp_path / "taken", b"1")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


@pytest.fixture
def exported(stocked_home, tmp_path, monkeypatch):
    """The leather model in a file, its answer, and a move to an empty station."""
    answer = expert.load("leather").predict(SETTING)
    export_model("leather", tmp_path / "leather.zip")
    monkeypatch.setenv("EXPERT_HOME", str(tmp_path / "station"))
    return tmp_path / "leather.zip", answer


def repacked(path, changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | changes
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_an_imported_model_gives_the_same_answer(exported):
    path, answer = exported
    assert import_model(path) == import_model(path) == ("leather", 1, True)
    assert expert.load("leather").predict(SETTING) == answer
    assert len(ModelStore().history("leather")) == 1


def test_a_later_import_goes_live_only_when_asked(exported):
    path, _ = exported
    import_model(path)
    repacked(path, {"manifest.json": '{"name": "leather", "version": 2}'})
    assert import_model(path) == ("leather", 2, False)
    assert import_model(path, promote=True) == ("leather", 2, True)


def test_an_import_writes_only_its_own_files(exported, tmp_path):
    import_model(repacked(exported[0], {"../../../escaped.txt": "x", "extra.py": "x"}))
    assert not [*tmp_path.rglob("escaped.txt"), *tmp_path.rglob("extra.py")]


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"manifest.json": '{"name": "../../x", "version": 1}'}, InputError),
        ({"manifest.json": '{"name": "leather-formula", "version": 1}'}, InputError),
        ({"manifest.json": '{"format_version": 99, "name": "x", "version": 1}'}, BundleError),
        ({"model.onnx": "x"}, BundleError),
    ],
)
def test_a_bad_import_stores_nothing(exported, tmp_path, changes, error):
    with pytest.raises(error):
        import_model(repacked(exported[0], changes))
    assert not (tmp_path / "station").exists()


def test_cut_and_oversize_archives_are_refused(exported, monkeypatch):
    path, _ = exported
    monkeypatch.setattr("expert.store.archive.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(LimitError):
        import_model(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(BundleError, match="not a whole file"):
        import_model(path)
