"""The unit in which each field is saved. Reports show rates in percent; files hold fractions."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

_DENSITY, _FLOW, _RATE, _NONE = "{money}/km^2", "{money}/km^2/year", "1/year", "1"
# The first pattern that matches the whole name counts.
_UNITS = {
    "[VK]_(error|difference)": _NONE,
    "([VK]|npv)(_.*)?": _DENSITY,
    "rent|tax|floor_space": _FLOW,
    "profitability|Y(_adjusted)?|tau(_.*)?|alpha|theta|kappa|growth_rate_.*": _RATE,
    "A": "({money}/km^2)^(1-beta)/year",
    "psi": "({money}/km^2)^(1-beta)",
    "size": "km",
    "min_angle": "degree",
}


class Units(NamedTuple):
    """Those of one command's results."""

    has_roll: bool = False
    market: bool = False

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> "Units":
        case = summary.get("case") or {}
        return cls(bool(case.get("data")), str(case.get("closure")).startswith("market"))

    def of_field(self, field: str, series: str) -> str:
        """A share, a count or a code has the unit 1, as has each field of a reform's `change`."""
        unit = next((u for names, u in _UNITS.items() if re.fullmatch(names, field)), _NONE)
        if field == "psi" and self.has_roll and self.market:  # today's buildings set its scale
            unit = _DENSITY
        money = "currency_unit" if self.has_roll else "model_unit"
        return _NONE if series == "change" else unit.format(money=money)
