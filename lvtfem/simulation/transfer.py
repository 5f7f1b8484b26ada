"""A run as it would be set up on another mesh of the same land."""

from lvtfem.geometry.city import CityMesh
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.space import Space


def on_space(setup: Setup, city: CityMesh, space: Space, coarser: bool = False) -> Setup:
    """Fields are read anew, and a roll is calibrated anew. `coarser` means nowhere finer."""
    output = setup.case.output.model_copy(update={"probes": ()})
    moved = set_up(
        setup.case.model_copy(update={"output": output}), city, space, setup.calibration, coarser
    )
    return setup.stage(moved) if setup.stage else moved
