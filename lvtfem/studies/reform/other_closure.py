"""The same reform of the same roll, under the closure that the case did not choose."""

from lvtfem.case.load import load_case
from lvtfem.case.schema.market import CLOSURES
from lvtfem.errors import InputError
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import compare
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.studies.reform.effect_range import EFFECTS, effects
from lvtfem.summaries import OtherClosure


def other_closure(setup: Setup) -> OtherClosure | str:
    """Its effects in the last year, or why there are none."""
    case = setup.case
    other = next(closure for name, closure in CLOSURES.items() if name != case.closure.name)
    if not case.closure.is_built_in:
        return f"This reform has equations of its own, which {other.title} lacks."
    wanted = (key for key in other.required if key not in other.inferred)
    if lacking := [f"model.{key}" for key in wanted if getattr(case.model, key) is None]:
        return f"Give {' and '.join(lacking)} to see {other.title} beside this one."
    try:
        case = load_case(case, {"closure": other})
        comparison = compare(set_up(case, setup.city, setup.space, setup.calibration))
        runs = [
            simulate(scenario, TotalsOnly(), series=False)
            for scenario in (comparison.reform, comparison.baseline)
        ]
    except InputError as error:
        return f"This reform cannot be run under {other.title}: {error.cause}."
    if any(run.runaway for run in runs):
        return f"Under {other.title}, this reform ends in a runaway."
    ratios = effects(*(run.indicators for run in runs))
    return {
        "closure": other.name,
        "effects": {name: {"ratio": ratios[name][-1]} for name in EFFECTS if name in ratios},
    }
