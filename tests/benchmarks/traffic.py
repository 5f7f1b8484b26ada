"""How near the large run comes to the limit that memory bandwidth sets."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from peers.with_lvtfem import warm_up
from problem import NEW_YORK

from lvtfem.case.load import load_case
from lvtfem.compiled import kernel
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.run import simulate
from lvtfem.space.iterative import ConjugateGradients

# Bytes a node that must move if no array stays in cache from one pass to the next.
ITERATION = 2 * (16 + 16 + 4 * 4) + 28  # two sweeps over columns, values and vectors; the update
SOLVE = 7 * 12 + 60  # the residual in double precision, the first sweep, the correction
STAGE = 8 * (12 + 10)  # earlier slopes read, on average; coefficients read and values written


@kernel
def triad(a, b, c):
    for i in range(len(a)):
        a[i] = b[i] + 3.0 * c[i]


def bandwidth(threads):
    """Bytes a second in the triad a = b + 3c, on arrays far larger than the cache."""
    arrays = np.ones((3, threads, 30_000_000 // threads))
    times = []
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(6):
            began = time.perf_counter()
            list(pool.map(triad, *arrays))
            times.append(time.perf_counter() - began)
    return arrays.nbytes / min(times)


def report(size):
    counts, solve = [], ConjugateGradients.solve

    def counted(solver, *arguments):
        before, x = solver.iterations, solve(solver, *arguments)
        counts.append(solver.iterations - before)
        return x

    warm_up()
    setup = prepare(load_case(NEW_YORK, {"mesh.size": size}))
    ConjugateGradients.solve = counted
    began = time.perf_counter()
    simulate(setup, TotalsOnly(), series=False)
    seconds = time.perf_counter() - began
    ConjugateGradients.solve = solve
    moved = len(setup.space.nodes) * (ITERATION * sum(counts) + (SOLVE + STAGE) * len(counts))
    print(
        f"{len(counts)} solves, {sum(counts)} iterations, {moved / 1e9:.0f} GB in {seconds:.1f} s"
    )
    for threads in sorted({1, os.cpu_count()}):
        rate = bandwidth(threads)
        print(f"{moved / seconds / rate:.0%} of {rate / 1e9:.1f} GB/s: triad, {threads} thread(s)")
