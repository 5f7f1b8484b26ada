"""How well today's computed bills match the real ones that the roll gives."""

import numpy as np

from lvtfem.arrays import Array, Columns
from lvtfem.errors import InputError
from lvtfem.roll.attributes import many
from lvtfem.roll.records import Roll
from lvtfem.summaries import BillCheck
from lvtfem.ties import highest_first

_WORST = 20
_CLOSE, _ROUNDING = 0.01, 1.0  # a bill matches within this share of it, or within this much money
_ENOUGH = 0.95  # of the bills should match


def check_bills(roll: Roll, computed: Array, warnings: list[str]) -> tuple[BillCheck, Columns]:
    """Figures of the match, and the records that differ most. Blank real bills are skipped."""
    assert roll.data.bill
    numbers = roll.numbers(roll.data.bill, "data.bill", warnings, amount=True)
    known = np.flatnonzero(~numbers.blank & ~np.isnan(numbers.values))
    if not len(known):
        raise InputError(f"{roll.data.bill!r} has no numbers", "Name another column", "data.bill")
    real, ours = numbers.values[known], computed[known]
    gap, billed = np.abs(ours - real), real > 0
    close = gap <= np.maximum(_CLOSE * np.abs(real), _ROUNDING)
    total = real.sum()
    figures: BillCheck = {
        "records": len(known),
        "without_real_bill": len(computed) - len(known),
        "within_a_cent": int((gap <= 0.01 + 1e-9).sum()),
        "matching": int(close.sum()),
        "real": float(total),
        "computed": float(ours.sum()),
        "median_ratio": float(np.median(ours[billed] / real[billed])) if billed.any() else None,
        "largest_difference": float(gap.max()),
    }
    differing = np.flatnonzero(gap > 0.01 + 1e-9)
    order = differing[highest_first(gap[differing])[:_WORST]]
    worst: Columns = {"row": roll.rows[known[order]]}
    if roll.ids is not None:
        worst["id"] = np.array(roll.ids.take(known[order]).to_pylist(), dtype=object)
    worst |= {"real": real[order], "computed": ours[order], "difference": (ours - real)[order]}
    if close.mean() < _ENOUGH or abs(ours.sum() - total) > _CLOSE * total:
        warnings.append(
            f"data.bill: today's computed bill differs from the real one by more than 1% for "
            f"{(~close).sum():,} of {many(len(known), 'record')}. The computed bills come to "
            f"{ours.sum():,.0f}, and the real ones to {total:,.0f}. Check the rates, exemptions "
            "and credits before you rely on who wins; bill_check.csv lists the worst records."
        )
    if (spared := (real == 0) & (ours > _ROUNDING)).any():
        name = roll.data.bill if roll.data.bill.isidentifier() else f"`{roll.data.bill}`"
        test = f"{name} == 0" if roll.table.has(roll.data.bill) else f"{roll.data.bill} == 0"
        test += f" and {name} != ''" * bool(numbers.blank.any() and roll.table.has(roll.data.bill))
        warnings.append(
            f"data.bill: the real bill is 0 for {many(spared.sum(), 'record')}, but the computed "
            f"ones come to {ours[spared].sum():,.0f}. The first is in row "
            f'{roll.rows[known[spared][0]]}. If they are exempt, set data.exempt = "{test}".'
        )
    return figures, worst
