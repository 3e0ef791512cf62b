import numpy as np
import pytest

from expert.errors import InputError
from expert.instruments.analyser_files.reading import as_sweep, open_content, open_path
from expert.instruments.measurement.measurement import measure, measure_upload
from expert.instruments.setup import Setup
from expert.instruments.tiles.sources import tiles_from_uploads
from tests.cases import MICROWAVE
from tests.findings import codes, fields

S11 = -0.557732 - 0.136320j
AT = Setup(frequency_hz=10e9)
PNA = "!CSV A.01.01\r\n\r\nBEGIN CH1_DATA\r\nFreq(Hz),{}\r\n1000000000,{}\r\n2000000000,{}\r\nEND\r\n"


@pytest.mark.parametrize(
    ("name", "noted"),
    [
        ("sweep_table.csv", {}),
        ("pna.csv", {}),
        ("rs.csv", {}),
        ("ena.csv", {}),
        ("one_path.s2p", {"parameters_unmeasured": {"parameters": ["S12", "S22"]}}),
        ("five_columns.s1p", {"surplus_numbers": {"found": 5, "expected": 3}}),
        ("late_point.s2p", {"points_sorted": {"frequency_hz": 9.5e9}}),
    ],
)
@pytest.mark.parametrize("is_named", [True, False])
def test_every_format_gives_the_one_slab(name, noted, is_named):
    setup = Setup(frequency_hz=10e9, thickness_mm=3, trace="s11:RI")
    answer = measure_upload(name if is_named else "body", (MICROWAVE / name).read_bytes(), setup)
    (result,) = answer["results"]
    assert complex(result["s11_re"], result["s11_im"]) == pytest.approx(S11, abs=1e-4)
    assert (result["permittivity"], result["loss_tangent"]) == pytest.approx((4, 0.02), abs=1e-3)
    if name == "five_columns.s1p" and not is_named:  # only the suffix says that it has one port
        noted = {"one_path_sweep": {}}
    assert {code: fields(answer, code) for code in noted} == noted


@pytest.mark.parametrize(
    "text",
    [
        PNA.format("S21(DB),S21(DEG)", *["-6.0206,90"] * 2),
        PNA.format("S21(MAG),S21(DEG)", *["0.5,90"] * 2),
        PNA.format("S21 Phase(deg),S21 Log Mag(dB)", *["90,-6.0206"] * 2),
        PNA.format("S21 SMITH Real(Ohm),S21 SMITH Imag(Ohm)", *["30,40"] * 2),
        "freq[GHz];db:Trc1_S21;ang:Trc1_S21;\n1,0;-6,0206;90,0;\n2,0;-6,0206;90,0;\n",
        "freq[Hz];re:Trc1_S21;im:Trc1_S21;;remark\n1e9;0;0.5;;checked\n2e9;0;0.5;;\n",
        "freq[Hz] mag:Trc2_S21 ang:Trc2_S21\n1e9 0.5 90\n2e9 0.5 90\n",
        "! DATA Freq,S21\n! FREQ UNIT MHz\n! DATA UNIT dB\nBEGIN\n1000,-6.0206\n2000,-6.0206\nEND\n"
        "! DATA Freq,S21\n! FREQ UNIT MHz\n! DATA UNIT deg\nBEGIN\n1000,90\n2000,90\nEND\n",
        "Point,Frequency (MHz),S21 (dB),S21 phase (rad)\n1,2000,-6.0206,1.570796\n2,1000,-6.0206,1.570796\n",
        "f / GHz\tReS21\tImS21\n1\t0\t0.5\n2\t0\t0.5\n",
        "# GHz S DB R 50\n1 0 0 -6.0206 90 0 0 0 0\n2 0 0 -6.0206 90 0 0 0 0\n",
        "# GHz S DB R 50\n1 -200 0 -6.0206 90 -200 0 -200 0\n2 -200 0 -6.0206 90 -200 0 -200 0\n",
    ],
)
def test_every_spelling_of_one_trace(text):
    (trace,) = as_sweep(open_content(text.encode(), "a")).traces
    assert (trace.name, trace.frequencies_hz.tolist()) == ("S21", [1e9, 2e9])
    assert trace.values == pytest.approx([0.5j, 0.5j], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PNA.format("S11(DB)", "-3", "x"), "line 6: 'x' is not a finite number"),
        (PNA.format("S11(DB),S11(DEG)", "-3,1", "-3"), "line 6: there are 2 numbers"),
        (PNA.format("S11(DB)", "-3", "-3.25")[:-8], "cut short"),
        (PNA.format("S11(DB)", "-3", "-3").replace("Freq(Hz)", "Time(s)"), "a sweep over 'Time"),
        ("Frequency (GHz),dB\n1,-3\n2,-4\n", "which parameter it holds.*--trace"),
        ("Frequency (GHz),S11\n1,-3\n2,-4\n", "what its numbers are.*--trace S11:db"),
        ((MICROWAVE / "ena.csv").read_text(), "what its numbers are.*--trace S11:ri"),
    ],
)
def test_what_is_damaged_or_unsaid_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        measure_upload("a.csv", text.encode(), Setup(frequency_hz=1e9))


