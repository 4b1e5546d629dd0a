"""Copy the summaries of the full studies from a run directory into docs/paper.md."""

import sys
from pathlib import Path

import pandas as pd
from doc_tables import DOCS, publish

from learnquad.experiment.provenance import evaluation_code
from learnquad.experiment.studies.exhibits import EXHIBITS
from learnquad.experiment.studies.results import read_studies
from learnquad.reports.figures import save_figure

# The manual's heading for each column of the report that it shows
HEADINGS = {
    "model": "Flow",
    "law": "Law",
    "importance": "Importance",
    "modes": "Modes",
    "level": "Level",
    "train_size": "Samples",
    "activation": "Activation",
    "loss": "Loss",
    "mapped": "Paper's rule",
    "mapped, worst seed": "Its worst seed",
    "mapped, monomials to degree level - 1": "Its error on monomials",
    "gaussian": "Gaussian fit",
    "band": "Band",
    "kurtosis generated": "Kurtosis generated",
    "energy distance left": "Energy distance left",
    "kept the Gaussian fit": "Kept the Gaussian fit",
    "tuned": "Tuned",
    "compressed": "Compressed",
    "sobol": "Sobol",
    "montecarlo": "Monte Carlo",
}
_ERRORS = ["mapped", "mapped, worst seed", "gaussian", "band"]
_FIT = ["kurtosis generated", "energy distance left"]
# By study, its blocks and their columns. Any other study's table is shown whole.
BLOCKS = {
    "flows": {
        "flows": ["model", "law", *_ERRORS],
        "flows learned": ["model", "law", *_FIT, "kept the Gaussian fit"],
        "flows rivals": ["model", "law", "tuned", "compressed", "sobol", "montecarlo"],
    },
    "flows without safeguards": {
        "flows without safeguards": ["mapped", "mapped, worst seed", "band", "energy distance left"]
    },
    "importance": {"importance": ["law", "importance", "model", "mapped", "band", *_FIT]},
    "levels": {
        "levels": ["modes", "level", "mapped", "mapped, monomials to degree level - 1", "gaussian"],
        "levels learned": ["modes", *_FIT],
    },
    "train_size": {
        "train_size": ["modes", "train_size", "mapped", "gaussian", *_FIT, "kept the Gaussian fit"]
    },
    "activation": {"activation": ["activation", "mapped", "mapped, worst seed", *_FIT]},
    "loss": {"loss": ["loss", "mapped", "mapped, worst seed", *_FIT]},
}


def blocks_of(study: str, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Narrow tables, one for each question that a reader has."""
    if study not in BLOCKS:
        return {study: table}
    return {
        name: table.filter(columns).drop_duplicates().rename(columns=HEADINGS)
        for name, columns in BLOCKS[study].items()
    }


if __name__ == "__main__":
    for study in read_studies(Path(sys.argv[1])):
        if study.variant.startswith("preset=full") and study.code == evaluation_code():
            exhibit = EXHIBITS[study.name](study.rows)
            assert exhibit.table is not None
            name = study.name + " without safeguards" * ("model.keep=last" in study.variant)
            if name == "tails":
                publish("accuracy.md", name, exhibit.table)
                save_figure(exhibit.figure, DOCS / "tails.png")
                continue
            for block, table in blocks_of(name, exhibit.table).items():
                publish("paper.md", block, table)
            if name == "flows":
                save_figure(exhibit.figure, DOCS / "error.png")
