"""A run as it would be set up on another mesh of the same land."""

from typing import cast

from lvtfem.case.discretise import elements
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing.regrading import coarsened, evened
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.space import Space


def coarser_mesh(setup: Setup) -> tuple[CityMesh, Space]:
    """With edges about twice as long. The runs on one mesh share it, and so its factors."""
    memory, key = setup.city.memory, ("coarser", setup.space.order)
    if key not in memory:
        city = evened(coarsened(setup.city))  # uneven cells would have errors of their own
        memory[key] = city, elements(city, setup.space.order)
    return cast(tuple[CityMesh, Space], memory[key])


def on_space(setup: Setup, city: CityMesh, space: Space, coarser: bool = False) -> Setup:
    """Fields are read anew, and a roll is calibrated anew. `coarser` means nowhere finer."""
    output = setup.case.output.model_copy(update={"probes": ()})
    moved = set_up(
        setup.case.model_copy(update={"output": output}), city, space, setup.calibration, coarser
    )
    return setup.stage(moved) if setup.stage else moved