def test_what_was_not_measured_gives_nothing():
    (result,) = measure(MICROWAVE / "one_path.s2p", AT)["results"]
    assert [result[name] for name in ("s12_re", "s22_re", "permittivity_2", "ellipticity", "permittivity")] == [
        None
    ] * 5
    row = {"s11_re": -0.5, "s21_re": 0.3} | dict.fromkeys(
        ["s11_im", "s21_im", "s12_re", "s12_im", "s22_re", "s22_im"], 0
    )
    assert measure([row], AT)["results"][0]["permittivity_2"] is None
    tiles = tiles_from_uploads([("T_0.s2p", (MICROWAVE / "one_path.s2p").read_bytes())], 10e9)
    assert "one port only" in tiles.texts("error")[0]


def test_magnitudes_alone():
    answer = measure(MICROWAVE / "handheld_two_traces.csv", Setup(frequency_hz=10e9, thickness_mm=3))
    (result,) = answer["results"]
    assert (result["s11_db"], result["s21_db"]) == pytest.approx((-4.82, -1.89), abs=0.005)
    assert (result["s11_re"], result["permittivity"]) == (None, None)
    assert codes(answer) == ["no_phase"]
    assert fields(answer, "no_phase") == {"parameters": ["S11", "S21"]}


def test_tiles_keep_their_own_frequencies():
    rows = [{"tile": tile, "frequency_ghz": at, "s11_re": -0.5, "s11_im": 0} for tile, at in (("a", 10), ("b", 9))]
    assert [result["frequency_hz"] for result in measure(rows, Setup())["results"]] == [10e9, 9e9]
    assert [result["tile"] for result in measure(rows, AT)["results"]] == ["a"]


def test_smith_chart_ohms_give_the_analysers_own_standing_wave_ratio(reference_data):
    path = reference_data / "sweeps" / "exports" / "pna_smith_ohm.csv"
    modulus = np.abs(open_path(path).traces[0].values)
    theirs = np.loadtxt(path, delimiter=",", skiprows=8, max_rows=4001)[:, 3]
    assert modulus == pytest.approx((theirs - 1) / (theirs + 1), abs=1e-5)


def test_check_describes_a_sweep(expert):
    traces = expert("check", MICROWAVE / "handheld_two_traces.csv", "--format", "json").json["traces"]
    assert [(each["trace"], each["form"], each["points"]) for each in traces] == [
        ("S11", "magnitude", 21),
        ("S21", "magnitude", 21),
    ]
    assert "Touchstone" in expert("check", MICROWAVE / "one_path.s2p").out


def test_the_answer_is_printed_first(expert):
    lines = expert("measure", MICROWAVE / "slab_w_band.s2p", "--thickness-mm", 2).out.splitlines()
    first = next(line.split() for line in lines[1:] if line[:1].isalpha())
    assert (first[0], float(first[1])) == ("permittivity", pytest.approx(2.8, abs=1e-3))
