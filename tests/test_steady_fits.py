"""What must be found with every seed, not with most."""

import numpy as np
import pytest
from cases.unsteady import clipped, mostly_noise

import learnquad as lq


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_mean_of_an_output_that_is_nearly_always_zero(seed):
    assert clipped(seed, runs=120) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_noise_that_no_one_declared_is_named(seed):
    found = mostly_noise(seed, runs=150)
    assert found.noise_share == pytest.approx(0.8, abs=0.15)
    assert any("noise" in warning for warning in found.warnings)


def test_a_wild_run_does_not_blur_the_fit_to_the_ranks():
    x = np.random.default_rng(5).standard_normal((1000, 3))
    y = x[:, 0] + np.sin(x[:, 1])
    values = np.where(np.arange(80) == np.argmin(np.abs(y[:80])), 1e4, y[:80])
    (learner := lq.Learner(x)).tell(x[:80], values)
    predicted = learner._outputs[0].surrogate.on_ranks.mean(x)
    assert np.mean((np.argsort(np.argsort(predicted)) > 500) != (y > np.median(y))) < 0.012
