"""One new file in the package is all that a new question takes."""

import json
import os
import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from commands import CHECKOUT, NEW_LEARNQUAD, fail, succeed

pytestmark = pytest.mark.slow

LABEL = "mean absolute deviation of y"
MODEL = "import numpy as np\ndef f(x): return np.sin(3 * x[:, 0]) + np.abs(x[:, 1])\n"


@pytest.fixture(scope="module")
def with_the_file(tmp_path_factory):
    """The options for a process that imports a copy of the package, which has that file."""
    folder = tmp_path_factory.mktemp("new_question")
    package = shutil.copytree(CHECKOUT / "src/learnquad", folder / "src/learnquad")
    shutil.copy(CHECKOUT / "tests/mean_deviation.py", package / "estimates/questions")
    (folder / "model.py").write_text(MODEL)
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(package.parent)}}


def test_it_reaches_the_stopping_rule_the_terminal_the_json_and_the_page(with_the_file, rng):
    folder, x = with_the_file["cwd"], rng.standard_normal((2000, 2))
    pd.DataFrame(x, columns=["a", "b"]).to_csv(folder / "x.csv", index=False)
    y = np.sin(3 * x[:, 0]) + np.abs(x[:, 1])
    command = with_the_file | {"program": NEW_LEARNQUAD}
    line = "learn x.csv --function model:f --mean-deviation --tolerance 0.004 -o study"
    printed = succeed(*line.split(), **command).stdout

    lines = json.loads((folder / "study/history.json").read_text())["lines"]
    assert {own["figure"] for own in lines} == {LABEL} and len(lines) > 2
    assert lines[-1]["rule_error"] <= 0.004 < lines[-2]["rule_error"]

    entry = json.loads((folder / "study/result.json").read_text())["outputs"]["y"]
    (asked,) = entry["asked"]
    assert (asked["question"], asked["kind"], entry["status"]) == (
        LABEL,
        "mean_deviation",
        "tolerance",
    )
    assert asked["interval"][0] < np.abs(y - y.mean()).mean() < asked["interval"][1]

    page = (folder / "study/report.html").read_text()
    assert f"The {LABEL} is {asked['value']:.3f} ± " in printed.splitlines()[0]
    assert printed.splitlines()[0] in page and f"{LABEL} after each batch" in page
    assert re.search(r"\n  mean absolute deviation +0\.\d+ +± 0\.00\d+ +± 0\.0\d+\n", printed)
    assert "<td>mean absolute deviation</td>" in page

    assert succeed("answer", "study", **command).stdout.startswith(printed.splitlines()[0])
    assert "mean_deviation" in fail("answer", "study", cwd=folder)  # A package without the file


def test_it_serves_under_a_law_and_on_a_large_table_and_a_curve_refuses_it(with_the_file):
    script = """
import numpy as np, learnquad as lq
from scipy import stats
x = np.random.default_rng(0).standard_normal((30_000, 1))
for inputs in (lq.Law({"a": stats.norm()}), x):
    print(lq.learn(lambda x: 2 * x[:, 0], inputs, mean_deviation=True).summary().estimate.item())
try:
    lq.learn(lambda x: x * np.arange(30), x[:99], mean_deviation=True)
except ValueError as error:
    print(error)
"""
    *values, refusal = succeed(
        "-c", script, program=[sys.executable], **with_the_file
    ).stdout.splitlines()
    assert list(map(float, values)) == pytest.approx([2 * np.sqrt(2 / np.pi)] * 2, rel=0.01)
    assert refusal.startswith("A curve has no mean absolute deviation.")
