"""A small case, as a notebook would give it."""

CASE = {
    "domain": {"kind": "rectangle", "size": [4, 3]},
    "mesh": {"size": 0.5},
    "model": {"r": 0.05, "tau": 0.01, "D_V": 0.1, "mu": 0.01, "A": 1, "beta": 0.5, "c_b": 5}
    | {"I_0": 0.5, "kappa": 0.02, "delta": 0.03},
    "initial": {"V": "10 + x", "K": 1},
    "time": {"end": 6},
}
