"""A reform on a coarser mesh with longer steps, for the runs whose figures get three digits.

The sketch is trusted only if it gives the reform's own effects, in every saved year.
"""

from dataclasses import dataclass, replace

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.errors import InputError
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.reform_terms import ReformTerms
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import Comparison, as_baseline
from lvtfem.simulation.transfer import coarser_mesh, on_space
from lvtfem.studies.reform.effects import effects, rescaled
from lvtfem.summaries import EffectName

_FEW_NODES = 5000  # a sketch of fewer saves less than it costs to check
_TOLERANCE = 3e-4
_FAITHFUL = 3e-4  # the most by which a ratio to the baseline may differ


@dataclass(frozen=True, eq=False)
class Sketch:
    comparison: Comparison
    series: dict[str, Columns]  # the indicators of its baseline and its reform
    exact: dict[str, Columns]  # those of the runs that it stands for

    def corrected(self, ratios: dict[EffectName, float]) -> dict[EffectName, float]:
        """Ratios of a like run, less the sketch's own error in the last year."""
        rough, exact = effects(**self.series), effects(**self.exact)
        return {k: float(rescaled(k, v, rough[k][-1], exact[k][-1])) for k, v in ratios.items()}


def sketch_of(central: Comparison, series: dict[str, Columns]) -> Sketch:
    """The reform itself, where no coarser one will do."""
    whole, setup = Sketch(central, series, series), central.terms.setup
    case = setup.case
    if len(setup.space.nodes) < _FEW_NODES or case.method == "fd":
        return whole
    city, space = coarser_mesh(setup)
    timing = {"tolerance": max(case.time.tolerance, _TOLERANCE), "step": None}
    case = case.model_copy(update={"time": case.time.model_copy(update=timing)})
    try:
        coarse = on_space(replace(setup, case=case), city, space, coarser=True)
        comparison = Comparison(ReformTerms(coarse, central.terms), as_baseline(coarse))
        runs = {"reform": simulate(comparison.reform, TotalsOnly())}
        if not setup.stands_still:
            runs["baseline"] = simulate(comparison.baseline, TotalsOnly())
    except InputError:
        return whole
    if any(run.runaway for run in runs.values()):
        return whole
    rough = series | {name: run.indicators for name, run in runs.items()}
    ours, theirs = ([*effects(**found).values()] for found in (rough, series))
    faithful = np.allclose(ours, theirs, rtol=0, atol=_FAITHFUL, equal_nan=True)
    return Sketch(comparison, rough, series) if faithful else whole
