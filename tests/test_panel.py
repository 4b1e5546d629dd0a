"""The panel's verdicts."""

import numpy as np
import pandas as pd
from panel.verdicts import changes, notable_cases, summary


def side(seed):
    """Errors of 15 cases and 4 seeds, each with five outputs that share their luck."""
    index = pd.MultiIndex.from_product([map(str, range(15)), range(4), list("abcde")])
    errors = np.repeat(np.random.default_rng(seed).standard_normal(60), 5)
    rows = index.to_frame(index=False, name=["case", "seed", "output"])
    return rows.assign(suite="s", figure="f", error=errors, half=3.0, held=1.0, runs=np.nan)


def verdict(base, tree):
    return summary(changes(base, tree)).Verdict[0]


def test_the_same_figures_are_equal_and_a_last_digit_is_not():
    assert verdict(side(0), side(0)) == "equal"
    nudged = side(0).assign(error=lambda rows: rows.error + 1e-15 * (rows.index == 0))
    assert verdict(side(0), nudged) == "within the noise"


def test_noise_is_seldom_taken_for_a_change_and_a_factor_of_three_always_is():
    pairs = [(side(seed), side(seed + 100)) for seed in range(30)]
    assert sum(verdict(base, tree) != "within the noise" for base, tree in pairs) <= 3
    worse = {verdict(base, tree.assign(error=3 * tree.error)) for base, tree in pairs[:5]}
    assert worse == {"error up"}


def test_one_lucky_seed_gets_no_verdict_and_one_lost_case_is_named():
    base = side(0).assign(error=1.0)
    lucky = base.assign(error=base.error.mask(base.seed == 2, 0.0))
    assert verdict(base, lucky) == "within the noise" and not notable_cases(changes(base, lucky))
    lost = base.assign(error=base.error.mask((base.case == "7") & (base.output == "b"), 9.0))
    assert notable_cases(changes(base, lost)) == ["s, 7, b, f: 8.6×"]
