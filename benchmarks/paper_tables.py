"""Copy the summaries of the full studies from a run directory into docs/paper.md."""

import sys
from pathlib import Path

from doc_tables import publish

from learnquad.experiment.provenance import evaluation_code
from learnquad.experiment.studies.exhibits import EXHIBITS
from learnquad.experiment.studies.results import read_studies

SUFFIXES = {
    "preset=full": "",
    "preset=full model.calibrate=False model.keep=last rules=[mapped]": " without safeguards",
}

if __name__ == "__main__":
    for study in read_studies(Path(sys.argv[1])):
        if study.variant in SUFFIXES and study.code == evaluation_code():
            table = EXHIBITS[study.name](study.rows).table
            assert table is not None
            publish("paper.md", study.name + SUFFIXES[study.variant], table)
