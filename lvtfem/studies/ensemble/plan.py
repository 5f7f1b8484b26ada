"""What an ensemble is to do: its shocks, its steps and the policies that it compares."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from lvtfem import limits
from lvtfem.case.formula import Formula
from lvtfem.case.objects.base import PythonObject
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import FileField, RollField, TaxRate
from lvtfem.case.schema.reform import Reform
from lvtfem.case.schema.stochastic import Stochastic
from lvtfem.errors import InputError, raise_all
from lvtfem.model.shocks import Shocks
from lvtfem.simulation.ahead.refusals import cannot_look_ahead
from lvtfem.simulation.scenarios import scenarios
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.clock import Clock

# At this σ√dt, one kick in three million takes a variable below zero.
_LARGE_KICK = 0.2
# At this κ dt, the lasting variance of A or μ is 5% too large.
_FAST_RETURN = 0.1
# With fewer, a new path falls inside the 90% band less than 84% of the time.
_FEW_PATHS = 30


@dataclass(frozen=True)
class EnsemblePlan:
    shocks: Shocks
    clock: Clock
    paths: int
    seed: int
    revenue_below: tuple[float, ...]
    names: list[str]  # of the scenarios; the later ones are compared with the first
    warnings: list[str]

    def with_switches(self, switches: Iterable[float]) -> "EnsemblePlan":
        """The scenarios share their ticks, so that they differ by their policies alone."""
        return replace(self, clock=replace(self.clock, switches=tuple(sorted(set(switches)))))


def stochastic(case: Case) -> Stochastic:
    """The case's table of shocks, which must say where to follow them."""
    table = case.stochastic
    if table is None or not (table.sites or table.correlation_length):
        raise InputError(
            "an ensemble needs a [stochastic] table with sites or a correlation_length",
            "Give sites = [[x, y]] for the local system, or correlation_length in km for the "
            "whole city; `lvtfem new DIR --from uncertain` has an example of each",
            "stochastic",
            case.file,
        )
    return table


def make_plan(case: Case) -> EnsemblePlan:
    """Plan the ensemble. This needs no mesh, so bad input is refused at once."""
    if case.looks_ahead:
        reason = "buyers cannot foresee the shocks of an ensemble"
        raise cannot_look_ahead(reason, "Use `lvtfem sweep` for doubt about the parameters")
    table = stochastic(case)
    limits.PATHS.check(table.path_count * max(len(table.sites), 1), "Use fewer", "stochastic.paths")
    clock = Clock.spanning(case.end, table.step, case.output.every)
    limits.FRAMES.check(len(clock.recorded), "Save results less often", "output.every")
    numbers = {name: getattr(table, name) for name in Shocks._fields[:-1]}
    shocks = Shocks(**numbers, milstein=table.scheme == "milstein")
    _refuse_overshoot(shocks, clock.dt)
    warnings = _warnings(shocks, clock.dt)
    if table.path_count < _FEW_PATHS:
        warnings.append(
            f"With under {_FEW_PATHS} paths the bands are too narrow and the errors are rough "
            "guesses. Raise stochastic.paths before quoting them."
        )
    if case.reform and case.reform.neutrality == "every_year":
        warnings.append(
            "The reform resets its rate to raise the revenue of the baseline without shocks, so "
            "its revenue has no spread: the shocks move the rate instead."
        )
    names, levels = scenario_names(case), tuple(dict.fromkeys(table.revenue_below))
    return EnsemblePlan(shocks, clock, table.path_count, table.seed, levels, names, warnings)


def _refuse_overshoot(s: Shocks, dt: float) -> None:
    raise_all(
        [
            InputError(
                f"with {name} = {kappa:g}, a step of {dt:.3g} years overshoots the mean",
                f"Use a step of {_FAST_RETURN / kappa:.2g} years or less",
                "stochastic.step",
            )
            for name, kappa in (("kappa_A", s.kappa_A), ("kappa_mu", s.kappa_mu))
            if kappa * dt > 1 + 1e-12
        ]
    )


def _warnings(s: Shocks, dt: float) -> list[str]:
    warnings, sigmas = [], {name: getattr(s, f"sigma_{name}") for name in ("A", "mu", "V", "K")}
    if not any(sigmas.values()):
        warnings.append("Every stochastic.sigma is 0, so all the paths are the same.")
    for name, sigma in sigmas.items():
        if sigma * math.sqrt(dt) > _LARGE_KICK:
            warnings.append(
                f"With stochastic.sigma_{name} = {sigma:g}, one step typically moves {name} by "
                f"{sigma * math.sqrt(dt):.0%} and can take it past 0, which the model cannot. Use "
                f"a stochastic.step of {(_LARGE_KICK / sigma) ** 2:.2g} years or less."
            )
    for name, kappa in (("A", s.kappa_A), ("mu", s.kappa_mu)):
        if sigmas[name] and sigmas[name] ** 2 >= 2 * kappa:
            warnings.append(
                f"The variance of {name} grows without bound, as sigma_{name}² is not below "
                f"2 kappa_{name}. If its shocks should fade, raise stochastic.kappa_{name}."
            )
        elif sigmas[name] and kappa * dt > _FAST_RETURN:
            warnings.append(
                f"Steps of {dt:.3g} years overstate the variance of {name} by about "
                f"{kappa * dt / (2 - kappa * dt):.0%}. Shorten stochastic.step."
            )
    return warnings


def scenario_names(case: Case) -> list[str]:
    names = ["baseline" if case.reform or case.data else _rate_name(case.model.tau)]
    names += ["reform"] if case.reform else []
    for name in map(_rate_name, _other_rates(case)):
        names.append(f"{name} ({len(names)})" if name in names else name)
    return names


def _other_rates(case: Case) -> list[TaxRate]:
    """The further rates to compare, without repeats and without the case's own rate."""
    given = case.model.tau, *stochastic(case).rates
    distinct = {r if isinstance(r, FileField | PythonObject) else _rate_name(r): r for r in given}
    return [rate for rate in list(distinct.values())[1:] if rate is not None]


def _rate_name(rate: TaxRate | None) -> str:
    if isinstance(rate, PythonObject):
        return f"tau = {rate}"
    if isinstance(rate, RollField):
        return f"tau from {rate.roll}"
    if isinstance(rate, FileField):
        return f"tau from {rate.file.name}" + (f", {rate.column}" if rate.column else "")
    return f"tau = {rate.text if isinstance(rate, Formula) else format(rate, '.12g')}"


def make_scenarios(setup: Setup) -> list[Setup]:
    """In the order of their names. Another rate is a reform, so a roll is calibrated only once."""
    case, found = setup.case, [setup]
    if case.reform:
        found.append(scenarios(setup).reform)
    for rate in _other_rates(case):
        changed = case.model_copy(update={"reform": Reform(tau=rate)})
        try:
            other = scenarios(replace(setup, case=changed)).reform
        except InputError as error:
            error.key = "stochastic.rates"
            raise
        warnings = [text.replace("reform.tau", "stochastic.rates") for text in other.warnings]
        found.append(replace(other, warnings=warnings))
    return found
