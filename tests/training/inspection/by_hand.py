"""A verdict from an exported rule file alone, by the steps that the file gives. It imports nothing of the product."""

import csv
import io
import math
import re
from itertools import groupby

import openpyxl


def read_sheets(content, suffix):
    """Each table by name, as a list of rows."""
    if suffix == "xlsx":
        grids = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(content))}
    else:
        lines = csv.reader(io.StringIO(content.decode("utf-8-sig")))
        blocks = [list(block) for is_table, block in groupby(lines, key=bool) if is_table]
        grids = {name: [list(map(_as_shown, line)) for line in grid] for (name,), *grid in blocks}
    return {name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, *rows) in grids.items()}


def _as_shown(cell):
    try:
        return float(cell)
    except ValueError:
        return cell.removeprefix("'") or None


def judge_tile(sheets, rows):
    readings = {f"[{name} at {row['rotation']:g}]": cell for row in rows for name, cell in row.items()}
    values = {}
    for mode in sheets["Modes"]:
        terms = [weight * readings[name] for name, weight in mode.items() if name.startswith("[")]
        values[mode["mode"]] = mode["constant"] + sum(terms)
    for row in sheets["Formulas"]:
        arithmetic = re.sub(r"\[(.+?)\]", lambda name: f"({values[name[1]]!r})", row["formula"]).replace("^", "**")
        values[row["parameter"]] = eval(arithmetic, {"SQRT": math.sqrt, "ASINH": math.asinh})
    return _judge(sheets, values)


def judge_row(sheets, row):
    inputs = sheets["Inputs"]

    def value(each, in_gap):
        if (given := row[each["input"]]) is None:
            return each[in_gap]
        if each["level"]:
            return float(given == each["level"])
        return given if each["meaning"] == "The input's value" else 0.0

    ways = [name for name in inputs[0] if name.startswith(("if missing", "defect value"))]
    values, *doubts = ({each["parameter"]: value(each, way) for each in inputs} for way in ways)
    texts, levels = {each["input"] for each in inputs if each["level"]}, {(e["input"], e["level"]) for e in inputs}
    n_gaps = sum(row[name] is None for name in {each["input"] for each in inputs})
    has_new_level = any(row[name] is not None and (name, row[name]) not in levels for name in texts)
    return _judge(sheets, values, doubts, incomplete=has_new_level or n_gaps > _limit(sheets, "most_gaps"))


def _limit(sheets, name):
    return next(row["value"] for row in sheets["Limits"] if row["name"] == name)


def _judge(sheets, values, doubts=(), incomplete=False):
    sounds = {row["value"] for row in sheets["Limits"] if row["name"] == "sound class"}

    def defect_score(values):
        weights = _weights(sheets, values)
        sound = sum(weights.pop(name) for name in sounds)
        return math.log(sum(weights.values()) / sound)

    weights = _weights(sheets, values)
    label = max(weights, key=weights.get)
    unfamiliar = incomplete or _distance(sheets, values) > _limit(sheets, "novelty_limit")
    result = {"label": label, "confidence": weights[label] / sum(weights.values()), "unfamiliar": unfamiliar}
    if not sounds:
        return result
    if label in sounds:
        verdict = "accept" if max(map(defect_score, (values, *doubts))) < _limit(sheets, "accept_below") else "review"
    else:
        verdict = "reject" if defect_score(values) > _limit(sheets, "reject_above") else "review"
    return result | {"verdict": "review" if unfamiliar else verdict}


def _weights(sheets, values):
    start, *intervals = sheets["Points"]
    taken = [start] + [
        row
        for row in intervals
        if (row["above"] is None or values[row["parameter"]] > row["above"])
        and (row["up to"] is None or values[row["parameter"]] <= row["up to"])
    ]
    points = {name[11:]: sum(row[name] for row in taken) for name in start if name.startswith("points for ")}
    return {name: math.exp(total / _limit(sheets, "points_per_log_odds")) for name, total in points.items()}


def _distance(sheets, values):
    squares = []
    for _, (centre, scale, *axes) in groupby(sheets["Ellipsoids"], key=lambda row: row["ellipsoid"]):
        z = {name: (values[name[1:-1]] - centre[name]) / scale[name] for name in centre if name.startswith("[")}
        along = [axis["factor"] * sum(axis[name] * z[name] for name in z) ** 2 for axis in axes]
        squares.append(scale["factor"] * sum(each**2 for each in z.values()) + sum(along))
    return math.sqrt(min(squares))
