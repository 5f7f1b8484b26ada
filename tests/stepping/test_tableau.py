import numpy as np
import pytest

from lvtfem.stepping import tableau


def trees(order):
    """Stage vector and density of each tree of this order, with every colouring by half."""
    if order == 1:
        return [(np.ones(tableau.STAGES), 1.0)]
    return [
        (u * (half @ v), density / (order - size) * order * branch)
        for size in range(1, order)
        for u, density in trees(order - size)
        for v, branch in trees(size)
        for half in (tableau.EXPLICIT, tableau.IMPLICIT)
    ]


def order_of(weights, fraction=1.0):
    for order in range(1, 8):
        if max(abs(weights @ u - fraction**order / density) for u, density in trees(order)) > 1e-13:
            return order - 1
    return np.inf


def test_orders():
    assert order_of(tableau.WEIGHTS) == tableau.ORDER == 5
    assert order_of(tableau.EMBEDDED_WEIGHTS) == 4
    for fraction in (0.1, 0.5, 0.8):
        assert order_of(tableau.dense_weights(fraction), fraction) == 3
    assert tableau.dense_weights(1.0) == pytest.approx(tableau.WEIGHTS, abs=1e-14)


def test_the_implicit_half_damps_every_decaying_mode():
    def amplification(z):
        stages = np.linalg.solve(np.eye(8) - z * tableau.IMPLICIT, np.ones(8))
        return abs(stages[-1])

    assert max(amplification(-z) for z in np.logspace(-2, 6, 80)) < 1
    assert amplification(-1e8) < 1e-6
