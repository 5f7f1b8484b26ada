"""A shipped case with some of its keys changed."""

import numpy as np

from lvtfem.arrays import Values
from lvtfem.case.fields import Places
from lvtfem.case.load import Settings, load_case
from lvtfem.model.equations import Coefficients
from lvtfem.simulation.setup import Setup, set_up

# The paper's "slight convexity": at the saddle it adds a few per cent to the building cost.
CONVEX = {"c_K": 0.002, "nu": 1.5}


def varied(setup: Setup, settings: Settings) -> Setup:
    """On the same mesh."""
    return set_up(load_case(setup.case, settings), setup.city, setup.space)


def along(corridor: Setup, distance: Values) -> Coefficients:
    """The coefficients at one distance from the corridor's centre, or at several."""
    x = np.ravel(distance)
    places = Places(
        np.column_stack([x, np.full(len(x), corridor.city.centres[0, 1])]), corridor.city
    )
    model, _ = places.table("model", corridor.case.model, 0.0)
    c = Coefficients(**{key: value for key, value in model.items() if key in Coefficients._fields})
    return c if np.ndim(distance) else c.select(0)


def site_distance(corridor: Setup) -> float:
    assert corridor.case.stochastic is not None
    return corridor.case.stochastic.sites[0][0]
