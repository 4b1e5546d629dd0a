"""Run the gallery, and put its answers and pictures into docs/gallery.md beside the truth."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from cases.answer_tables import GALLERY, gallery_case, gallery_table
from cases.curve_tables import hot_plug_runs
from doc_tables import DOCS, publish

import learnquad as lq
from accuracy.options import trial_options
from learnquad.laws.near_event import near_event
from learnquad.numerals import with_digits
from learnquad.reports.figures import save_figure
from learnquad.reports.numbers import shown

CHECKING_RUNS = 2000


def beside_the_truth(name: str, estimate: lq.LearnedEstimate, y: np.ndarray) -> None:
    """Publish a case's answer and picture, given every row's value of what it aims at."""
    (aim,) = estimate.aims
    own = estimate.only(aim.output)
    truths = {
        "mean": y.mean(),
        "above": (y > aim.value).mean(),
        "below": (y < aim.value).mean(),
        "quantile": np.quantile(y, np.clip(np.nan_to_num(aim.value), 0, 1), method="inverted_cdf"),
    }
    _, _, found, error = own.history.iloc[-1]
    cells = {
        "Question": aim.label(estimate.names),
        "Runs": estimate.runs,
        "Answer": shown(found, digits=5),
        "Rule error": shown(error),
        f"From all {len(y):,} rows": shown(truths[aim.kind], digits=5),
    }
    publish("gallery.md", name, pd.DataFrame([cells]))
    save_figure(own.plot(0), DOCS / "gallery" / f"{name}.png")


def scientific(probability: float) -> str:
    """With two digits."""
    return with_digits(probability, 2, zeros=True, scientific=True)


def bracket() -> None:
    """It has no table. The check is importance sampling, with the solver at every draw."""
    case = gallery_case("bracket")
    estimate = case.study().only(0)
    (aim,), (_, _, found, error) = estimate.aims, estimate.history.iloc[-1]
    draws = near_event(case.LAW._source, [lambda x: estimate.predict(x) - aim.value], seed=1)(
        CHECKING_RUNS
    )
    # A run that does not converge counts as a bracket that gives way.
    beyond = (case.simulate(draws.x).sway.fillna(np.inf) > aim.value).to_numpy(float)
    check = f"{scientific(draws.shares @ beyond)} ± {scientific(draws.sampling_error(beyond))}"
    cells = {
        "Question": aim.label(estimate.names),
        "Runs": estimate.runs,
        "Answer": scientific(found),
        "Rule error": scientific(error),
        f"From {CHECKING_RUNS:,} weighted runs": check,
    }
    publish("gallery.md", "bracket", pd.DataFrame([cells]))
    save_figure(estimate.plot(0), DOCS / "gallery/bracket.png")


def hot_plug(root: Path) -> None:
    """The check is the highest voltage among ngspice's own steps, in every row."""
    with tempfile.TemporaryDirectory() as folder:
        gallery_case("hot_plug").study(Path(folder))
        estimate = lq.load(Path(folder, "hot_plug"))
    beside_the_truth("hot_plug", estimate, hot_plug_runs(root)[1])


if __name__ == "__main__":
    root = trial_options(__doc__, jobs=False).run_dir
    for name in GALLERY:
        estimate = gallery_case(name).study()
        aimed_at = estimate.names[estimate.aims[0].output]
        beside_the_truth(name, estimate, gallery_table(name, root).outputs[aimed_at].to_numpy())
    bracket()
    hot_plug(root)
