import numpy as np
import pytest

from lsgo_benchmarks import get_function
from lsgo_benchmarks._suites.applied import SUITE, kind_of


@pytest.mark.parametrize("number", range(1, SUITE.size + 1))
def test_an_applied_problem(number):
    function = get_function(f"applied-f{number}", noise=False)
    x = np.random.default_rng(0).uniform(*function.bounds.T, (5, function.dim))
    x = np.where(function.integrality, np.rint(x), x)
    values = function(x)
    assert values == pytest.approx([function(row) for row in x], rel=1e-6)
    assert len(set(values)) > 1
    assert kind_of(number) == "constrained" or function.best_known <= values.min()
    if function.optimal_x is not None:
        assert function.error(function.optimal_x) == pytest.approx(0, abs=1e-9)


def test_noisy_problems_scatter_around_their_expected_value():
    for number in (n for n in range(1, SUITE.size + 1) if kind_of(n) == "noisy"):
        function = get_function(f"applied-f{number}")
        x = np.random.default_rng(0).uniform(*function.bounds.T)
        samples = function(np.tile(x, (2000, 1)))
        expected = get_function(f"applied-f{number}", noise=False)(x)
        assert 0 < abs(samples.mean() - expected) < 4 * samples.std() / 2000**0.5


def test_sizes_and_instances_are_parameters():
    x = np.zeros(40)
    assert get_function("applied-f10", 40)(x) != get_function("applied-f10", 40, instance=2)(x)
    with pytest.raises(ValueError, match="multiple of 3"):
        get_function("applied-f1", 40)
