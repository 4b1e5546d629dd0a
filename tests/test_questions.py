"""Each question on outcomes that are made by hand, against closed forms and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import learnquad as lq
from learnquad.estimates.aim import Aim
from learnquad.estimates.error_bars.checks import Check
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.error_bars.unseen_runs import GrossMiss, UnseenRuns
from learnquad.estimates.questions import scale_choice
from learnquad.estimates.questions.mean import Mean
from learnquad.estimates.questions.probability import BandedProbability, Probability
from learnquad.estimates.questions.quantile import Quantile
from learnquad.estimates.questions.spread import Spread
from learnquad.estimates.sensitivity.variance_parts import VarianceParts
from learnquad.goals.needs import Need
from learnquad.samples.inputs import TableInputs
from learnquad.samples.table import as_samples
from learnquad.surrogate.scales import Bounds

VALUES = np.random.default_rng(0).standard_normal(2000)
CELLS = np.arange(2000) % 100
UNBOUNDED, SIGNS = Bounds(-np.inf, np.inf), np.resize([1.0, -1.0], 100)


def outcomes_of(values, deviations=0.0, weights=None, bounds=UNBOUNDED, misses=None, **fields):
    """With runs only if their misses are given, one for each cell."""
    count, deviations = len(values), np.zeros(len(values)) + deviations
    x, misses = (
        np.random.default_rng(1).normal(size=count),
        np.array([] if misses is None else misses),
    )
    predicted = np.array(values[: len(misses)], dtype=float)
    outcomes = Outcomes(
        points=TableInputs(as_samples(x, weights)),
        values=np.array(values, dtype=float),
        deviations=deviations,
        noise=np.zeros(count),
        is_open=deviations > 0,
        cells=CELLS[:count],
        binary=False,
        failure_chances=np.zeros(count),
        shared_deviation=0.0,
        runs=UnseenRuns(predicted + misses, predicted, deviations[: len(misses)], bounds),
    )
    return replace(outcomes, **fields)


@given(
    st.lists(st.tuples(st.integers(-5, 5), st.integers(1, 4)), min_size=1, max_size=12),
    st.integers(-5, 5),
    st.floats(0.01, 0.99),
)
def test_known_values_give_numpys_figures_with_no_error(pairs, limit, level):
    values, counts = np.transpose(pairs)
    outcomes, rows = outcomes_of(values, weights=counts), np.repeat(values, counts)
    expected = [
        (Mean(outcomes), rows.mean()),
        (Spread(outcomes), rows.std()),
        (Aim(0, "above", limit).question(outcomes), (rows > limit).mean()),
        (Aim(0, "below", limit).question(outcomes), (rows < limit).mean()),
        (
            Aim(0, "quantile", level).question(outcomes),
            np.quantile(rows, level, method="inverted_cdf"),
        ),
    ]
    for question, truth in expected:
        assert (question.value, *question.interval) == pytest.approx((truth,) * 3, abs=1e-12)


def test_a_prediction_counts_as_a_normal_law():
    outcomes, law = outcomes_of([3.0], deviations=2.0), stats.norm(3, 2)
    assert Spread(outcomes).value == 2
    assert Probability(outcomes, 4, above=True).value == pytest.approx(law.sf(4))
    assert Probability(outcomes, -9, above=False).value == pytest.approx(law.cdf(-9), rel=1e-9)
    assert Quantile(outcomes, 0.9).value == pytest.approx(law.ppf(0.9), abs=0.005)


def test_errors_add_within_a_cell_and_in_squares_between():
    outcomes = outcomes_of(VALUES, 0.5)
    assert Mean(outcomes).rule_error == pytest.approx(2.1 * 0.5 / np.sqrt(100))
    assert Mean(replace(outcomes, cells=0 * CELLS)).rule_error == pytest.approx(2.1 * 0.5)
    shared = replace(outcomes, shared_deviation=0.12)
    assert Mean(shared).rule_error == pytest.approx(2.1 * (0.05 + 0.12))


def test_the_variances_error_is_that_of_the_squares():
    outcomes = outcomes_of(np.resize([-3.0, 3.0], 2000), 0.5)
    of_a_square = stats.ncx2(df=1, nc=(3 / 0.5) ** 2, scale=0.5**2).std()
    half_width = np.ptp(np.square(Spread(outcomes).interval)) / 2
    assert half_width == pytest.approx(2.1 * of_a_square / np.sqrt(100) + 0.5**2)


@pytest.mark.parametrize(("size", "refuted"), [(0.2, False), (1.5, False), (4, True)])
def test_the_runs_misses_set_the_error_where_they_exceed_the_claim(size, refuted):
    mean = Mean(outcomes_of(100 * VALUES, 0.01, misses=0.01 * size * SIGNS))
    plain_sampling = stats.t.ppf(0.975, 100) * 0.01 * max(size, 1) / np.sqrt(100)
    assert mean.rule_error == pytest.approx(plain_sampling, rel=1e-3)
    assert mean.check.is_refuted == refuted


def test_misses_of_one_sign_are_a_bias_that_the_interval_reaches():
    outcomes = outcomes_of(100 * VALUES, 0.01, misses=np.full(100, 0.01))
    assert Mean(outcomes).rule_error == pytest.approx(0.01, rel=0.05)
    noisy = replace(outcomes, sites=np.arange(100), noise=outcomes.deviations)
    assert Mean(noisy).value - Mean(outcomes).value == pytest.approx(0.01, rel=0.05)


def test_a_probability_that_the_runs_contradict_is_widened_toward_them():
    def above(misses):
        return Probability(outcomes_of(np.zeros(2000), 1.0, misses=misses), 3, above=True)

    calm, contradicted = above(SIGNS), above(np.where(np.arange(100) < 20, 4, SIGNS))
    assert calm.interval[1] < 0.05 and not calm.check.is_refuted
    assert contradicted.interval[1] > 0.25 and contradicted.check.is_refuted
    below = replace(contradicted, above=False)
    assert below.interval == pytest.approx(1 - np.flip(contradicted.interval))


def tail_of(values, misses, cells=CELLS, offset=0):
    """With 100 runs at these values."""
    predicted = np.concatenate([values - misses, VALUES[100:]])
    return Mean(outcomes_of(predicted + offset, 0.1, misses=misses, cells=cells)).tail


def test_an_unforeseen_extreme_is_not_hidden_by_larger_ones_that_were_foreseen():
    values, misses = np.concatenate([[40], 60 + np.arange(5), VALUES[6:100]]), 0.1 * SIGNS
    calm, surprised = tail_of(values, misses), tail_of(values, np.concatenate([[39], misses[1:]]))
    assert surprised.may_carry_the_mean and not calm.may_carry_the_mean
    assert surprised.error > 10 * 39 / 100 > 100 * calm.error  # Ten times its part in the mean


def test_far_out_is_judged_by_the_table_and_not_by_runs_that_crowd_into_its_tail():
    values = np.concatenate([[40], np.linspace(8, 12, 49), VALUES[50:100]])
    misses = np.concatenate([[30], 0.1 * SIGNS[1:]])
    crowded = np.concatenate([np.arange(50), 50 + CELLS[50:] // 2])
    assert tail_of(values, misses, crowded).may_carry_the_mean
    assert not tail_of(values, misses).may_carry_the_mean


def test_a_tail_does_not_depend_on_the_outputs_origin():
    values, misses = VALUES[:100] ** 3, VALUES[:100] / 2
    assert tail_of(values, misses, offset=500).error == pytest.approx(tail_of(values, misses).error)


def test_the_parts_of_the_variance():
    values = 7 + 2 * VALUES / VALUES.std()
    outcomes = outcomes_of(values, 2.0, misses=2 * SIGNS, noise=np.ones(2000))
    assert VarianceParts.of(outcomes) == pytest.approx((4 / 8, 1 / 8, 3 / 8))


def test_a_quantiles_scales_are_judged_in_the_gap_beside_it(monkeypatch):
    outcomes = outcomes_of(np.arange(20.0) ** 2, 1.0, misses=np.zeros(20))
    monkeypatch.setattr(scale_choice, "scales_for", lambda _, event, handicap: event.limit)
    assert scale_choice.scales_near(outcomes, 100.0, above=True) == (81 + 100) / 2


def test_repeats_average_their_noise_out():
    outcomes = outcomes_of(np.zeros(2000), 1.0, misses=SIGNS, cells=CELLS // 25 * 25)
    noisy = replace(outcomes, sites=np.arange(100) // 25 * 25, noise=outcomes.deviations)
    assert Mean(noisy).check.claimed == pytest.approx(1 / np.sqrt(100))
    assert Mean(replace(noisy, noise=0 * noisy.noise)).check.claimed == pytest.approx(
        1 / np.sqrt(4)
    )


@pytest.mark.parametrize(
    ("ask", "truth"),
    [
        (Mean, np.mean),
        (Spread, np.std),
        (lambda own: Probability(own, 1.0, above=True), lambda y: np.mean(y > 1)),
        (lambda own: Probability(own, 1.0, above=False), lambda y: np.mean(y < 1)),
        (lambda own: Quantile(own, 0.9), lambda y: np.quantile(y, 0.9)),
    ],
    ids=["mean", "spread", "above", "below", "quantile"],
)
def test_intervals_hold_under_their_own_model_and_are_not_much_wider(rng, ask, truth):
    cells = np.argsort(np.argsort(VALUES)) // 20
    question = ask(outcomes_of(VALUES, 0.05, cells=cells))
    truths = np.array([truth(VALUES + rng.normal(0, 0.05, 100)[cells]) for _ in range(500)])
    low, high = question.interval
    assert np.mean((low <= truths) & (truths <= high)) >= 0.93
    assert max(high - question.value, question.value - low) == pytest.approx(question.rule_error)
    assert question.rule_error < 4 * truths.std()


def test_sampling_errors_are_those_of_a_normal_sample():
    outcomes, unit = outcomes_of(VALUES), 1.96 / np.sqrt(2000)
    assert Mean(outcomes).sampling_error == pytest.approx(unit, rel=0.1)
    assert Mean(outcomes_of(VALUES, 1.0)).sampling_error == pytest.approx(2**0.5 * unit, rel=0.1)
    assert Spread(outcomes_of(3 * VALUES)).sampling_error == pytest.approx(
        3 * unit / 2**0.5, rel=0.1
    )
    assert Probability(outcomes, 0, above=True).sampling_error == pytest.approx(unit / 2, rel=0.1)
    assert Probability(outcomes, 9, above=True).sampling_error == pytest.approx(
        1 - 0.025 ** (1 / 2000), rel=0.15
    )
    low, high = Quantile(outcomes, 0.5).sampling_interval
    assert (high - low) / 2 == pytest.approx(unit * np.sqrt(np.pi / 2), rel=0.25)


@pytest.mark.parametrize(("rows", "level"), [(500, 0.999), (500, 0.99), (60, 0.05), (30, 0.5)])
def test_a_quantiles_sampling_interval_holds_in_the_tails(rng, rows, level):
    tables = [outcomes_of(rng.standard_normal(rows)) for _ in range(100)]
    low, high = np.transpose([Quantile(table, level).sampling_interval for table in tables])
    assert np.mean((low < stats.norm.ppf(level)) & (stats.norm.ppf(level) < high)) >= 0.92
    assert np.isinf(high).all() == (level == 0.999)


def test_an_event_that_a_series_never_shows_is_bounded_by_its_independent_rows():
    spells = np.repeat(VALUES[:200], 10) + np.arange(2000) * 1e-9
    unseen = Probability(outcomes_of(spells), 9, above=True)
    assert unseen.sampling_interval[1] == pytest.approx(1 - 0.025 ** (1 / 200), rel=0.4)


def test_a_rare_events_sampling_interval_is_the_exact_binomial_one():
    question = Probability(outcomes_of(VALUES), np.sort(VALUES)[-4], above=True)
    exact = stats.binomtest(3, 2000).proportion_ci()
    assert question.sampling_interval == pytest.approx(tuple(exact), rel=0.15)


def test_where_runs_fail_any_value_is_allowed():
    fails = np.isin(np.arange(10), [0, 1, 9])
    outcomes = outcomes_of(np.arange(10), failure_chances=1.0 * fails, is_open=fails)
    assert Probability(outcomes, 4.5, above=True).interval == pytest.approx((0.4, 0.7))
    assert Mean(outcomes).rule_error == pytest.approx(0.3 * 9)
    assert Spread(outcomes).interval[1] ** 2 == pytest.approx(8.25 + 0.3 * 81)
    assert Quantile(outcomes, 0.75).interval[1] == np.inf
    assert Quantile(outcomes, 0.25).interval[0] == -np.inf
    assert np.isfinite(Quantile(outcomes, 0.5).interval).all()


def test_an_output_of_two_values_is_predicted_as_odds():
    outcomes = outcomes_of([2, 3, 6, 6], [0, 0.4, 0, 0], bounds=Bounds(2, 6), binary=True)
    above = Probability(outcomes, 2, above=True)
    assert above.value == 9 / 16 and Probability(outcomes, 6, above=False).value == 7 / 16
    assert above.interval == pytest.approx(9 / 16 + np.array([-1, 1]) * 2.1 * 0.4 / 4 / 4)
    assert Probability(outcomes, 6, above=True).value == 0
    assert Spread(outcomes).value == pytest.approx(4 * np.sqrt(9 * 7) / 16)
    assert [Quantile(outcomes, level).value for level in (0.4, 0.5)] == [2, 6]


@pytest.mark.parametrize(("noise", "edge"), [(0.01, 4), (0.15, None)])
def test_a_flag_has_an_edge_unless_chance_decides(noise, edge):
    flag = {"bounds": Bounds(2, 6), "binary": True, "noise": np.full(3, noise)}
    assert outcomes_of([3, 2, 5], 0.2, **flag).edge == edge


@pytest.mark.parametrize("total", [0.5, 2, 100])
def test_half_of_the_misses_sum_is_a_correction_and_all_that_stands_out(total):
    check = Check(claimed=1.0, misses=np.full(10**4, total / 10**4))
    assert check.correction == pytest.approx(max(total / 2, total - 1 / total / 2))


def test_runs_that_all_fall_short_lower_a_probability_but_no_fine_quantile():
    plain, short = (outcomes_of(VALUES, 1.0, misses=own) for own in (None, np.full(100, -1.0)))
    assert Probability(plain, 0, above=True).value == pytest.approx(0.5, abs=0.02)
    assert Probability(short, 0, above=True).value < 0.25
    assert Quantile(short, 0.7).value == Quantile(plain, 0.7).value


def test_for_a_mean_a_point_that_seems_sure_is_needed_too():
    outcomes = outcomes_of([1, 2, 3, 4], [0, 1e-9, 1, 3])
    assert Need(Mean(outcomes), surrogate=None).at() == pytest.approx([0, 1, 2, 4])


def test_shares_of_the_variance_follow_the_weights(rng):
    x = rng.standard_normal((6000, 2))
    weights = np.exp(-1.5 * x[:, 0] ** 2)  # They leave the first input a variance of 1 / 4.
    (learner := lq.Learner(x, weights=weights)).tell(x[:19], x[:19].sum(axis=1))
    table = learner.estimate().sensitivity()
    for column in ("main", "shapley", "response"):
        assert table[column].tolist() == pytest.approx([0.2, 0.8], abs=0.07)


@pytest.mark.parametrize(("gross_misses", "reach"), [([], 0.21), ([GrossMiss(1.0, 20.0)], 0.42)])
def test_a_band_doubles_after_a_gross_miss(gross_misses, reach):
    outcomes = outcomes_of(VALUES, 0.1, misses=0.01 * SIGNS)
    outcomes = replace(outcomes, runs=replace(outcomes.runs, gross_misses=gross_misses))
    expected = np.mean(1 + reach < VALUES), np.mean(1 - reach < VALUES)
    assert BandedProbability(outcomes, 1.0, above=True).interval == pytest.approx(expected)
