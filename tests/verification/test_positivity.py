"""Random cities with jumps, empty land and long steps: V and K stay finite and non-negative."""

import numpy as np
import pytest
from support import outcome

from lvtfem.simulation.recorder import Observer


class Extremes(Observer):
    lowest, highest = np.inf, 0.0

    def frame(self, frame):
        both = [frame.fields["V"], frame.fields["K"]]
        self.lowest = np.minimum(self.lowest, np.min(both))
        self.highest = np.maximum(self.highest, np.max(both))


def random_city(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def patch(inside, outside):
        x, y, radius = random.uniform(1, 3), random.uniform(1, 2), random.uniform(0.5, 1)
        return f"where((x - {x})^2 + (y - {y})^2 < {radius**2}, {inside}, {outside})"

    options = {
        "c_K": between(0.01, 1),
        "D_K": between(1e-4, 0.3),
        "K_max": patch(0.5, 20),
        "g_max": between(0.01, 0.2),
        "tau_K": between(1e-3, 0.05),
    }
    return {
        "domain": {"kind": "rectangle", "size": [4.0, 3.0]},
        "mesh": {"size": 0.4, "order": 1 + seed % 4},
        "fd": {"points": [13, 11]},
        "model": {
            "r": 0.05,
            "tau": patch(between(0.005, 0.4), 0.0),
            "mu": random.uniform(-0.02, 0.04),
            "D_V": between(1e-4, 3),
            "A": patch(between(0.02, 0.3), random.choice([0, 0.05])),
            "beta": random.uniform(0.1, 0.9),
            "c_b": between(0.3, 3),
            "I_0": between(0.2, 2),
            "kappa": random.uniform(0, 0.2),
            "delta": between(0.005, 0.1),
            **{name: value for name, value in options.items() if random.random() < 0.5},
        },
        "initial": {"V": patch(between(1, 100), 0.0), "K": patch(0.0, between(0.1, 3))},
        "time": {"end": 3.0, "tolerance": between(1e-4, 0.1)},
        "output": {"every": 0.37},
    }


@pytest.mark.parametrize("method", ["fem", "fd"])
@pytest.mark.parametrize("seed", range(16))
def test_values_stay_non_negative(seed, method):
    seen, city = Extremes(), random_city(seed)
    found = outcome(city, {"method": method}, observer=seen)
    assert found.status == "completed"
    assert 0 <= seen.lowest < seen.highest < np.inf
    if "D_K" not in city["model"]:
        assert found.last.state.K.min() == 0  # nothing grows where nothing stands
