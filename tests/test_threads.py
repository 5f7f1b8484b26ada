"""Large arrays give the same digits in blocks, on one thread or two."""

import numpy as np
import pytest
from support import outcome

from lvtfem import threads
from lvtfem.space.diffusion import Diffusion


@pytest.mark.parametrize("size", [99, 100, 101, 257, 1000])
def test_blocks_cover_every_place_once(monkeypatch, size):
    monkeypatch.setattr(threads, "MANY", 100)
    rows = np.random.default_rng(size).normal(size=(3, size))
    found = threads.pointwise(lambda a, b, c: a[0] * a[2] + b * c, size, rows, rows[1], 2.0)
    assert np.array_equal(found, rows[0] * rows[2] + rows[1] * 2.0)


@pytest.mark.parametrize("parts", [(0, 1), (1, 0)])
def test_an_error_in_either_part_is_raised(parts):
    with pytest.raises(ZeroDivisionError):
        threads.both(lambda x: 1 / x, *parts)


@pytest.mark.parametrize("closure", ["paper", "market"])
def test_a_run_in_blocks_is_the_same_run_on_any_number_of_threads(monkeypatch, closure):
    settings = {"mesh.size": 0.15, "closure": closure, "time.end": 3}
    monkeypatch.setattr(Diffusion, "_iterating_pays", lambda *_: True)
    whole = outcome(settings=settings, series=False).last.state
    monkeypatch.setattr(threads, "MANY", 300)
    shared = outcome(settings=settings, series=False).last.state
    with threads.one_thread():
        alone = outcome(settings=settings, series=False).last.state
    assert np.array_equal(shared[:2], alone[:2])
    np.testing.assert_allclose(shared[:2], whole[:2], rtol=1e-9)
