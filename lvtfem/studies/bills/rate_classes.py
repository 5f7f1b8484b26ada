"""The rates that lots really pay, where a mean over the city would be a rate that nobody pays."""

import numpy as np

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.roll.records import Roll
from lvtfem.summaries import RateClass
from lvtfem.tax.proposal import Proposal
from lvtfem.tax.winners import members

_MOST_CLASSES = 60
_DECIMALS = 10  # so that round-off makes no class


def rate_classes(roll: Roll, proposal: Proposal, level: Array, liable: Mask) -> list[RateClass]:
    """The taxable records that share all four rates, the largest class first.

    Where rates take too many values for that, as in brackets, each tax area or group is a class.
    Records that are held out, or whose land was imputed, have no rates of their own.
    """
    law = proposal.tax.law
    new = (rate + law.rules.unchanged_rate for rate in proposal.at(level).rates(0.0))
    rates = [*proposal.today.rates(0.0), *new]
    counted = liable & ~np.asarray(law.rules.hold_out, bool)
    if roll.data.no_land == "impute":
        counted &= ~roll.no_land
    if not counted.any() or not any(map(np.ndim, rates)):
        return []
    table = np.array([np.broadcast_to(rate, len(counted))[counted] for rate in rates])
    table = table.round(_DECIMALS)
    in_areas = None if proposal.area_of is None else (proposal.areas, proposal.area_of)
    areas, groups = (kind and (kind[0], kind[1][counted]) for kind in (in_areas, roll.groups))
    keys = sum(weight * row for weight, row in zip(np.sqrt([2, 3, 5, 7]), table, strict=True))
    which: Indices
    if len(distinct := np.unique(keys)) <= _MOST_CLASSES:
        which = np.searchsorted(distinct, np.asarray(keys))
    else:
        which = kind[1] if (kind := areas or groups) else np.zeros(table.shape[1], int)
    classes = [own for own in members(which, int(which.max()) + 1) if len(own)]
    classes.sort(key=len, reverse=True)
    named_areas, named_groups = (_names_in(kind, classes) for kind in (areas, groups))
    if all(named_areas) and len(set(map(tuple, named_areas))) == len(classes):
        named_groups = [[] for _ in classes]  # the areas tell the classes apart
    found: list[RateClass] = []
    for own, its_areas, its_groups in zip(classes, named_areas, named_groups, strict=True):
        tau_today, tau_K_today, tau, tau_K = ([row.min(), row.max()] for row in table[:, own])
        found.append(
            {
                "areas": its_areas,
                "groups": its_groups,
                "records": len(own),
                "tau_today": tau_today,
                "tau_K_today": tau_K_today,
                "tau": tau,
                "tau_K": tau_K,
            }
        )
    return found


def _names_in(kind: tuple[list[str], Indices] | None, classes: list[Indices]) -> list[list[str]]:
    """The names in each class, the commonest first; or none, if every class has the same ones."""
    found: list[list[str]] = [[] for _ in classes]
    if kind:
        names, which = kind
        counts = (np.bincount(which[own]) for own in classes)
        named = [[names[i] for i in np.argsort(-n, stable=True) if n[i]] for n in counts]
        if len(set(map(frozenset, named))) > 1:
            return named
    return found
