"""bayesian_blocks against astropy's."""

import numpy as np
import pytest
from astropy import stats

import bbnd
from bbnd.simulate.series import donoho_blocks

TIMES, LEVELS = np.arange(150.0), np.repeat([2.0, 6.0, 3.0], 50)


class Weighted(stats.FitnessFunc):
    def __init__(self, weight=1.0, **options):
        super().__init__(**options)
        self.weight = weight

    def fitness(self, a_k, b_k, c_k, T_k):
        return self.weight * (b_k**2 / (4 * a_k) - c_k) - 1 / T_k


CASES = {
    "events": lambda rng: ((rng.permutation(donoho_blocks(500, rng)),), {}),
    "ties": lambda rng: ((donoho_blocks(500, rng).round(2),), {"p0": 0.2, "gamma": 0.01, "ncp_prior": 3}),
    "counts": lambda rng: ((TIMES, rng.poisson(LEVELS)), {"gamma": 0.02}),
    "measures": lambda rng: ((TIMES, rng.normal(LEVELS), rng.uniform(1, 2, 150)), {"fitness": "measures"}),
    "regular": lambda rng: ((TIMES, rng.random(150) < LEVELS / 7), {"fitness": "regular_events", "dt": 1}),
    "instance": lambda rng: ((donoho_blocks(300, rng),), {"fitness": stats.Events(p0=0.3)}),
    "own class": lambda rng: ((TIMES, rng.normal(LEVELS), 1.5), {"fitness": Weighted, "weight": 2, "p0": 0.1}),
}


@pytest.mark.filterwarnings("ignore:regular events")
@pytest.mark.parametrize("case", CASES)
def test_gives_astropys_edges(rng, case):
    if case == "counts" and np.isnan(stats.Events().fitness(np.zeros(1), np.ones(1))).any():
        pytest.skip("this astropy gives NaN for an empty bin")
    for _ in range(10):
        arguments, options = CASES[case](rng)
        assert bbnd.bayesian_blocks(*arguments, **options) == pytest.approx(
            stats.bayesian_blocks(*arguments, **options)
        )


@pytest.mark.parametrize("fitness", ["measures", Weighted])
def test_sigma_follows_unsorted_times(rng, fitness):
    columns = np.array([TIMES, rng.normal(LEVELS), rng.uniform(0.2, 3, 150)])
    shuffled = bbnd.bayesian_blocks(*rng.permutation(columns, axis=1), fitness=fitness)
    assert shuffled == pytest.approx(stats.bayesian_blocks(*columns, fitness=fitness))


def test_no_edge_is_lost_when_every_cell_is_a_block():
    assert bbnd.bayesian_blocks([1, 2, 3], [500, 5, 500]).tolist() == [1, 1.5, 2.5, 3]


def test_masked_rows_are_left_out():
    assert bbnd.bayesian_blocks(np.ma.masked_invalid([1, 2, np.nan, 3])).tolist() == [1, 3]


@pytest.mark.parametrize(
    ("arguments", "options", "word"),
    [
        (([1, np.nan],), {}, "NaN"),
        (([],), {}, "empty"),
        (([1, 1], [1, 2]), {}, "Repeated"),
        (([1, 2], [1, 0.5]), {}, "integer"),
        (([1, 2],), {"fitness": "measures"}, "x must"),
        (([1, 2],), {"fitness": "other"}, "fitness"),
        (([1, 2],), {"p0": -1}, "p0"),
    ],
)
def test_bad_input_is_named(arguments, options, word):
    with pytest.raises(ValueError, match=word):
        bbnd.bayesian_blocks(*arguments, **options)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["p0", "gamma", "ncp_prior"])
@pytest.mark.parametrize("value", [0, np.inf, np.array(0.1), np.array([0.1]), np.float32(0.1)])
def test_every_prior_that_astropy_takes_gives_its_edges(rng, name, value):
    times = np.r_[rng.random(60), rng.random(60) / 5]
    if (name, np.ravel(value)[0]) == ("ncp_prior", 0):
        value = -np.inf  # at 0 every cell is a block, and astropy then loses an edge
    theirs = stats.bayesian_blocks(times, **{name: value})
    assert bbnd.bayesian_blocks(times, **{name: value}) == pytest.approx(theirs)
