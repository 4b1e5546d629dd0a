"""`learnquad answer`, and how answers read in a terminal and on the page."""

import datetime
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import learnquad as lq
from learnquad.answers.for_reports import answers_of
from learnquad.cli import main
from learnquad.reports.numbers import Printer
from learnquad.reports.terminal_text import in_full

X = np.random.default_rng(0).standard_normal((600, 3)).round(4)
TABLE = pd.DataFrame(X, columns=["wind (m/s)", "<b>", "tide"])
MODEL = "def f(x): return {'load': x[:, 0] + x[:, 1] ** 2 / 4, 'wear': x[:, 2]}"
NUMBER = r"-?\d+\.?\d*(?:e-?\d+)?"


def load(table):
    return table.iloc[:, 0] + table["<b>"] ** 2 / 4


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """The simulator and the table are gone afterwards."""
    folder = tmp_path_factory.mktemp("learned")
    TABLE.to_csv(folder / "site.csv", index=False)
    (folder / "model.py").write_text(MODEL)
    line = ["learn", folder / "site.csv", "--function", f"{folder}/model.py:f", "--runs", 60]
    line += ["--above", "load=1,2", "--at-most", "wear=-1", "--any", "--group", "sea=<b>,tide"]
    assert main([*map(str, line), "-o", str(folder / "study")]) == 0
    (folder / "site.csv").unlink()
    (folder / "model.py").unlink()
    return folder


@pytest.fixture
def answer(learned, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*options, status=0):
        capsys.readouterr()
        assert main(["answer", str(learned / "study"), *map(str, options)]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return call


def test_it_answers_other_questions_and_changes_nothing(answer, learned):
    before = {file: file.stat().st_mtime_ns for file in learned.rglob("*")}
    printed = answer("--below", "load=-1", "--below", "load=-2", "--shortfall", "wear=0.9")
    share = re.match(rf"The probability that load is below -1 is ({NUMBER}) % \(", printed)
    assert float(share[1]) == pytest.approx(100 * (load(TABLE) < -1).mean(), abs=0.1)
    mean = re.search(rf"shortfall of wear, the mean of its highest 10 %, is ({NUMBER})", printed)
    assert float(mean[1]) == pytest.approx(TABLE.tide.nlargest(60).mean(), abs=0.01)
    assert "below -2" in printed and "No more runs are needed" in printed
    assert before == {file: file.stat().st_mtime_ns for file in learned.rglob("*")}


def test_with_no_question_it_repeats_those_of_the_study(answer, learned):
    stored = json.loads((learned / "study/result.json").read_text())["outputs"]["load"]
    found = json.loads(answer("--json"))["load"]
    assert found.keys() > stored.keys() and found["asked"] == stored["asked"]
    kinds = {own["kind"]: own["value"] for own in found["asked"]}
    either = ((load(TABLE) > 1) | (TABLE.tide <= -1)).mean()
    assert kinds["any"] == pytest.approx(either, abs=2e-3) and "share" in kinds


@pytest.mark.draws
def test_writing_a_page_changes_nothing_that_is_printed(answer):
    assert answer("-o", "page.html") == answer() + "\nReport: page.html\n"
    assert "share of sea" in Path("page.html").read_text()


def test_other_inputs_stand_beside_the_learned_ones(answer):
    calmer = 0.8 * TABLE
    calmer.assign(note=np.nan).iloc[:, ::-1].to_csv("calmer.csv", index=False, sep=";")
    printed = answer("--on", "calmer.csv", "--above", "load=1")
    line = re.search(rf"before +after\nP\(load > 1\) +({NUMBER}) %.*?\) +({NUMBER}) %", printed)
    truth = [100 * (load(table) > 1).mean() for table in (TABLE, calmer)]
    np.testing.assert_allclose([float(line[1]), float(line[2])], truth, atol=0.3)
    assert "mean of load" in printed and "No more runs are needed" in printed


def test_inputs_beyond_the_runs_need_more(answer):
    (TABLE + 2).to_csv("far.csv", index=False)
    printed = answer("--on", "far.csv", "--quantile", "load=0.9")
    assert "More runs are needed, among these inputs" in printed
    assert re.search(r"--reuse \S+values.csv", printed)


def test_a_rule_error_that_counts_needs_more():
    found = lq.learn(lambda x: np.abs(np.sin(3 * x).sum(axis=1)), X, runs=60).answer(above=1)
    assert found.needs_runs and "More runs are needed for P(y > 1)" in found.advice


@pytest.mark.parametrize(
    ("rows", "runs", "is_needed"), [(600, 20, True), (600, 30, False), (20, 20, False)]
)
def test_a_curve_needs_as_many_runs_as_learn_would_make(rows, runs, is_needed):
    learner, x = lq.Learner(X[:rows], axes={"line": np.linspace(0, 1, 5)}), X[:runs]
    learner.tell(x, {"line": x[:, :1] + np.linspace(0, 1, 5) * x[:, 1:2]})
    assert learner.estimate().answer().needs_runs == is_needed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--above lod=1", "the outputs are load, wear"),
        ("--above load=1,000", "no comma"),
        ("--above 1 --above load=2", "NAME=NUMBER"),
        ("--quantile 95", "between 0 and 1"),
        ("--quantile 0.9 --all", "--all needs limits"),
        ("--group sea", "NAME=INPUT"),
        ("--population", "table of --on"),
        ("--on short.csv", "tide"),
        ("-o answers.csv", "answers.html"),
    ],
)
def test_mistakes_name_their_fix(answer, options, words):
    TABLE.iloc[:, :2].to_csv("short.csv", index=False)
    assert words in answer(*options.split(), status=1)


