"""A damaged cache of machine code is compiled again."""

import runpy
import sys
import types

import numba
import numpy as np
import pytest

LOOP = "from asktell.compiled import compiled\n@compiled\ndef twice(x): return 2 * x\n"


def flipped(data, share):
    at = int(share * len(data))
    return data[:at] + bytes(byte ^ 0x55 for byte in data[at : at + 8]) + data[at + 8 :]


DAMAGES = [
    lambda data: b"",
    lambda data: data[: len(data) // 2],
    lambda data: data[:-1],
    lambda data: bytes(len(data)),
    lambda data: np.random.default_rng(0).bytes(len(data)),
    *(lambda data, share=share: flipped(data, share) for share in (0.02, 0.1, 0.3, 0.6, 0.9)),
]


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Loads the loop afresh, calls it with two types, and says how many of those had to be compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "loop", types.ModuleType("loop"))
    (tmp_path / "loop.py").write_text(LOOP)

    def count():
        twice = runpy.run_path(str(tmp_path / "loop.py"), run_name="loop")["twice"]
        assert (twice(21), twice(0.25)) == (42, 0.5)
        return sum(twice.stats.cache_misses.values())

    assert (count(), count()) == (2, 0)
    return count


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_files_are_compiled_again_and_mended(tmp_path, compilations, suffix):
    for damage in DAMAGES:
        for path in tmp_path.rglob(f"*.{suffix}"):
            path.write_bytes(damage(path.read_bytes()))
        assert compilations() > 0
        assert compilations() == 0


def test_the_code_for_another_type_is_not_taken(tmp_path, compilations):
    one, other = tmp_path.rglob("*.nbc")
    other.write_bytes(one.read_bytes())
    assert (compilations(), compilations()) == (1, 0)


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path, compilations):
    for path in list(tmp_path.rglob("*.nbc")):
        path.unlink()
        path.mkdir()
    assert (compilations(), compilations()) == (2, 2)
