"""The job behind ``evaluate.py``."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from learnquad.darcy import read_mesh
from learnquad.errors import InputError
from learnquad.experiment.cache import Cache
from learnquad.experiment.data import field_of, read_table
from learnquad.experiment.evaluation.contenders import Contenders
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.learned import LearnedFlux
from learnquad.experiment.evaluation.plots import plot_evaluation, plot_pressure, plot_tails
from learnquad.experiment.evaluation.pressure import PressureStudy
from learnquad.experiment.evaluation.reference import Reference, cached_reference
from learnquad.experiment.evaluation.scores import FluxScore, MonomialScore, Row, scored_monomials
from learnquad.experiment.evaluation.summary import print_errors, print_pressure
from learnquad.experiment.evaluation.tails import exceedance_curves
from learnquad.experiment.provenance import evaluation_code
from learnquad.experiment.settings import Job
from learnquad.experiment.tracking import Tracker, tracking
from learnquad.experiment.training.stored import StoredTraining, find_training
from learnquad.locks import locked
from learnquad.reports.curves.files import write_vtu
from learnquad.reports.error_curves import EVERY_ROW, FLOW_RULES, KEPT_GAUSSIAN
from learnquad.rules import Rule, smolyak, smolyak_size
from learnquad.storage import fingerprint, write_json, write_text

COLUMNS = [
    *("quantity", "rule", "level", "nodes", "estimate", "error", "rule_error"),
    *("estimated_rule_error", "estimated_sampling_error", "runs", "degree", "fitted"),
    *("reference", "reference_standard_error", "band", "label", "warnings", "remark"),
]
_FITTED = ("tuned", "compressed")

_log = logging.getLogger(__name__)


def evaluate(job: Job, reuse: bool = False) -> Path:
    """Score the rules of a stored training, and return the folder with the results.

    Args:
        job: Selects the training, and says how to evaluate it.
        reuse: Skip an evaluation that is already finished, and print no table.
    """
    recipe, table = read_table(job.recipe)
    training = find_training(recipe, job.root, job.overrides)
    if table is not None and job.trial.moments == "exact":
        raise InputError("A table has no exact moments. Use moments=samples, or a built-in law.")
    if table is not None and job.trial.tails:
        raise InputError("Brute force needs a built-in law, not a table. Leave out tails.enabled.")
    flux = _flux_of(job, training)
    smolyak(
        training.recipe.modes, max(job.trial.levels)
    )  # Refuses too large a grid before any work.

    settings = asdict(job.trial)
    mesh_name = re.sub(r"[^\w-]", "_", Path(job.trial.mesh["path"]).stem)
    key = fingerprint(settings | {"mesh": flux and flux.key}, evaluation_code())[:10]
    folder = training.folder / f"{mesh_name}-scale{job.trial.scale:g}-{job.trial.moments}-{key}"
    folder.mkdir(exist_ok=True)
    with locked(folder / "evaluation.lock"):
        if reuse and (folder / "evaluation.json").exists():
            _log.info("Already evaluated: %s", folder)
            return folder
        labels = {"mesh": mesh_name, "scale": job.trial.scale, "moments": job.trial.moments}
        with tracking(job, training.recipe, "evaluate", **labels) as tracker:
            errors = _score_rules(job, training, flux, table, folder)
            write_text(folder / "errors.csv", errors.to_csv(index=False, lineterminator="\n"))
            title = "{law}, {modes} modes, {model}, {train_size:,} samples".format(
                **training.recipe.labels
            )
            plots = plot_evaluation(errors, folder, title)
            tracker.log_errors(errors, plots)
            pressure = None
            if job.trial.pressure and flux is not None:
                study = _pressure_study(job, _contenders(job, training, flux), flux, table)
                pressure = _publish_pressure(job, study, folder, title, tracker)
            if job.trial.tails and flux is not None:
                contenders = Contenders(training, Cache(job.root))
                tails = exceedance_curves(contenders, flux, **job.trial.tails)
                tails = tails.assign(model=training.recipe.model["name"])
                write_text(folder / "tails.csv", tails.to_csv(index=False, lineterminator="\n"))
                tracker.log_tails(tails, plot := plot_tails(tails, folder, title))
                _log.info("Tails:  %s", plot)
        # Last, because it marks the evaluation as finished.
        content = {
            "labels": training.recipe.labels | labels,
            "settings": settings,
            "code": evaluation_code(),
        }
        write_json(folder / "evaluation.json", "evaluation", content)
    if not reuse:
        print_errors(errors, f"{title}, {mesh_name} mesh, scale {job.trial.scale:g}")
        if pressure is not None:
            print_pressure(pressure)
            _log.info("Pressure: %s", folder / "pressure")
    _log.info("Errors: %s\nPlot:   %s", folder / "errors.csv", next(iter(plots.values())))
    return folder


def _flux_of(job: Job, training: StoredTraining) -> Flux | None:
    field, mesh = field_of(training.recipe, job.trial.scale), job.trial.mesh
    if field is None:
        _log.warning(
            "The table's %d columns are not the 9, 25, 49, ... modes of a field, so only monomials "
            "are scored. For a simulator of your own, see `learnquad rule --help`.",
            training.recipe.modes,
        )
        return None
    return Flux(field, read_mesh(mesh["path"]), mesh["inlet"], mesh["outlet"], **job.solver)


def _contenders(job: Job, training: StoredTraining, flux: Flux | None) -> Contenders:
    if flux is None:
        return Contenders(training, Cache(job.root))
    law = flux.field if job.trial.moments == "exact" else None
    return Contenders(training, Cache(job.root), flux.field.amplitudes, law)


def _pressure_study(
    job: Job, contenders: Contenders, flux: Flux, table: pd.DataFrame | None
) -> PressureStudy:
    assert job.trial.pressure is not None
    solves = min(job.trial.pressure["solves"], job.trial.reference["max_solves"])
    rows = None if table is None else table.to_numpy()
    return PressureStudy(contenders, flux, rows, job.trial.pressure["runs"], solves)


def _publish_pressure(
    job: Job, study: PressureStudy, folder: Path, title: str, tracker: Tracker
) -> pd.DataFrame:
    """A VTU file and a picture for each rule, and the table of their errors."""
    rows, plots, axis = [], {}, study.axis
    assert axis.grid is not None
    for field in study.fields(job.trial.rules, max(job.trial.levels)):
        stem = folder / "pressure" / (rule := field.row["rule"])
        write_vtu(stem.with_suffix(".vtu"), axis.grid, field.arrays)
        plots[rule] = plot_pressure(axis, field, stem.with_suffix(".png"), title)
        rows.append(field.row)
    errors = pd.DataFrame(rows)
    write_text(folder / "pressure.csv", errors.to_csv(index=False, lineterminator="\n"))
    tracker.log_pressure(errors, plots)
    return errors


def _score_rules(
    job: Job, training: StoredTraining, flux: Flux | None, table: pd.DataFrame | None, folder: Path
) -> pd.DataFrame:
    exact = job.trial.moments == "exact"
    contenders = _contenders(job, training, flux)
    scores: list[Callable[[Sequence[Rule]], list[Row]]] = [_monomial_score(contenders, table)]
    if flux is not None:
        scores.insert(0, flux_score := _flux_score(job, contenders, flux, table))
        centre = contenders.samples.values[:1]
        flux.cell.solve(flux.conductivity(centre)).write_vtu(folder / "first_sample.vtu")

    rows = []
    cases = [(name, level) for name in job.trial.rules for level in sorted(set(job.trial.levels))]
    for name, level in tqdm(cases, unit="rule", leave=False, disable=None):
        if name == "learned":
            if flux is not None:
                rows.append(_learned_row(contenders, flux_score, level))
            continue
        rules = contenders.rules(name, level)
        if name in ("mapped", *_FITTED):
            rules[0].save(folder / "nodes" / f"{name}-level{level}.csv")
        label = f"{name} (exact moments)" if exact and name in _FITTED else name
        shared = {"rule": name, "level": level, "nodes": len(rules[0]), "label": label}
        if rules[0].holds_every_row:
            shared["remark"] = EVERY_ROW
        elif name in FLOW_RULES and training.kept_gaussian_fit:
            shared["remark"] = KEPT_GAUSSIAN
        rows += [shared | row for score in scores for row in score(rules)]
    errors = pd.DataFrame(rows, columns=COLUMNS).astype({"degree": "Int64", "runs": "Int64"})
    return errors.sort_values("quantity", kind="stable", ignore_index=True)


def _learned_row(contenders: Contenders, score: FluxScore, level: int) -> Row:
    """It has the flux only. Its runs follow the values, so it is no rule for monomials."""
    learned = LearnedFlux.of(
        contenders, score.flux, smolyak_size(contenders.samples.whitening.rank, level)
    )
    remark = EVERY_ROW if learned.rule_error == 0 else None
    shared = {
        "rule": "learned",
        "level": level,
        "nodes": learned.runs,
        "label": "learned",
        "remark": remark,
    }
    return shared | score.row(learned)


def _flux_score(
    job: Job, contenders: Contenders, flux: Flux, table: pd.DataFrame | None
) -> FluxScore:
    def at(x: np.ndarray) -> np.ndarray:
        return contenders.cache.array("flux", [flux.key, fingerprint(x)], lambda: flux(x))

    if table is None:
        reference = cached_reference(flux, contenders.cache, **job.trial.reference)
    else:
        values = at(table.to_numpy())
        spread = float(values.std(ddof=1))
        reference = Reference(
            float(values.mean()), spread / len(values) ** 0.5, spread, len(values)
        )
    return FluxScore(flux, float(at(contenders.samples.values).mean()), reference)


def _monomial_score(contenders: Contenders, table: pd.DataFrame | None) -> MonomialScore:
    recipe, cache = contenders.run.recipe, contenders.cache
    monomials = scored_monomials(recipe.modes)

    def over(x: np.ndarray) -> np.ndarray:
        shares = np.full(len(x), 1 / len(x))
        return cache.array("monomials", fingerprint(x), lambda: monomials.means(x, shares))

    if table is None:
        field, key = field_of(recipe), [recipe.distribution, recipe.modes]
        assert field is not None
        truth = cache.array("moments", key, lambda: field.moments(monomials.terms))
    else:
        truth = over(table.to_numpy())
    return MonomialScore(monomials, over(contenders.samples.values), truth)
