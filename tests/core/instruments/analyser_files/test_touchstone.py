import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from expert.errors import InputError, LimitError
from expert.instruments.analyser_files import touchstone as reader
from expert.instruments.analyser_files.touchstone import is_touchstone, parse_touchstone, read_touchstone
from expert.instruments.frequency import parse_frequency
from tests.core.instruments.fakes import TILE, touchstone

S = np.array([[0.1, 0.01j], [-1, -0.1j]])
V1 = "! 25 °C… ок\n# GHz S RI R 50\n9 1 0 1 0 1 0 1 0\n10 0.1 0 -1 0 0 0.01 0 -0.1\n"
V2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n{}\n[Number of Frequencies] 1\n[Network Data]\n{}\n[End]\n"

FORMS = {
    "plain": V1,
    "MA": "# MHz S MA R 50\n10000 0.1 0 1 180 0.01 90 0.1 -90",
    "DB": "# khz s db r 75\n1E7 -20 0 0 180 -40 90 -20 -90 ! marker 1",
    "no options": "#\n10 0.1 0 1 180 0.01 90 0.1 -90",
    "options out of order": V1.replace("GHz S RI R 50", "R 50 RI"),
    "old Mac line ends": V1.replace("\n", "\r"),
    "decimal commas": V1.replace(".", ","),
    "Unicode minus": V1.replace("-", "−"),
    "comments that look like HFSS": "! Gamma 1 2 3\n! Port[9] = x\n! Port Impedance 50\n" + V1,
    "noise data": V1 + "9 0.7 0.64 69 0.38\n10 2.7 0.46 -33 0.40\n",
    "noise data from the last frequency": V1 + "10 0.7 0.64 69 0.38\n\n11 2.7 0.46 -33 0.40\n",
    "a resistance for each port": V1.replace("R 50", "R 50 75"),
    "a frequency twice": V1 + V1.splitlines()[-1],
    "wrapped": "# GHz S RI R 50\n10 0.1 0 -1 0\n 0 0.01 0 -0.1\n",
    "21_12": V2.format("[Two-Port Data Order] 21_12", "10 0.1 0 -1 0 0 0.01 0 -0.1"),
    "12_21": V2.format("[Two-Port Data Order] 12_21 ! not 21_12", "10 0.1 0 0 0.01 -1 0 0 -0.1"),
    "information": V2.format("[Begin Information]\n7 x\n[End Information]", "10 0.1 0 -1 0 0 0.01 0 -0.1"),
    "a number a line": V2.format("", "10 0.1 0 -1 0 0 0.01 0 -0.1".replace(" ", "\n")),
    "noise keyword": V2.format("", "10 0.1 0 -1 0 0 0.01 0 -0.1\n[Noise Data]\n10 2.7 0.46 -33 20"),
    "ports reordered": V2.format("[Mixed-Mode Order]\nS2\nS1", "10 0 -0.1 0 0.01 -1 0 0.1 0"),
    "no end": V2.format("", "10 0.1 0 -1 0 0 0.01 0 -0.1").removesuffix("[End]\n"),
    "references": V2.format("[Reference]\n50\n25", "10 0.1 0 -1 0 0 0.01 0 -0.1"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_matrix(form):
    assert parse_touchstone(FORMS[form].encode(), "a.s2p").at(10e9) == pytest.approx(S)


@pytest.mark.parametrize("version", ["1.0", "2.0", "2.1"])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [1, 2])
def test_what_scikit_rf_writes_is_read_and_not_renormalised(ports, form, version):
    import skrf

    matrices = np.random.default_rng(0).normal(0, 0.3, (5, ports, ports, 2)) @ [1, 1j]
    network = skrf.Network(frequency=skrf.Frequency(9, 11, 5, "MHz"), s=matrices, z0=75, name="a")
    sweep = parse_touchstone(network.write_touchstone(return_string=True, form=form, version=version).encode(), "body")
    assert sweep.frequencies_hz == pytest.approx(network.f)
    assert sweep.matrices == pytest.approx(matrices)


@pytest.mark.parametrize("options", ["#", "# S RI R 50", "# R 50.0 MHz", "#RI ! options"])
def test_any_option_line_tells_a_nameless_file_from_a_table(options):
    assert is_touchstone("body", f"{options}\r\n10 0.5 0.25\r\n".encode())
    assert not is_touchstone("body", f"{options.partition('!')[0]}\ns11_re,s11_im\n0.5,0.25\n".encode())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1251", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(encoding):
    assert parse_touchstone(V1.encode(encoding), "a.S2P").at(10e9) == pytest.approx(S)


@pytest.mark.parametrize("half", ["Lower", "Upper"])
@pytest.mark.parametrize("order", ["21_12", "12_21"])
def test_half_a_matrix_is_mirrored(half, order):
    text = V2.format(f"[Two-Port Data Order] {order}\n[Matrix Format] {half}", "10 1 0 2 0 3 0")
    assert parse_touchstone(text.encode(), "a.ts").at(10e9).tolist() == [[1, 2], [2, 3]]


def test_one_port_is_told_by_the_content_when_the_name_says_nothing():
    assert parse_touchstone(b"# GHz S RI\n10 0.5 0.25\n", "upload").at(10e9).tolist() == [[0.5 + 0.25j]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no option line"),
        ("# GHz S RI\n", "no measured points"),
        (V1[:-12], "line 4: a point of a 2-port file has 9 numbers, not 6"),
        (V1.replace("0.01", "O.01"), "line 4: 'o.01' is not a finite number"),
        (V1.replace("0.01", "nan"), "line 4: 'nan'"),
        ("# GHz S RI\n9 1 0\n10 1 0\n11 1 0\n", "line 2: a point of a 2-port file has 9 numbers, not 3"),
        (V1.replace("GHz", "THz"), "stray 'thz'"),
        (V1.replace(" S ", " Y "), "holds Y parameters"),
        (FORMS["21_12"].replace("Frequencies] 1", "Frequencies] 7"), "announces 7 frequencies and holds 1"),
        (V1 + "11 0.1 0 -1 0", "line 5: a point of a 2-port file has 9 numbers, not 5"),
        (FORMS["21_12"].replace("21_12", "21-12"), "must be 12_21 or 21_12"),
        (V2.format("[Matrix Format] Half", "10 1 0 2 0 3 0"), "must be full or lower or upper"),
        (V2.format("[Matrix Format] Lower", "9 1 0 2 0 3 0\n10 1 0 2 0"), "line 8: .* has 7 numbers, not 5"),
        (FORMS["ports reordered"].replace("S2\nS1", "D1,2 C1,2"), "mixed-mode"),
        (FORMS["ports reordered"].replace("\nS2\nS1", " S1 S1"), "mixed-mode"),
        (FORMS["21_12"].removesuffix("1\n[End]\n"), "cut short"),
        (FORMS["21_12"].replace("Ports] 2", "Ports] 99999"), "99999 ports"),
    ],
)
def test_a_damaged_file_is_refused_with_its_fault(text, message):
    with pytest.raises(InputError, match=message):
        parse_touchstone(text.encode(), "a.s2p")


