"""Seeded strip and radial cities with jumps, empty land and stabilisers, and their true results."""

from dataclasses import dataclass

import numpy as np

import lvtfem
from support import one_dimension


def draw(seed):
    """A case on its default mesh, and the places at which its fields jump or peak."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{rng.uniform(low, high):.3g}")

    def scale(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    if seed % 2:
        s, length = "d", between(3, 12)
        domain = {"kind": "polycentric", "centres": [[0, 0]], "radii": length}
    else:
        s, length = "x", between(8, 40)
        domain = {"kind": "rectangle", "size": [length, between(0.3 * length, 0.8 * length)]}
    features = []

    def place():
        features.append(between(0.15 * length, 0.8 * length))
        return features[-1]

    def zone():
        if rng.random() < 0.7:
            return f"{s} {rng.choice(['<', '<', '>'])} {place()}"
        middle, half = place(), between(0.03 * length, 0.12 * length)
        features.extend([middle - half, middle + half])
        return f"abs({s} - {middle}) < {half}"

    A, shape = scale(0.08, 0.4), rng.random()
    if shape < 0.55:
        A = f"where({zone()}, {A}, {between(0.2 * A, 0.8 * A)})"
    elif shape < 0.75:
        A = f"{A}*exp(-{between(0.5 / length, 3 / length)}*{s})"
    elif shape < 0.9:
        A = f"{A}*(0.4 + exp(-(({s} - {place()})/{between(0.08 * length, 0.3 * length)})^2))"
    tau = between(0.005, 0.06)
    if shape >= 0.9 or rng.random() < 0.35:
        tau = f"where({zone()}, {tau}, {between(0, 0.06)})"
    model = {
        "r": 0.05,
        "tau": tau,
        "mu": between(0, 0.02),
        "A": A,
        "beta": between(0.35, 0.75),
        "D_V": scale(0.002, 0.3),
        "c_b": scale(0.05, 1),
        "I_0": between(0.4, 1.2),
        "kappa": between(0.02, 0.05),
        "delta": 0.025,
    }
    stabilisers = [
        *[{}] * 8,
        {"c_K": scale(0.003, 0.05), "nu": between(1, 2)},
        {"c_K": scale(0.003, 0.05), "D_K": scale(0.001, 0.03)},
        {"c_K": scale(0.01, 0.1), "nu": between(0.05, 0.25)},  # too weak to bound K
        {"K_max": scale(5, 200)},
        {"g_max": between(0.06, 0.2)},
    ]
    model |= stabilisers[rng.integers(len(stabilisers))]
    initial = {"V": scale(0.3, 3), "K": scale(0.3, 3)}
    if rng.random() < 0.3:
        built, names = zone(), "K" if rng.random() < 0.5 else "VK"
        initial |= {name: f"where({built}, {initial[name]}, 0)" for name in names}
    end = float(rng.choice([30, 45, 60, 80, 100]))
    timing = {"time": {"end": end}, "output": {"every": end / 2}}
    return {"domain": domain, "model": model, "initial": initial, **timing}, features


@dataclass
class Truth:
    """Two solutions, of which the second has half the spacing."""

    coarse: one_dimension.Solution
    fine: one_dimension.Solution

    @property
    def divergence(self):
        return self.fine.divergence

    def at(self, t):
        coarse = self.coarse.at(t)
        return {name: value + (value - coarse[name]) / 3 for name, value in self.fine.at(t).items()}


def truth(case, features):
    return Truth(*(one_dimension.solve(case, features, fineness) for fineness in (1, 2)))


@dataclass
class Verdict:
    """A run beside the truth. Errors are relative, in the year that the run reached."""

    end: float
    t: float
    stopped: bool
    predicted: float | None
    divergence: float
    stated: dict
    true: dict
    warned: bool

    def ratio(self, name):
        return (self.stated[name] or 0.0) / max(self.true[name], 1e-15)

    def __str__(self):
        errors = (f"{self.stated[k] or 0:.1e}/{true:.1e}" for k, true in self.true.items())
        years = f"year {self.t:.2f} of {self.end:g}, diverges in {self.divergence:.2f}"
        return f"{years}; stated/true errors {' '.join(errors)}"


def judge(case, truth, settings=None):
    summary = lvtfem.run(case, set=settings, out=False, report=False).summary
    found, exact = summary["final"] | summary, truth.at(min(summary["t"], truth.divergence))
    return Verdict(
        end=summary["case"]["time"]["end"],
        t=summary["t"],
        stopped=summary["status"] == "runaway",
        predicted=summary.get("runaway", {}).get("divergence_year"),
        divergence=truth.divergence,
        stated=summary["error"],
        true={k: abs(found[k] / exact[k] - 1) if exact[k] else 0.0 for k in one_dimension.FIGURES},
        warned=any("estimated error of" in warning for warning in summary["warnings"]),
    )
