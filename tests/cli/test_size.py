from expert.tables.writing import csv_bytes
from tests.samples import tile_rows


def test_size_gives_the_published_answer_for_each_tile(expert, stocked_home, tmp_path):
    path = tmp_path / "tiles.csv"
    path.write_bytes(csv_bytes(tile_rows(3, mix={"chip": 1})[:-1]))
    first, _, short = expert("size", "tiles", path, "--defect", "chip", "--format", "json").json["results"]
    assert list(first) == ["tile", "label", "defect_size", "defect_place", "trust"]
    assert 0 < first["defect_size"] < 1 and "rotation 270" in short["error"]
    refused = expert("size", "leather", path)
    assert refused.code == 2 and "only a tile model" in refused.err
