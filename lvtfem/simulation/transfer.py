"""A run as it would be set up on another mesh of the same land."""

from lvtfem.case.discretise import elements
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing.regrading import coarsened, evened
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.space import Space


def coarser_mesh(setup: Setup) -> tuple[CityMesh, Space]:
    """With edges about twice as long. The runs on one mesh share it, and so its factors."""

    def make() -> tuple[CityMesh, Space]:
        city = evened(coarsened(setup.city))  # uneven cells would have errors of their own
        return city, elements(city, setup.space.order)

    return setup.city.remembered(("coarser", setup.space.order), make)


def on_space(setup: Setup, city: CityMesh, space: Space, coarser: bool = False) -> Setup:
    """Fields are read anew, and a roll is calibrated anew. `coarser` means nowhere finer."""
    output = setup.case.output.model_copy(update={"probes": ()})
    moved = set_up(
        setup.case.model_copy(update={"output": output}), city, space, setup.calibration, coarser
    )
    return setup.stage(moved) if setup.stage else moved
