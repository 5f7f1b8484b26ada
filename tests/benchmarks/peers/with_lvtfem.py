"""lvtfem by its ordinary path, less the writing of files and the Gini indices."""

import numpy as np
from problem import NEW_YORK, SMOOTH, probe_error

from lvtfem.case.discretise import elements
from lvtfem.case.load import load_case
from lvtfem.geometry.city import CityMesh
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.run import simulate
from lvtfem.simulation.setup import set_up


def smooth(order, cells, steps):
    """`steps` stands for the tolerance that takes about as many. The mesh comes from the cache."""
    settings = {
        "mesh.order": order,
        "mesh.size": 10 / cells,
        "time.tolerance": min(0.1, 2 / steps**5),
    }
    found = simulate(prepare(load_case(SMOOTH, settings)), TotalsOnly(), series=False).probes
    return probe_error(found["V"], found["K"])


def new_york(city, tolerance):
    case = load_case(NEW_YORK, {"time.tolerance": tolerance, "output.probes": []})
    city = CityMesh(**city)
    return np.array(
        simulate(set_up(case, city, elements(city, 1)), TotalsOnly(), series=False).last.state[:2]
    )


def warm_up():
    settings = {"mesh.order": 1, "mesh.size": 0.045, "time.end": 0.1}
    simulate(prepare(load_case(SMOOTH, settings)), TotalsOnly(), series=False)
