"""From a case to its set-up, on the mesh that it asks for."""

from lvtfem.case.discretise import discretise
from lvtfem.case.schema import Case
from lvtfem.errors import blame
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.setup import Setup, set_up


def prepare(case: Case, progress: Progress = SILENT) -> Setup:
    """Mesh the case's domain and put its fields on the nodes."""
    with blame(file=case.file):
        progress.begin("Meshing")
        if case.mesh.adapt:
            from lvtfem.simulation.accuracy.adapt import adapted

            city, space = adapted(case, progress)
        else:
            city, space = discretise(case)
        progress.begin("Setting up")
        return set_up(case, city, space)
