"""Users' names and cells stay as typed, in every picture and file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import learnquad as lq
from learnquad.cli import main
from learnquad.reports.figures import new_figure, save_figure

NAMES = ["cost ($) as % of sales ($)", r"$\frac{a$", "風速", "a" * 300]
LEARN = ["learn", "s.csv", "--function", "numpy:sum", "--runs", "20", "-o", "out"]


@pytest.fixture(autouse=True)
def _a_table(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(rng.random((99, 4)), columns=NAMES).to_csv("s.csv", index=False)


@pytest.mark.draws
@pytest.mark.slow
def test_any_name_is_drawn(capsys):
    assert main([*LEARN, "--outputs", "$_^$"]) == 0
    assert main(["rule", "s.csv", "--nodes", "9", "--plot", "p.svg", "-o", "r.csv"]) == 0
    assert "drawn" not in capsys.readouterr().err
    assert Path("out/report.html").read_text().count("<img") == 5  # Four panels, and the runs
    assert NAMES[0] in Path("p.svg").read_text()


@pytest.mark.draws
def test_a_title_and_a_legend_are_no_formulas():
    figure, (axes,) = new_figure(1, 1)
    axes.plot([0, 1], label=NAMES[1])
    axes.legend(), axes.set_title(NAMES[1]), figure.suptitle(NAMES[1])
    assert save_figure(figure, Path("p.svg")).read_text().count(NAMES[1]) == 3


@pytest.mark.draws
@pytest.mark.slow
def test_a_failure_to_draw_costs_no_answer(monkeypatch, capsys):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    assert main([*LEARN, "--json"]) == 0
    said = capsys.readouterr()
    assert json.loads(said.out)["y"]["runs"] == 20 and "ZeroDivisionError" in said.err
    assert "could not be drawn" in Path("out/report.html").read_text()
    assert main(["rule", "s.csv", "--nodes", "9", "--plot", "p.png", "-o", "r.csv"]) == 0


def test_labels_and_carried_numbers_are_written_as_typed():
    table = pd.DataFrame({"x": np.arange(6) / 7, "site": ["Åre", "-1 m"] * 3, "depth": -3.5})
    table.assign(gap=[1.3, 1.234] * 3).to_excel("s.xlsx", index=False)
    assert (
        main(["rule", "s.xlsx", "--columns", "x,site", "--carry", "depth,gap", "-o", "r.csv"]) == 0
    )
    text = Path("r.csv").read_bytes().decode()
    assert text.startswith("\ufeff") and ",Åre,-3.5,1.3\n" in text and ",'-1 m,-3.5,1.234\n" in text
    assert set(lq.Rule.load("r.csv").inputs[:, 1]) == {"Åre", "-1 m"}
