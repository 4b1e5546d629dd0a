"""Copy the summaries of the full studies from a run directory into docs/paper.md."""

import sys
from pathlib import Path

from doc_tables import publish

from learnquad.experiment.studies import read_studies
from learnquad.experiment.study_figures import EXHIBITS

SUFFIXES = {
    "preset=full": "",
    "preset=full model.calibrate=False model.keep=last rules=[mapped]": " without safeguards",
}

if __name__ == "__main__":
    for study in read_studies(Path(sys.argv[1])):
        if study.variant in SUFFIXES:
            table = EXHIBITS[study.name](study.rows).table
            assert table is not None
            publish("paper.md", study.name + SUFFIXES[study.variant], table)