@given(
    st.sampled_from(list(FORMS.values())), st.integers(0, 200), st.integers(0, 9), st.text("[]#!\n 1.-e", max_size=3)
)
def test_any_edit_is_read_or_refused(text, start, length, inserted):
    try:
        sweep = parse_touchstone((text[:start] + inserted + text[start + length :]).encode(), "a.s2p")
    except InputError as error:
        assert "a.s2p" in str(error)
    else:
        assert np.isfinite(sweep.matrices).all()


class _Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_never_loaded(tmp_path):
    (tmp_path / "a.s2p").write_bytes(pickle.dumps(_Touches(tmp_path / "loaded")))
    with pytest.raises(InputError):
        read_touchstone(tmp_path / "a.s2p")
    assert not (tmp_path / "loaded").exists()


def test_size_limit(monkeypatch):
    monkeypatch.setattr(reader, "MAX_BYTES", 100)
    with pytest.raises(LimitError):
        parse_touchstone(touchstone(TILE).encode(), "a.s2p")


def test_instrument_files_read_as_scikit_rf_reads_them_untouched(reference_data):
    from skrf.io.touchstone import Touchstone

    paths = [path for folder in ("touchstone", "waveguide-slabs") for path in (reference_data / folder).iterdir()]
    assert len(paths) >= 12
    for path in paths:
        sweep, theirs = read_touchstone(path), Touchstone(path)
        assert np.array_equal(sweep.frequencies_hz, theirs.f), path
        assert np.array_equal(sweep.matrices, theirs.s), path


@pytest.mark.parametrize("text", ["10GHz", " 10 ghz", "10G", "10000 MHz", "1e10", 1e10, "10,0 ГГц", "1e7kHz"])
def test_frequency_spellings(text):
    assert parse_frequency(text) == 1e10


@pytest.mark.parametrize("text", ["10", "", "GHz", "-1GHz", "nan", "1e999Hz", "ten GHz"])
def test_what_is_no_frequency(text):
    with pytest.raises(InputError, match="as in 10GHz"):
        parse_frequency(text)
