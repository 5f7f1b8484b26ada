"""The paper's figures and claims, from the shipped cases."""

from lvtfem.case.load import load_case
from lvtfem.case.shipped import shipped_case
from lvtfem.jobs.arguments import Out, public_job
from lvtfem.jobs.common import job
from lvtfem.output.results import Results
from lvtfem.output.store.tables import write_table
from lvtfem.output.store.vtk import SeriesWriter
from lvtfem.progress import SILENT, Progress
from lvtfem.studies.paper import review_paper
from lvtfem.studies.paper.claims import VERDICTS, claims_table


@public_job
def paper(*, out: Out = None, report: bool = True, progress: Progress = SILENT) -> Results:
    """Compute a counterpart of each of the paper's 14 figures, and a verdict on each claim.

    Returns:
        The results, whose table `claims` has the verdicts.

    Raises:
        InputError: If the folder cannot be written.

    Example:
        >>> lvtfem.paper(out="review").table("claims")  # doctest: +SKIP
    """
    cases = {name: load_case(shipped_case(name)) for name in ("paper-city", "paper-corridor")}
    city, corridor = cases.values()
    with job("paper", None, out, report, progress) as running:
        review = review_paper(city, corridor, progress)
        claims = claims_table(review.findings.claims)
        for name, columns in {"claims": claims, **review.findings.tables}.items():
            write_table(running.folder, name, columns)
        mesh = review.space.nodes, review.space.triangles
        SeriesWriter(running.folder, "maps", *mesh).add(city.end, review.maps)
        verdicts = {verdict: int((claims["verdict"] == verdict).sum()) for verdict in VERDICTS}
        running.summary |= {
            "title": "The dynamic of a tax on land value: figures and claims, recomputed",
            "case": {name: case.model_dump(mode="json") for name, case in cases.items()},
            "warnings": review.findings.warnings,
            "verdicts": verdicts,
            "mesh_error": review.mesh_error,
            "incidence": review.incidence,
            "headline": {"claims": len(claims["name"]), **verdicts},
        }
    return running.results
