"""The table that states a reform of today's tax."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    SerializerFunctionWrapHandler,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
    model_validator,
)

from lvtfem.case.schema.base import (
    CaseTable,
    Field,
    Money,
    Number,
    NumberOrFormula,
    Pair,
    PerRecord,
    RollField,
    TaxRate,
    key,
)
from lvtfem.case.schema.data import Name, Names, OverColumns, lower_case
from lvtfem.case.schema.market import Elasticity
from lvtfem.errors import InputError
from lvtfem.spelling import match_key

NEUTRAL = "neutral"
# Keys that are a number or a formula over columns: none is negative, nor above its limit.
AMOUNT_LIMITS = {
    "allowance": (math.inf, "Give a value of at least 0"),
    "building_allowance": (math.inf, "Give a value of at least 0"),
    "building_relief": (1.0, "Give a share from 0 to 1, such as 0.5 for 50%"),
    "max_rise": (math.inf, "Give a share of at least 0, such as 0.2 for 20%"),
    "unchanged_rate": (math.inf, "Give a rate of at least 0, such as 0.006"),
}


def _rate(given: Any, as_field: ValidatorFunctionWrapHandler) -> Any:
    return NEUTRAL if isinstance(given, str) and lower_case(given) == NEUTRAL else as_field(given)


def _rate_as_typed(rate: Any, as_field: SerializerFunctionWrapHandler) -> Any:
    return rate if isinstance(rate, str) else as_field(rate)


def _ratio(given: Any, as_amount: ValidatorFunctionWrapHandler) -> Any:
    """Accept a ratio that is written as 4:1."""
    if isinstance(given, dict | RollField):
        return as_amount(given)
    ratio = as_amount(given.replace(":", "/") if isinstance(given, str) else given)
    if isinstance(ratio, RollField):
        raise InputError(f"{given!r:.60} is not a finite number", 'Give 4, or { roll = "FORMULA" }')
    if not ratio > 0:
        raise InputError(f"{ratio:g} is not allowed", "Give a ratio greater than 0, such as 4")
    return ratio


Rate = Annotated[TaxRate, WrapValidator(_rate), WrapSerializer(_rate_as_typed)]
Ratio = Annotated[PerRecord, WrapValidator(_ratio)]
Neutrality = Annotated[
    Literal["day_one", "every_year", "present_value"], BeforeValidator(lower_case)
]
Followed = Annotated[
    Literal["V", "K", "revenue"],
    BeforeValidator(lambda given: match_key(str(given), ["V", "K", "revenue"])),
]


class Reinvest(CaseTable):
    share: Number = key(..., "Share of the revenue that is reinvested.", ge=0, le=1)
    of: Annotated[Literal["all", "extra"], BeforeValidator(lower_case)] = key(
        "all", "`all` the reform's revenue, or only the `extra` over the baseline's."
    )
    where: Field = key(1.0, "Relative spending per km²; 0 where nothing is spent.")
    A_elasticity: Number = key(0.05, "Elasticity of A to public capital.", ge=0, le=1)
    mu_gain: Number = key(0.002, "The most that public capital adds to mu, per year.", ge=0, le=0.1)
    decay: Number = key(0.03, "Depreciation of public capital, per year.", ge=0, le=1)


class Feedback(CaseTable):
    follow: Followed = key(..., "What the land rate responds to: `V`, `K` or `revenue`.")
    gain: Number = key(..., "Change in the land rate when that stands 100% above its target.")
    target: NumberOrFormula = key(1.0, "The target, as a multiple of day one; may depend on t.")
    lag: Number = key(2.0, "Years that the rate takes to respond.", ge=0.01)
    local: bool = key(False, "Whether each place has a rate of its own.")
    max_rate: Number = key(0.25, "The highest land rate that the rule sets.", gt=0, le=1)

    @model_validator(mode="after")
    def _target_is_a_path(self) -> Self:
        if set(getattr(self.target, "names", ())) - {"t"}:
            raise InputError(
                "the target may depend on t, but not on the place", key="reform.feedback.target"
            )
        return self


class RangeTable(CaseTable):
    cost_share: Pair | None = key(
        None, "Low and high `data.cost_share`; by default 0.8 of it, and 0.4 of the way to 1."
    )
    nu: Pair | None = key(None, "Low and high `model.nu`; by default 0.875 and 1.5 times it.")
    I_0: Pair | None = key(None, "Low and high `model.I_0`; by default half and twice it.")
    supply_elasticity: Pair | None = key(
        None,
        "Low and high `market.supply_elasticity`; by default half and 1.5 times the value used.",
    )
    demand_elasticity: tuple[Elasticity, Elasticity] | None = key(
        None,
        "Low and high `market.demand_elasticity`; by default half and three times it, "
        "or half and `inf` if the case does not give it.",
    )
    returns: Pair = key((0.5, 2.0), "Low and high multiples of what reinvestment adds to A and mu.")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for name, ends in self:
            if ends and min(ends) <= 0:
                raise InputError("both ends must be positive", key=f"reform.range.{name}")
        if self.cost_share and max(self.cost_share) >= 1:
            raise InputError("both ends must be under 1", key="reform.range.cost_share")
        return self


Switched = Annotated[
    RangeTable | None,
    BeforeValidator(lambda given: {True: {}, False: None}[given] if type(given) is bool else given),
    WrapSerializer(lambda value, as_table: False if value is None else as_table(value)),
]


class Reform(CaseTable):
    tau: Rate | None = key(None, 'New land rate, or `"neutral"`; by default today\'s.')
    tau_K: Rate | None = key(None, 'New building rate, or `"neutral"`; by default today\'s.')
    ratio: Ratio | None = key(
        None, 'Land rate over building rate, at equal revenue; `{ roll = "…" }` for each record.'
    )
    scale: Annotated[Literal["neutral"], BeforeValidator(lower_case)] | None = key(
        None, '`"neutral"` multiplies the rates stated here by the factor that keeps revenue.'
    )
    neutrality: Neutrality = key(
        "day_one", "When revenue is equal: `day_one`, `every_year` or `present_value`."
    )
    within: Name | None = key(
        None, "Column or formula within each of whose values revenue is kept."
    )
    start: Number = key(0.0, "The year in which the rates begin to move.", ge=0)
    phase_in: Number = key(0.0, "Years over which the rates move to their new values.", ge=0)
    revalue_after: Number = key(
        0.0, "With prices that look ahead: land is taxed on today's value until this year.", ge=0
    )
    exempt_groups: Names = key((), "Values of the roll's `group` column that become exempt.")
    exempt_amount: OverColumns | None = key(None, "Replaces `data.exempt_amount`.")
    allowance: Money = key(0.0, "Land value of each record that goes untaxed.")
    building_allowance: Money = key(0.0, "Building value of each record that goes untaxed.")
    building_relief: PerRecord = key(0.0, "Share of the rest of each building that goes untaxed.")
    charge: Money | None = key(None, "The new fixed charge; by default `data.charge`.")
    minimum: Money | None = key(None, "The new least bill; by default `data.minimum`.")
    credit: OverColumns | None = key(None, "Money off the new bill; by default `data.credit`.")
    max_rise: PerRecord | None = key(None, "No bill rises by more than this share.")
    hold_out: OverColumns | None = key(None, "Yes or no: whether a record keeps today's bill.")
    unchanged_rate: PerRecord = key(
        0.0, "The part of today's rates that belongs to other bodies. New rates come on top of it."
    )
    end_exemptions: bool = key(False, "Whether what is exempt today becomes taxable.")
    reinvest: Reinvest | None = key(None, "Revenue spent in chosen places, raising A and mu.")
    feedback: Feedback | None = key(None, "A rule that moves the land rate along the run.")
    range: Switched = key(
        RangeTable(), "Plausible values of what a roll cannot identify; `false` skips those runs."
    )

    @property
    def neutral(self) -> bool:
        """Whether a rate is left to be found."""
        return self.ratio is not None or NEUTRAL in (self.tau, self.tau_K, self.scale)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale and (self.ratio is not None or NEUTRAL in (self.tau, self.tau_K)):
            raise InputError(
                "revenue is kept either by a scale, or by a ratio or a neutral rate",
                "Remove one of them",
                "reform.scale",
            )
        if self.scale and self.tau is None and self.tau_K is None:
            cause = "the reform states no rate to scale"
            raise InputError(cause, "Give reform.tau or reform.tau_K", "reform.scale")
        if self.ratio is not None and {self.tau, self.tau_K} - {None, NEUTRAL}:
            raise InputError(
                "a ratio sets both rates", "Remove reform.tau and reform.tau_K", "reform.ratio"
            )
        if self.ratio is None and self.tau == self.tau_K == NEUTRAL:
            raise InputError(
                "equal revenue fixes one rate, not two",
                "Give one of them a value, or give reform.ratio",
                "reform.tau",
            )
        for name, (highest, remedy) in AMOUNT_LIMITS.items():
            if isinstance(value := getattr(self, name), float) and not 0 <= value <= highest:
                raise InputError(f"{value:g} is not allowed", remedy, f"reform.{name}")
        if (self.within or self.neutrality != "day_one") and not self.neutral:
            raise InputError(
                "no rate is free to keep revenue equal",
                'Set reform.tau, reform.tau_K or reform.scale to "neutral", or give reform.ratio',
                "reform.within" if self.within else "reform.neutrality",
            )
        if self.neutrality == "every_year" and self.feedback:
            raise InputError(
                "the rate cannot both keep revenue equal every year and follow a rule",
                "Remove one of the two",
                "reform.feedback",
            )
        return self
