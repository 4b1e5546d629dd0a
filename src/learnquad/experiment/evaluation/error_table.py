"""The rows of ``errors.csv``: each rule at each level, on the quantity and on monomials."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from learnquad.arrays import Floats
from learnquad.experiment.evaluation.case import Case
from learnquad.experiment.evaluation.contenders import Contenders
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.learned import LearnedFlux
from learnquad.experiment.evaluation.quantity import Quantity
from learnquad.experiment.evaluation.reference import Reference, cached_reference
from learnquad.experiment.evaluation.scores import FluxScore, MonomialScore, Row, scored_monomials
from learnquad.experiment.settings import EvaluationSettings
from learnquad.levy import LevyField
from learnquad.reports.error_curves import EVERY_ROW, FLOW_RULES, KEPT_GAUSSIAN, MONOMIALS
from learnquad.rules import Rule, smolyak_size
from learnquad.storage import fingerprint

COLUMNS = [
    *("quantity", "rule", "level", "nodes", "estimate", "error", "rule_error"),
    *("estimated_rule_error", "estimated_sampling_error", "runs", "degree", "fitted"),
    *("reference", "reference_standard_error", "band", "label", "warnings", "remark"),
]
_FITTED = ("tuned", "compressed")


def error_table(case: Case, trial: EvaluationSettings, folder: Path) -> pd.DataFrame:
    """The quantity's rows come first. The rules' nodes are written to the folder."""
    contenders, quantity = case.contenders, case.quantity
    scores: list[Callable[[Sequence[Rule]], list[Row]]] = [_monomial_score(case)]
    if quantity is not None:
        scores.insert(0, mean_score := _mean_score(case, quantity, trial.reference))
    if isinstance(quantity, Flux):
        first = quantity.conductivity(contenders.samples.values[:1])
        quantity.cell.solve(first).write_vtu(folder / "first_sample.vtu")

    rows = []
    cases = [(name, level) for name in trial.rules for level in sorted(set(trial.levels))]
    for name, level in tqdm(cases, unit="rule", leave=False, disable=None):
        if name == "learned":
            if quantity is not None:
                rows.append(_learned_row(contenders, mean_score, level))
            continue
        rules = contenders.rules(name, level)
        if name in ("mapped", *_FITTED):
            rules[0].save(folder / "nodes" / f"{name}-level{level}.csv")
        label = f"{name} (exact moments)" if trial.moments == "exact" and name in _FITTED else name
        shared = {"rule": name, "level": level, "nodes": len(rules[0]), "label": label}
        if rules[0].holds_every_row:
            shared["remark"] = EVERY_ROW
        elif name in FLOW_RULES and case.training.kept_gaussian_fit:
            shared["remark"] = KEPT_GAUSSIAN
        rows += [shared | row for score in scores for row in score(rules)]
    errors = pd.DataFrame(rows, columns=COLUMNS).astype({"degree": "Int64", "runs": "Int64"})
    return errors.sort_values(
        "quantity", key=lambda names: names == MONOMIALS, kind="stable", ignore_index=True
    )


def _learned_row(contenders: Contenders, score: FluxScore, level: int) -> Row:
    """It has the quantity only. Its runs follow the values, so it is no rule for monomials."""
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


def _mean_score(case: Case, quantity: Quantity, accuracy: dict[str, Any]) -> FluxScore:
    cache = case.contenders.cache

    def at(x: Floats) -> Floats:
        return cache.array("values", [quantity.key, fingerprint(x)], lambda: quantity(x))

    if case.table is None:
        reference = cached_reference(quantity, cache, law=case.law, **accuracy)
    else:
        values = at(case.table.to_numpy())
        spread = float(values.std(ddof=1))
        reference = Reference(
            float(values.mean()), spread / len(values) ** 0.5, spread, len(values)
        )
    return FluxScore(quantity, float(at(case.contenders.samples.values).mean()), reference)


def _monomial_score(case: Case) -> MonomialScore:
    recipe, cache, law = case.training.recipe, case.contenders.cache, case.law
    monomials = scored_monomials(recipe.modes)

    def over(x: Floats) -> Floats:
        shares = np.full(len(x), 1 / len(x))
        return cache.array("monomials", fingerprint(x), lambda: monomials.means(x, shares))

    if case.population is not None:
        truth = over(case.population)
    else:
        assert isinstance(law, LevyField)
        key = [recipe.distribution, recipe.modes]
        truth = cache.array("moments", key, lambda: law.moments(monomials.terms))
    return MonomialScore(monomials, over(case.contenders.samples.values), truth)
