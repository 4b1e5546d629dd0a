"""An edit to the source renames exactly the results that it may change."""

import shutil

import pytest

from learnquad.experiment import provenance


@pytest.fixture
def codes(tmp_path, monkeypatch):
    shutil.copytree(provenance._SOURCE, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(provenance, "_SOURCE", tmp_path)

    def current():
        provenance._source_digest.cache_clear()
        return provenance.training_code(), provenance.evaluation_code()

    yield current
    provenance._source_digest.cache_clear()


@pytest.mark.parametrize(
    ("file", "training", "evaluation"),
    [
        ("experiment/data.py", True, True),
        ("approximation/geometry.py", True, True),
        ("samples/table.py", True, True),
        ("transport/ranking.py", True, True),
        ("levy/noise.py", True, True),
        ("darcy/kernel.py", False, True),
        ("learning/selection.py", False, True),
        ("estimates/questions/shortfall.py", False, True),
        ("experiment/studies/discretisation.py", False, True),
        ("reports/figures.py", False, False),
        ("cli/learn.py", False, False),
    ],
)
def test_what_an_edit_renames(codes, tmp_path, file, training, evaluation):
    before = codes()
    with (tmp_path / file).open("a") as source:
        source.write("edited = True\n")
    assert [old != new for old, new in zip(before, codes(), strict=True)] == [training, evaluation]
