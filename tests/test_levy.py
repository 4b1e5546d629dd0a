import numpy as np
import pandas as pd
import pytest
from scipy import stats

from learnquad.approximation.monomials import Monomials
from learnquad.darcy import read_mesh
from learnquad.levy import LAWS, LevyField

# The 1st to 4th cumulants of the constant mode, which sums cells of total intensity 5.
CUMULANTS = {
    "gaussian": [0, 5, 0, 0],
    "poisson": [5, 5, 5, 5],
    "gamma": [5, 5, 10, 30],
    "bigamma": [0, 5, 0, 15],
}


def assert_means(values, expected):
    errors = values.std(axis=0) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - expected) <= 4.5 * errors + 1e-12).all()


@pytest.mark.parametrize("law", LAWS)
def test_exact_moments_have_the_closed_form_cumulants(law):
    mean, *central = CUMULANTS[law]
    field = LevyField(law)
    centre = np.r_[mean, np.zeros(8)]
    moments = field.moments([(0,) * power for power in (1, 2, 3, 4)], centre)
    np.testing.assert_allclose(moments, [0, *central[:2], central[2] + 3 * 25], atol=1e-9)
    np.testing.assert_allclose(field.std[:4], [2.23607, 0.58287, 0.58287, 0.27600], atol=1e-5)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("method", "count"), [("fast", 100_000), ("fft", 20_000)])
def test_samples_have_the_exact_moments(law, method, count):
    field = LevyField(law, lattice=16, intensity=0.02, mass=0.6)
    monomials = Monomials.up_to(3, 9)
    assert_means(monomials(field.sample(count, 1, method)), field.moments(monomials.terms))


@pytest.mark.parametrize("law", LAWS)
def test_fast_sampler_has_the_law_of_the_fft(law):
    field = LevyField(law, modes=25)
    fast, slow = field.sample(20_000, 2), field.sample(1500, 3, "fft")
    for statistic in (lambda x: x[:, 0], lambda x: x[:, 7], lambda x: np.abs(x[:, 1:]).sum(1)):
        assert stats.ks_2samp(statistic(fast).round(9), statistic(slow).round(9)).pvalue > 1e-3


@pytest.mark.parametrize("law", LAWS)
def test_tilted_moments_and_centring(law):
    field = LevyField(law, centred=True)
    x, monomials = field.sample(100_000), Monomials([(), (0,), (1, 1), (1, 2, 3)], 9)
    assert_means(np.exp(0.1 * x[:, :1]) * monomials(x), field.moments(monomials.terms, tilt=0.1))
    assert_means(x, 0)


def test_all_modes_give_the_untruncated_field(rng):
    options = {"lattice": 7, "mass": 0.8, "alpha": 2.0, "intensity": 0.3}
    every, full = LevyField("gamma", 49, **options), LevyField("gamma", None, **options)
    noise, points = full.noise.draw(rng, (3, 7, 7)), rng.uniform(-1, 1, (30, 2))
    expected = full.log_conductivity(full.from_noise(noise), points)
    np.testing.assert_allclose(every.log_conductivity(every.from_noise(noise), points), expected)


def test_gives_the_published_field_values(reference):
    folder = reference / "paper"
    nodes = pd.read_csv(folder / "mapped_nodes_A2_bigamma_CFM.csv").filter(regex="^z")
    published = pd.read_csv(next(folder.glob("sparse_grid_fields_*.csv"))).filter(regex="^quad")
    points = read_mesh(folder / "mesh-48-nodes.txt").centroids
    values = LevyField("bigamma", scale=1.0).log_conductivity(nodes, points)
    np.testing.assert_allclose(values, published, atol=1e-7, rtol=0)


def test_a_seed_repeats():
    field = LevyField("bigamma", 49)
    assert np.array_equal(field.sample(10, 5), field.sample(10, 5))
    assert not np.array_equal(field.sample(10, 5), field.sample(10, 6))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LevyField("cauchy"), "Choose from"),
        (lambda: LevyField("gamma", modes=16), "odd square"),
        (lambda: LevyField("gamma").sample(10**9), "limit"),
        (lambda: LevyField("gamma").log_conductivity(np.ones((1, 9)), [[2, 0]]), "outside"),
        (lambda: LevyField("gamma").log_conductivity(np.ones((1, 8)), [[0, 0]]), "shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
