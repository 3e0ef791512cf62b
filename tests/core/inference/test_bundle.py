import json

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from expert.errors import BundleError
from expert.inference.bundle import Bundle
from expert.inference.kinds import bundle_from_files
from expert.inference.runtime import Session


@pytest.fixture
def files(bundles):
    return bundles["leather"].bundle.to_files()


def edited(files, **fields):
    return files | {"card.json": json.dumps(json.loads(files["card.json"]) | fields).encode()}


@pytest.mark.parametrize("name", ["leather", "coating", "tiles"])
def test_a_bundle_reads_back_whole(bundles, name):
    bundle = bundles[name].bundle
    assert bundle_from_files(bundle.to_files().__getitem__, name) == bundle


def test_a_card_from_before_a_field_was_added_keeps_its_bytes(bundles):
    bundle = bundles["leather"].bundle
    older = Bundle(bundle.card, bundle.graphs, bundle.card.model_dump(mode="json", exclude={"round_trips"})).to_files()
    assert b"round_trips" not in older["card.json"]
    assert bundle_from_files(older.__getitem__, "x").to_files() == older


def test_windows_line_ends_are_no_damage(files, bundles):
    files["card.json"] = files["card.json"].replace(b"\n", b"\r\n")
    assert bundle_from_files(files.__getitem__, "x").card == bundles["leather"].bundle.card


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda files: files | {"model.onnx": files["model.onnx"][:-1] + b"?"}, "model.onnx does not match"),
        (lambda files: edited(files, simulated=True), "card.json does not match"),
        (lambda files: files | {"card.json": files["card.json"][:100]}, "not a card"),
        (lambda files: files | {"card.json": b"[]"}, "not a card"),
        (lambda files: {"card.json": files["card.json"]}, "a file is missing"),
        (lambda files: edited(files, format_version=99), "has format 99.*Upgrade"),
    ],
)
def test_damage_and_newer_formats_are_refused(files, damage, message):
    with pytest.raises(BundleError, match=message):
        bundle_from_files(damage(files).__getitem__, "x")


def test_a_card_cannot_name_a_file_outside_its_bundle(files):
    checksums = json.loads(files["card.json"])["checksums"] | {"../other.onnx": "0"}
    with pytest.raises(BundleError, match="lists the wrong files"):
        bundle_from_files(edited(files, checksums=checksums).__getitem__, "x")


def test_a_graph_cannot_load_weights_from_another_file(tmp_path, monkeypatch):
    x, y = (helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, ["rows", 200]) for name in "xy")
    weights = numpy_helper.from_array(np.ones(200), "w")
    graph = helper.make_graph([helper.make_node("Add", ["x", "w"], ["y"])], "g", [x], [y], [weights])
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 21)], ir_version=10)
    assert Session(model.SerializeToString()).run(np.ones((1, 200)))["y"][0, 0] == 2

    monkeypatch.chdir(tmp_path)
    onnx.save(model, "model.onnx", save_as_external_data=True, location="weights.bin", size_threshold=0)
    with pytest.raises(BundleError):
        Session((tmp_path / "model.onnx").read_bytes())
