"""A run as it would be set up on another mesh of the same land."""

from lvtfem.case.discretise import elements
from lvtfem.geometry.city import CityMesh
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.space import Space


def on_mesh(setup: Setup, city: CityMesh, order: int) -> Setup:
    return on_space(setup, city, elements(city, order))


def on_space(setup: Setup, city: CityMesh, space: Space) -> Setup:
    """Fields are read anew, and a roll is calibrated anew. A reform keeps its rates."""
    output = setup.case.output.model_copy(update={"probes": ()})
    moved = set_up(setup.case.model_copy(update={"output": output}), city, space)
    return moved
