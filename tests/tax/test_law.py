"""Random mixes of rules, against a plain loop that shares no code with the package."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support.billing import case_of

from lvtfem.case.load import load_case
from lvtfem.case.schema import BillsCase
from lvtfem.errors import InputError
from lvtfem.progress import SILENT
from lvtfem.studies.bills.day_one import study_bills
from lvtfem.tax.neutral import neutral_levels

BRACKETS = "progressive(held, 50000, 1%, 400000, 2%)"


def random_case(seed):
    random = np.random.default_rng(seed)

    def sometimes(value, chance=0.5, otherwise=0):
        return value if random.random() < chance else otherwise

    def pick(*choices):
        return choices[random.integers(len(choices))]

    lots = [
        {
            "land": sometimes(int(random.integers(1e3, 2e5)), 0.9),
            "building": sometimes(int(random.integers(1e3, 5e5)), 0.8),
            "free": int(random.random() < 0.1),
            "relief": sometimes(int(random.integers(-1e4, 3e5)), 0.3),
            "rebate": sometimes(int(random.integers(2000)), 0.3),
            "mills": pick(10, 14, 22),
            "area": pick("N", "S", "W"),
            "use": pick("home", "home", "shop", "farm"),
            "tif": sometimes("Y", 0.1, "N"),
            "holder": pick("", *"ABCDEFGH"),
        }
        for _ in range(random.integers(20, 60))
    ]
    lots[0]["use"] = "farm"
    data = {"exempt": "free", "exempt_amount": "relief", "group": "use"}
    data |= {"exempt_from": pick("pro_rata", "land", "building"), "no_land": pick("keep", "hold")}
    data |= sometimes({"credit": "rebate"}, otherwise={})
    data |= sometimes({"charge": "where(use == 'shop', 300, 120)"}, 0.4, {})
    data |= sometimes({"minimum": 900}, 0.4, {})
    data["columns"] = {
        "kind": {"bare": "building == 0", "trade": "use == 'shop'", "other": True},
        "held": "total(where(free, 0, land), holder)",
    }
    reform = pick(
        {"ratio": pick(0.5, 2, 6)},
        {"tau": "neutral", "tau_K": pick(0, 0.002)},
        {"tau": 0.004, "tau_K": "neutral"},
        {"tau": "neutral"},
        {"ratio": {"roll": "where(kind == 'trade', 0.5, 3)"}},
        {"scale": "neutral", "tau": {"roll": BRACKETS}, **pick({}, {"tau_K": 0.002})},
    )
    optional = {
        "within": pick("area", "kind"),
        "charge": pick(0, 200),
        "minimum": pick(0, 600),
        "exempt_amount": "where(kind == 'other', 40000, 0)",
        "unchanged_rate": 0.003,
        "hold_out": "tif == 'Y'",
        "allowance": 10_000,
        "building_allowance": 30_000,
        "building_relief": pick(0.25, 0.5),
        "credit": "rebate + 50",
        "max_rise": pick(0, 0.1, 0.5, 2),
        "exempt_groups": ["farm"],
        "end_exemptions": True,
    }
    return lots, data, reform | {k: v for k, v in optional.items() if random.random() < 0.4}


def with_named_columns(lots):
    for lot in lots:
        own = [other for other in lots if other["holder"] == lot["holder"] != ""] or [lot]
        kind = "bare" if not lot["building"] else "trade" if lot["use"] == "shop" else "other"
        yield lot | {"kind": kind, "held": sum(o["land"] for o in own if not o["free"])}


def less_amount(lot, amount, data):
    land, building = lot["land"], lot["building"]
    off = min(max(amount, 0), land + building)
    if data["exempt_from"] == "land":
        off_land = min(off, land)
    elif data["exempt_from"] == "building":
        off_land = max(off - building, 0)
    else:
        off_land = off and off * land / (land + building)
    return land - off_land, building - (off - off_land)


def one_bill(lot, data, reform, level):
    """Before and after, by the arithmetic in the manual."""
    land, building, rate = lot["land"], lot["building"], lot["mills"] / 1000
    L, B = (0, 0) if lot["free"] else less_amount(lot, lot["relief"], data)
    charge = (300 if lot["use"] == "shop" else 120) if "charge" in data else 0
    minimum = data.get("minimum", 0)
    credit = lot["rebate"] if "credit" in data else 0
    before = 0 if lot["free"] else max(0, max(minimum, rate * L + 0.8 * rate * B + charge) - credit)
    if "hold_out" in reform and lot["tif"] == "Y":
        return before, before
    if data["no_land"] == "hold" and land == 0 and building > 0:
        return before, before
    others = reform.get("unchanged_rate", 0)
    if "ratio" in reform:
        ratio = reform["ratio"]
        ratio = (0.5 if lot["kind"] == "trade" else 3) if isinstance(ratio, dict) else ratio
        tau, tau_K = level, level / ratio
    elif "scale" in reform:
        held = lot["held"]
        owed = 0.01 * max(0, min(held, 400_000) - 50_000) + 0.02 * max(0, held - 400_000)
        tau = held and level * owed / held
        tau_K = level * reform["tau_K"] if "tau_K" in reform else 0.8 * rate - others
    else:
        given = reform["tau"], reform.get("tau_K", 0.8 * rate - others)
        tau, tau_K = (level if value == "neutral" else value for value in given)
    gross = others * (L + B)
    off = 0 if reform.get("end_exemptions") else lot["relief"]
    off = 40_000 * (lot["kind"] == "other") if "exempt_amount" in reform else off
    L, B = less_amount(lot, off, data)
    free = lot["free"] and not reform.get("end_exemptions")
    if not free and lot["use"] not in reform.get("exempt_groups", ()):
        gross += tau * max(0, L - reform.get("allowance", 0))
        B = max(0, B - reform.get("building_allowance", 0))
        gross += tau_K * (1 - reform.get("building_relief", 0)) * B
        gross = max(reform.get("minimum", minimum), gross + reform.get("charge", charge))
    after = max(0, gross - (lot["rebate"] + 50 if "credit" in reform else credit))
    return before, min(after, (1 + reform["max_rise"]) * before) if "max_rise" in reform else after


def by_plain_loop(lots, data, reform):
    """Each lot's two bills; None if some area has no neutral rate."""
    ratio, within, levels = reform.get("ratio", 1), reform.get("within", "area"), {}
    trade = any(lot["kind"] == "trade" for lot in lots)
    highest = min((0.5 if trade else 3) if isinstance(ratio, dict) else ratio, 1)
    if "scale" in reform:
        most = max(lot["held"] for lot in lots)
        highest = 1 / max((0.02 * most - 4500) / most, (0.01 * most - 500) / most, 0.002)
    for area in {lot[within] for lot in lots}:
        own = [lot for lot in lots if lot[within] == area or "within" not in reform]

        def excess(level, own=own):
            bills = [one_bill(lot, data, reform, level) for lot in own]
            return sum(after - before for before, after in bills) + 1e-9

        if excess(0) > 1e-6 or excess(highest) < 0:
            return None
        levels[area] = 0 if excess(0) >= 0 else brentq(excess, 0, highest, xtol=1e-15)
    return np.array([one_bill(lot, data, reform, levels[lot[within]]) for lot in lots])


