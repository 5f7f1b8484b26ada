"""A reform's indicators over the baseline's."""

from typing import get_args

import numpy as np

from lvtfem.arrays import Columns, Values
from lvtfem.summaries import EffectName

EFFECTS: tuple[EffectName, ...] = get_args(EffectName)


def effects(reform: Columns, baseline: Columns) -> Columns:
    """NaN where the baseline has none."""
    return {
        name: reform[name] / np.where(baseline[name] > 0, baseline[name], np.nan)
        for name in EFFECTS
        if name in reform
    }


def rescaled(name: str, found: Values, rough: Values, exact: Values) -> Values:
    """A figure from a sketch, scaled as the sketch's `rough` figure must be to become `exact`.

    So no change stays no change, and what an assumption does not affect keeps all its digits.
    """
    none = float(name in EFFECTS)
    with np.errstate(all="ignore"):
        factor = np.nan_to_num(np.divide(exact - none, rough - none), nan=1.0).clip(0.99, 1.01)
    return np.where(factor == 1, found, none + (found - none) * factor)[()]
