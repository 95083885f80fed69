"""The random numbers and the summaries of stochastic runs, against published words and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from epidyn._chance.lanes import dice
from epidyn._chance.lanes.polynomials import sine
from epidyn._chance.summaries import Block, Gathering
from epidyn._results import LEVELS

EVEN = (np.arange(1_000_000) + 0.5) / 1_000_000


def test_the_generator_is_xoshiro256_plus():
    generator = dice.Dice(np.array([[1], [2], [3], [4]], np.uint64))
    assert [int(generator.word()[0]) for _ in range(4)] == [5, 211106232532999, 211106635186183, 9223759065350669058]


def test_neighbouring_runs_and_the_two_uniforms_of_a_word_are_independent():
    first, second = dice.Dice(dice.first_words(0, np.arange(200_000))).uniforms()
    for pair in ((first, second), (first[::2], first[1::2]), (second[::2], second[1::2])):
        assert stats.chisquare(np.histogram2d(*pair, 20, [(0, 1), (0, 1)])[0].ravel()).pvalue > 0.01


def test_the_functions_without_the_c_library():
    uniforms, angles = np.append(EVEN, [2.0**-53, 1 - 2.0**-53]), np.linspace(-300, 300, 100_001)
    np.testing.assert_allclose(dice.exponential(uniforms), -np.log(uniforms), rtol=1e-10)
    np.testing.assert_allclose([sine(angles), sine(angles, 0.5)], [np.sin(angles), np.cos(angles)], atol=2e-13)


def test_the_normal_has_its_moments_and_quantiles():
    normals = dice.normal(EVEN)
    np.testing.assert_allclose([np.mean(normals**k) for k in range(1, 7)], [0, 1, 0, 3, 0, 15], rtol=1e-4, atol=1e-9)
    assert np.abs(stats.norm.cdf(normals) - EVEN).max() < 0.0013


@pytest.mark.parametrize("mean", [0, 1e-3, 0.7, 9.99, 10, 37.5, 1e4, 1e9])
def test_poisson(mean):
    counts = dice.poisson(EVEN, np.full(len(EVEN), mean + 1e-300))
    values, places = np.unique(counts[::-1], return_index=True)
    assert np.abs(1 - places / len(EVEN) - stats.poisson.cdf(values, mean)).max() < 0.0015
    assert (counts.mean(), counts.var()) == pytest.approx((mean, mean), rel=1e-3, abs=2e-6)


@given(st.lists(st.lists(st.integers(0, 10**9), min_size=1, max_size=30), min_size=2, max_size=8))
def test_few_runs_are_summarised_exactly(blocks):
    gathering, whole = Gathering(1000), np.concatenate(blocks).astype(float)
    for block in blocks:
        gathering.add(Block.of(np.array([block], float)))
    found, _ = gathering.estimates()
    assert (found.mean[0], found.sd[0]) == pytest.approx((whole.mean(), whole.std(ddof=1)), rel=1e-9, abs=1e-6)
    assert found.quantiles[:, 0].tolist() == np.quantile(whole, LEVELS, method="inverted_cdf").tolist()


def test_many_runs_are_summarised_in_little_room_and_with_true_errors():
    rows, size, blocks = 200, 528, 100
    gathering, chance = Gathering(2000), np.random.default_rng(0)
    for turn in range(blocks):
        gathering.add(Block.of(chance.lognormal(0, 0.4, (rows, size)), 2, turn))
    assert sum(each.shape[1] for held in gathering._levels.values() for each in held) < 6000
    truth = stats.lognorm(0.4)
    for found, error, true in zip(
        *gathering.estimates(), (truth.mean(), truth.std(), truth.ppf(LEVELS)[:, None]), strict=True
    ):
        scores = np.atleast_2d((found - true) / error)
        assert np.abs(scores.mean(axis=1)).max() < 0.6
        assert np.abs(scores.std(axis=1) - 1).max() < 0.2