@pytest.mark.parametrize("seeds", np.arange(200).reshape(4, -1).tolist(), ids=lambda s: s[0])
def test_any_mix_of_rules_gives_the_bills_of_a_plain_loop(seeds, tmp_path):
    solved = 0
    for seed in seeds:
        lots, data, reform = random_case(seed)
        roll = [list(lots[0]), *(lot.values() for lot in lots)]
        model = {"tau": {"roll": "mills / 1000"}, "tau_K": {"roll": "0.8 * mills / 1000"}}
        case = load_case(case_of(tmp_path, roll, data, reform, model), needs=(), kind=BillsCase)
        lots = list(with_named_columns(lots))
        if (expected := by_plain_loop(lots, data, reform)) is None:
            with pytest.raises(InputError, match=r"equal revenue|no rate keeps|nothing is left"):
                study_bills(case, SILENT)
            continue
        amounts, solved = study_bills(case, SILENT).bills.amounts, solved + 1
        before, after = amounts["bill_before"], amounts["bill_after"]
        assert np.column_stack([before, after]) == pytest.approx(expected, abs=1e-6), seed
        assert after.min() >= 0
        assert (
            after <= (1 + reform.get("max_rise", 1e99)) * before
        ).all() or "max_rise" not in reform
        areas = np.array([lot.get(reform.get("within"), "") for lot in lots])
        for area in set(areas):
            assert after[areas == area].sum() == pytest.approx(
                before[areas == area].sum(), rel=1e-11
            )
    assert solved >= len(seeds) / 2


def test_where_a_range_of_rates_is_neutral_the_lowest_is_taken():
    def raised(level):
        return np.minimum(level * [100.0], 3) + np.minimum(level * [10.0], 2)

    assert neutral_levels(raised, np.array([5.0]), np.array([110.0]), 1.0) == pytest.approx([0.2])
