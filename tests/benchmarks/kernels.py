"""Each of our own kernels beside the library call that would replace it."""

import time

import numpy as np

from lvtfem import compiled
from lvtfem.model.power import Exponent
from lvtfem.stepping import normals


def best(function, repeats=15):
    function()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def compare(label, ours, theirs):
    mine, other = best(ours), best(theirs)
    print(f"{label}: {1e3 * mine:.3g} ms against {1e3 * other:.3g} ms, {other / mine:.2g} times")


@compiled.kernel
def _draw(streams, out):
    for row in range(0, len(out), 2):
        normals.draw_pairs(streams, out[row], out[row + 1])


def report():
    K = np.random.default_rng(0).lognormal(size=60_000)
    compare("The power, against NumPy's", lambda: K ** Exponent(0.65), lambda: K**0.65)

    streams, out = normals.streams(np.random.SeedSequence(0), 2048), np.empty((40, 2048))
    generator = np.random.Generator(np.random.SFC64(0))
    compare(
        "Normal numbers, against NumPy's",
        lambda: _draw(streams, out),
        lambda: generator.standard_normal(out=out),
    )