def test_a_released_folder_says_how_to_get_its_surrogate(tmp_path, capsys):
    shutil.copytree(Path(__file__).with_name("stored") / "v2/learned", tmp_path / "old")
    assert main(["answer", str(tmp_path / "old")]) == 1
    assert "without running any row again" in capsys.readouterr().err


@pytest.mark.draws
def test_the_page_opens_with_the_answers_and_says_where_they_come_from(learned):
    page = (learned / "study/report.html").read_text()
    body = re.sub(r'src="[^"]*"', "", page.partition("</h1>")[2])
    assert re.match(r'\s*<div class="lead"><p>The probability that load is above 1 is', body)
    assert "model.py:f" in body and "wind (m/s), &lt;b&gt;, tide; from site.csv" in body
    written = datetime.date.fromtimestamp((learned / "study/report.html").stat().st_mtime)
    assert (
        abs(datetime.date.fromisoformat(re.search(r"Date</dt><dd>(.*?)<", body)[1]) - written).days
        <= 1
    )
    assert "The rule error comes from" in body and "Shapley effect is its fair share" in body
    assert not re.search(r"<t[hd]>\s*</t[hd]>", body) and "<b>" not in body


@pytest.mark.draws
def test_no_legend_covers_a_panel(learned):
    figure = lq.load(learned / "study").plot("load")
    figure.draw_without_rendering()
    legends = [axes.get_legend().get_window_extent() for axes in figure.axes if axes.get_legend()]
    assert len(legends) == 2
    assert not any(own.overlaps(axes.bbox) for own in legends for axes in figure.axes)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_numbers_read_the_same_at_any_size(unit):
    def printed(scale):
        learner = lq.Learner(X[:40], above=2.25 * scale, quantile=0.5)
        learner.tell(X[:40], scale * (3 + X[:40, 0]))
        return in_full(answers_of(learner.estimate()))

    text, power = printed(unit), f"e{np.log10(unit):.0f}"
    assert text.splitlines()[0] == printed(1).splitlines()[0].replace("2.25", f"2.25{power}")
    assert text.splitlines()[1].replace(power, "") == printed(1).splitlines()[1]
    assert not re.search(r"\d{7}|e[-+]0|nan", text)


@given(st.floats(-1, 1), st.integers(-12, 12), st.floats(-7, 1), st.floats(0.1, 10))
def test_what_is_printed_is_right_to_a_tenth_of_the_error(mantissa, power, fineness, skew):
    value, error = mantissa * 10.0**power, 10.0 ** (power + fineness)
    ends = value - error, value + skew * error
    text = Printer.of(value, [ends], spread=error).with_error(ends)
    numbers = [float(own) for own in re.findall(NUMBER, text)]
    np.testing.assert_allclose(numbers, [value, *ends], rtol=0, atol=error * max(skew, 1) / 10)


def test_a_probability_that_no_row_shows_has_no_range_below_zero(answer):
    printed = answer("--above", "load=50", "--at-most", "load=50")
    assert re.match(
        r".* above 50 is 0 % \(0 to 0\.\d+ %\)\.\n.* is 100\.0* % \(99.* to 100", printed
    )
    assert not re.search(r"-\d", printed)


def test_a_stored_mean_is_answered_once_for_other_inputs(tmp_path, capsys, rng):
    table = pd.DataFrame(rng.random((200, 1)), columns=["a"])
    lq.learn(lambda x: x[:, 0] ** 2, table, 12).save(tmp_path / "estimate.npz")
    table[:100].to_csv(tmp_path / "half.csv", index=False)
    assert main(["answer", str(tmp_path), "--on", str(tmp_path / "half.csv")]) == 0
    assert capsys.readouterr().out.count("The mean of y is") == 1
