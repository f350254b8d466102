import numpy as np
import pytest

import asktell as at
from asktell.problem.space import Space
from asktell.surrogates.sensitivity import influence


def analysed(function, variables, count, seed=0):
    space, rng = Space(at.Problem(variables, {"f": "min"})), np.random.default_rng(seed)
    genes = space.latin_hypercube(count, rng)
    groups = [slice(k, k + 1) for k in range(space.width)]
    return influence(space, genes, function(space.designs(genes), rng), groups, False, rng)


def test_the_total_indices_of_ishigamis_function():
    def ishigami(x, _):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    found = analysed(ishigami, {"x": at.Real(-np.pi, np.pi, size=4)}, 200)
    assert found.shares == pytest.approx([0.558, 0.442, 0.244, 0], abs=0.08) and found.error < 0.4


def test_a_noisy_sum_with_a_choice_and_its_curves():
    def noisy_sum(x, rng):
        return x[:, 0] - 3 * x[:, 1] + 1.2 * (x[:, 3] == 1) + rng.normal(0, 0.2, len(x))

    found = analysed(noisy_sum, {"x": at.Real(0, 1, size=3), "site": at.Choice(["a", "b", "c"])}, 80)
    assert np.argsort(-found.shares).tolist() == [1, 3, 0, 2] and list(found.curves) == [1, 3, 0]
    assert np.polyfit(*found.curves[1], 1)[0] == pytest.approx(-3, abs=0.3) and found.curves[3][1].argmax() == 1


@pytest.mark.parametrize("count", [20, 40, 120])
def test_pure_noise_has_no_influences(count):
    for seed in range(8):
        found = analysed(lambda x, rng: rng.standard_t(3, len(x)), {"x": at.Real(0, 1, size=2 + seed)}, count, seed)
        assert not found.trusted and not len(found.shares)
