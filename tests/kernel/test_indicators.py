import numpy as np
import pytest

import asktell as at

POINTS = [[1, 3], [2, 2], [3, 1]]


def test_hypervolume():
    assert at.hypervolume([*POINTS, [9, 0]], [4, 4]) == 6
    assert at.hypervolume(POINTS, [0, 4], maximise=[True, False]) == 9
    assert at.hypervolume([[2], [3]], [5]) == 3
    assert at.hypervolume([], [4, 4]) == 0


def test_igd_and_igd_plus():
    assert at.igd([[2, 2]], POINTS) == pytest.approx(2 * 2**0.5 / 3)
    assert at.igd_plus([[2, 2]], POINTS) == pytest.approx(2 / 3)
    assert at.igd_plus([[3, 3]], POINTS, maximise=True) == 0
    assert at.igd([[5]], [[3]]) == 2
    assert at.igd([], POINTS) == np.inf


def test_coverage():
    assert at.coverage(POINTS, [[2, 2], [3, 3], [0, 9], [9, 0]]) == 0.5


def test_wrong_shapes_are_refused():
    with pytest.raises(at.InputError, match=r"shape \(n, 3\)"):
        at.hypervolume(POINTS, [4, 4, 4])
