"""Counterparts of the paper's figures, and a test of each of its claims."""

from dataclasses import dataclass
from typing import Any

from lvtfem.arrays import Array
from lvtfem.case.schema import Case
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.prepare import prepare
from lvtfem.space import Space
from lvtfem.studies.incidence import Question, study_incidence
from lvtfem.studies.paper.city import city_findings
from lvtfem.studies.paper.claims import ClaimFindings
from lvtfem.studies.paper.local import local_findings
from lvtfem.studies.paper.market import market_claims
from lvtfem.studies.paper.radial import radial_findings, robustness_findings
from lvtfem.studies.paper.recomposition import recomposition_findings
from lvtfem.studies.paper.shocks import shock_findings
from lvtfem.studies.paper.uniform import random_cities, uniform_findings


@dataclass(frozen=True)
class Review:
    findings: ClaimFindings
    space: Space  # of the maps
    maps: dict[str, Array]
    mesh_error: float
    incidence: dict[str, Any]


def review_paper(city_case: Case, corridor_case: Case, progress: Progress = SILENT) -> Review:
    city, corridor = prepare(city_case, progress), prepare(corridor_case, progress)
    progress.begin("Random cities")
    uniform = uniform_findings(*random_cities())
    progress.begin("The square city")
    square = city_findings(city)
    progress.begin("Equilibria and profiles")
    parts = [
        local_findings(corridor),
        radial_findings(corridor, city),
        recomposition_findings(corridor),
        robustness_findings(corridor),
    ]
    progress.begin("Random paths")
    parts.append(shock_findings(corridor))
    answer = study_incidence(Question())
    parts.append(ClaimFindings(market_claims(Question()), {"market": answer.tables["curves"]}))
    findings = ClaimFindings.joined([uniform, square.findings, *parts])
    return Review(findings, city.space, square.maps, square.mesh_error, answer.summary)
