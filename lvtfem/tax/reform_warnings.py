"""Warnings about a reform whose bills are computed as asked, but may not be what was meant."""

import json

import numpy as np

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import RollField, TaxRate
from lvtfem.roll.attributes import many
from lvtfem.roll.records import Roll
from lvtfem.tax.law import Rates
from lvtfem.tax.taxes import Tax

_MOST_CLASSES = 200


def reform_warnings(new: Tax, area_of: Indices | None, roll: Roll, case: Case) -> list[str]:
    """`new` is the reform with its free rate at any one positive level."""
    reformed = ~np.broadcast_to(new.law.rules.hold_out, len(roll.land))
    return [
        *_order_of_exemptions(new, roll),
        *_rates(new, area_of, roll, reformed, case),
        *_cap(new, roll, reformed),
        *(_charges_on_nothing(new, roll) if case.time.end else ()),
    ]


def _charges_on_nothing(new: Tax, roll: Roll) -> list[str]:
    assert new.today
    if new.law.rules.proportional and new.today.law.rules.proportional:
        return []
    billed = (new.bills(0.0).due > 0) | (new.today.bills(0.0).due > 0)
    if not (billed := billed & (roll.land + roll.building == 0)).any():
        return []
    return [
        f"a charge or a minimum is due from {many(billed.sum(), 'record')} with no value. Such "
        f"bills count on day one, but not in later years. The first is in {roll.cite(billed)}."
    ]


def _order_of_exemptions(new: Tax, roll: Roll) -> list[str]:
    taxable = roll.taxable
    partial, key = (taxable > 0) & (taxable < 1), "data.exempt_amount"
    if (off := new.law.rules.exempt_amount) is not None and not partial.any():
        partial, key = (off > 0) & (off < roll.land + roll.building), "reform.exempt_amount"
    partial &= (roll.land > 0) & (roll.building > 0)
    if "exempt_from" in roll.data.model_fields_set or not partial.any():
        return []
    return [
        f"{key} was shared between land and building by their values, for "
        f"{many(partial.sum(), 'record')}. Many assessors take it off the building first, which "
        'changes who wins. Set data.exempt_from to "building", "land" or "pro_rata".'
    ]


def _rates(new: Tax, area_of: Indices | None, roll: Roll, reformed: Mask, case: Case) -> list[str]:
    assert new.today
    warnings, flattened, others = [], {}, new.law.rules.unchanged_rate
    remedy = ""
    for name, old, rate, base in zip(
        Rates._fields, new.today.rates(0.0), new.rates(0.0), new.law.base_today, strict=True
    ):
        # Imputed land is billed as a building today, which is no difference between rates.
        taxed = reformed & (base > 0) & ~(roll.no_land & (name == "tau"))
        if (over := taxed & (old - others < -1e-12)).any():
            warnings.append(
                f"reform.unchanged_rate is above model.{name} for {many(over.sum(), 'record')}, "
                f"though it should be a part of it. The first is in {roll.cite(over)}."
            )
        if np.any(rate) and _varies(old - others, area_of, taxed):
            rates = np.broadcast_to(old, len(taxed))[taxed]
            if not _varies(rate, area_of, taxed):
                flattened[f"model.{name}"] = rates.min(), rates.max()
                remedy = remedy or _to_keep(getattr(case.model, name), rates, case)
    if flattened:
        ends = np.array(list(flattened.values()))
        warnings.append(
            f"Today's rates ({' and '.join(flattened)}) differ between records, from "
            f"{ends.min():.4g} to {ends.max():.4g}, and the reform flattens them"
            + " within each tax area" * (area_of is not None)
            + ". Part of each change in a bill comes from that, and not from taxing land. "
            + remedy
        )
    return warnings


def _to_keep(today: TaxRate | None, rates: Array, case: Case) -> str:
    """How to keep the differences. Records that have one rate today make a class."""
    assert case.reform
    if not isinstance(today, RollField) or case.reform.within:
        return "To keep revenue within each class or tax area, name them with reform.within."
    if len(np.unique(rates)) > _MOST_CLASSES:
        return 'To keep their shape, state new rates by formula, and set reform.scale = "neutral".'
    line = f"within = {json.dumps(today.roll, ensure_ascii=False)}"
    return f"To keep revenue within each class, set reform.within: add to [reform] the line {line}"


def _varies(rates: Values, area_of: Indices | None, among: Mask) -> bool:
    """Whether some tax area has more than one rate."""
    if not np.ndim(rates) or not among.any():
        return False
    rates = rates[among]
    areas = np.zeros(len(rates), int) if area_of is None else area_of[among]
    one_of_each = np.zeros(areas.max() + 1)
    one_of_each[areas] = rates
    return not np.allclose(rates, one_of_each[areas], rtol=1e-9, atol=1e-15)


def _cap(new: Tax, roll: Roll, reformed: Mask) -> list[str]:
    assert new.today
    if (rise := new.law.rules.max_rise) is None:
        return []
    warnings = []
    if (most := np.max(rise)) >= 5:
        warnings.append(f"reform.max_rise is a share, so {most:g} allows a rise of {most:.0%}.")
    stuck = reformed & (new.law.taxable.total > 0) & (new.today.bills(0.0).due == 0)
    if stuck.any():
        warnings.append(
            f"reform.max_rise keeps the bill at 0 for {many(stuck.sum(), 'taxable record')} with "
            f"no bill today. The first is in {roll.cite(stuck)}."
        )
    return warnings
