"""The values that each field may take."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Values


class AllowedValues(NamedTuple):
    words: str
    holds: Callable[[Values], Values]


FINITE = AllowedValues("finite", np.isfinite)
POSITIVE = AllowedValues("positive", lambda value: np.isfinite(value) & (value > 0))
NOT_NEGATIVE = AllowedValues("zero or more", lambda value: np.isfinite(value) & (value >= 0))

_RANGES = {
    **dict.fromkeys(["c_b", "I_0", "nu", "K_max"], POSITIVE),
    **dict.fromkeys(["r", "tau", "D_V", "A", "delta", "V", "K"], NOT_NEGATIVE),
    **dict.fromkeys(["tau_K", "c_K", "D_K", "g_max"], NOT_NEGATIVE),
    **dict.fromkeys(["w1", "w2", "w3", "w4", "w", "p", "I", "sigma"], NOT_NEGATIVE),
    "beta": AllowedValues("between 0 and 1", lambda value: (value > 0) & (value < 1)),
    "q": AllowedValues("above −1", lambda value: np.isfinite(value) & (value > -1)),
}
_TAX_RATES = ("tau", "tau_K", "unchanged_rate")
_YEARLY_RATES = {*_TAX_RATES, "r", "mu", "delta", "kappa", "rho"}
_OUTSIDE_MODEL = {"V", "K", "w1", "w2", "w3", "w4", "w", "p", "I", "sigma", "q", "rho"}

# The discount factors and the diffusion matrices are built once.
TIMELESS = {"model.r", "model.D_V", "model.D_K", "weights.rho"}


def allowed(key: str) -> AllowedValues:
    """The range of a key such as model.tau or reform.tau."""
    return _RANGES.get(_name(key), FINITE)


def _name(key: str) -> str:
    """A closure's own coefficient in [model] may share its name with a key of another table."""
    table, _, name = key.rpartition(".")
    return "" if table == "model" and name in _OUTSIDE_MODEL else name


def range_warnings(key: str, values: Values) -> list[str]:
    """A warning if a yearly rate is so large that it was probably meant as a percentage."""
    largest = float(np.max(np.abs(values)))
    if _name(key) not in _YEARLY_RATES or largest < 0.5:
        return []
    return [wrong_unit(key, largest)]


def wrong_unit(key: str, rate: float) -> str:
    """What to say of a yearly rate that is too large to be believed."""
    mills = f" If mills (per thousand) were meant, write {rate / 1000:g}."
    return (
        f"{key} reaches {rate:g}, which is {100 * rate:g}% a year. If a percentage was "
        f'meant, write {rate / 100:g} or "{rate:g}%".' + mills * key.endswith(_TAX_RATES)
    )
