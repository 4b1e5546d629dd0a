"""Copy the summaries of the full studies from a run directory into docs/paper.md."""

import sys
from pathlib import Path

from doc_tables import DOCS, publish

from learnquad.experiment.provenance import evaluation_code
from learnquad.experiment.studies.exhibits import EXHIBITS
from learnquad.experiment.studies.results import read_studies
from learnquad.reports.figures import save_figure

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
            # The figures of `learn` stand in accuracy.md.
            publish("paper.md", name, exhibit.table.drop(columns="learned", errors="ignore"))
            if name == "flows":
                save_figure(exhibit.figure, DOCS / "error.png")
