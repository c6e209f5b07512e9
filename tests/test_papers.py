"""A sample of each family's reference values, priced through its script. `benchmarks/agreement.py` prices them all."""

import ast
import csv
import io
import runpy
import sys
from pathlib import Path

import pytest

import xvaql as xq

SCRIPTS, DATA = (
    Path(__file__).parent.parent / "examples" / "papers",
    Path(__file__).parent / "data" / "papers",
)
# By family, the columns of which each combination is to be priced once, and what is left out for its cost.
SAMPLES = {
    "cds_tva": (
        ("method", "quantity"),
        lambda row: row["case"] in ("one", "state_one", "table2_one_right") and row["method"] != "linear",
    ),
    "contingent_claim": (("intensity_model", "method", "quantity"), None),
    "cva_bounds": (
        ("method", "quantity"),
        lambda row: not (row["method"] == "cir_swap" and row["quantity"][:3] in ("min", "max")),
    ),
    "early_exercise_wwr": (("exercise", "quantity"), None),
    "forward_exposure": (("product", "quantity"), None),
    "nonlinear_option": (("method", "quantity"), None),
    "rating_triggers": (("quantity",), None),
    "regulatory_capital": (("method", "quantity"), None),
    "tranche_tva": (
        ("method", "quantity"),
        lambda row: row["case"] == "small_initial_margin" and row["method"] not in ("phl", "linear"),
    ),
    "vulnerable_option": (("method", "quantity"), None),
    "wwr_swap": (("counterparty_model", "method", "quantity"), lambda row: row["method"] != "exact"),
}
# The released manual imports these from outside `xq`.
IMPORTED = {("xvaql.capital.sa_ccr", name) for name in ("Margin", "Risk", "SupervisoryTrade", "sa_ccr")}


@pytest.mark.parametrize("family", SAMPLES)
def test_a_script_gives_the_reference_values(family, tmp_path, monkeypatch, capsys):
    columns, wanted = SAMPLES[family]
    rows = filter(wanted, csv.DictReader(io.StringIO((DATA / f"{family}.csv").read_text())))
    sample = list({tuple(map(row.get, columns)): row for row in reversed(list(rows))}.values())
    with (tmp_path / "cases.csv").open("w", newline="") as file:
        csv.writer(file).writerows([sample[0], *(row.values() for row in sample)])
    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.setattr(sys, "argv", ["script.py", str(tmp_path / "cases.csv")])

    runpy.run_path(str(SCRIPTS / f"{family}.py"), run_name="__main__")

    found = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert len(found) == len(sample) >= 2
    assert [
        row
        for row in found
        if not abs(float(row["value"]) - float(row["expected"])) <= float(row["tolerance"])
    ] == []


def test_every_family_is_sampled():
    assert set(SAMPLES) == {path.stem for path in SCRIPTS.glob("[!_]*.py")}


@pytest.mark.parametrize("script", sorted(SCRIPTS.glob("*.py")), ids=lambda path: path.name)
def test_a_script_uses_only_public_names(script):
    nodes = list(ast.walk(ast.parse(script.read_text(encoding="utf-8"))))
    imports = {
        (node.module, one.name) for node in nodes if isinstance(node, ast.ImportFrom) for one in node.names
    }
    imports |= {(one.name, "") for node in nodes if isinstance(node, ast.Import) for one in node.names}
    members = [(ast.unparse(node.value), node.attr) for node in nodes if isinstance(node, ast.Attribute)]

    assert {one for one in imports if one[0].startswith("xvaql")} <= IMPORTED | {("xvaql", "")}
    assert {name for owner, name in members if owner == "xq"} <= set(xq.__all__)
    assert [
        name for owner, name in members if name.startswith("_") and owner != "self" and name != "_asdict"
    ] == []
