"""What summary.json holds after `run`, `bills` and `reform`.

The jobs build their summaries as these types, and the pages read them through `read_as`, so the
type checker rejects a misspelt key on either side. A figure that is undefined is stored as null.
"""

import typing
from collections.abc import Mapping
from types import UnionType
from typing import Any, Literal, NotRequired, TypedDict, TypeVar, Union, cast

EffectName = Literal["total_V", "total_K", "revenue", "floor_space", "rent_level"]
Gainer = Literal["occupiers", "owners", "government", "total"]
MarketRatio = Literal["floor_space_ratio", "rent_level_ratio"]
# Those that a page asks for by name. A summary has every other indicator too.
IndicatorName = Literal[
    EffectName, "tau", "tau_K", "capital_land_ratio", "adjusted_yield", "gini_V", "gini_K"
]
MeanRates = Mapping[Literal["tau", "tau_K"], float | None]
Errors = dict[str, float | None]  # relative; None for a figure that has no estimate
Amount = float | str | dict[str, str]  # a number, a formula, or a table that names its source


# The case. Its schema writes every key, and these are the ones that the pages read.


class StoredData(TypedDict):
    building: str | None
    total: NotRequired[str | None]
    exempt_amount: NotRequired[str | None]
    exempt_from: NotRequired[str | None]
    credit: NotRequired[str | None]
    charge: NotRequired[Amount | None]
    minimum: NotRequired[Amount | None]
    no_land: NotRequired[str | None]
    exempt_records: NotRequired[str | None]
    assessment_ratio: NotRequired[Amount | None]
    equity: NotRequired[list[str] | None]


class StoredReform(TypedDict):
    tau: Amount | None
    tau_K: Amount | None
    ratio: Amount | None
    scale: NotRequired[str | None]
    neutrality: str
    phase_in: float
    start: NotRequired[float | None]
    revalue_after: NotRequired[float | None]
    reinvest: dict[Literal["share", "of"], Any] | None
    feedback: object
    exempt_groups: NotRequired[list[str] | None]
    end_exemptions: NotRequired[bool | None]
    within: NotRequired[str | None]
    allowance: NotRequired[Amount | None]
    building_allowance: NotRequired[Amount | None]
    building_relief: NotRequired[Amount | None]
    credit: NotRequired[str | None]
    exempt_amount: NotRequired[str | None]
    charge: NotRequired[Amount | None]
    minimum: NotRequired[Amount | None]
    max_rise: NotRequired[Amount | None]
    unchanged_rate: NotRequired[Any]


class StoredCase(TypedDict):
    method: str
    closure: NotRequired[str | None]
    domain: object
    mesh: dict[Literal["order"], int]
    market: NotRequired[dict[str, Any] | None]
    model: dict[Literal["tau", "tau_K", "c_K"], Amount | None]
    data: StoredData | None
    reform: StoredReform | None


# The parts that several commands share.


class Findings(TypedDict):
    warnings: list[str]
    headline: dict[str, Any]  # by the labels that the terminal prints


class Summary(Findings):
    format: int
    command: str
    status: str
    title: str
    crs: str | None
    case: StoredCase
    closure_indicators: NotRequired[dict[str, dict[Literal["label", "unit"], str]] | None]
    versions: dict[str, str]
    inputs: dict[str, Any]


class RunawaySummary(TypedDict):
    t: float
    x: float
    y: float
    lon: NotRequired[float | None]
    lat: NotRequired[float | None]
    divergence_year: float | None
    message: str
    run: NotRequired[str | None]  # which of a reform's two


RecordCounts = dict[str, dict[Literal["records", "land", "building"], float]]  # by status
DistrictTotals = dict[
    Literal["name", "land", "land_smoothed", "building", "building_smoothed"], list[Any]
]


class MisfitSummary(TypedDict):
    land_moved_by_square: float
    building_moved_by_square: float
    land_moved_by_district: NotRequired[float | None]
    building_moved_by_district: NotRequired[float | None]
    districts: NotRequired[DistrictTotals | None]


class CalibrationSummary(TypedDict):
    records: RecordCounts
    land: float
    building: float
    revenue: float
    smoothing: float
    spillover_length: float
    stable: bool
    cost_share: NotRequired[float | None]  # the paper's closure has these two
    kappa_negative_share: NotRequired[float | None]
    supply_elasticity: NotRequired[float | None]  # and the market closure these three
    demand_elasticity: NotRequired[float | None]
    I_0: NotRequired[float | None]
    empty_share: float
    inferred: dict[str, list[float]]  # three quantiles of each field
    misfit: MisfitSummary


class SetupSummary(TypedDict):
    area: float
    nodes: int
    warnings: list[str]
    calibration: NotRequired[CalibrationSummary | None]


class Ending(Findings):
    status: str
    t: float
    runaway: NotRequired[RunawaySummary | None]
    error: NotRequired[Errors | None]


# run


class RunFindings(Ending):
    probes: list[dict[Literal["x", "y", "V", "K"], float]]
    final: dict[str, float]  # by indicator
    discounted_revenue: float | None
    mean_npv: float | None
    horizon: float
    steps: int
    steady: bool
    residual: float


class RunSummary(Summary, SetupSummary, RunFindings): ...


# bills


class BillCounts(TypedDict):
    taxable: int
    lower: int
    higher: int
    before: float
    after: float
    median_before: NotRequired[float | None]
    median_after: NotRequired[float | None]
    held_out: NotRequired[int | None]
    capped: NotRequired[int | None]


class RateClass(TypedDict):
    """Each rate is its lowest and highest value, and includes what other bodies levy."""

    areas: list[str]  # these two are empty unless they tell the classes apart
    groups: list[str]
    records: int
    tau_today: list[float]
    tau_K_today: list[float]
    tau: list[float]
    tau_K: list[float]


class BillCheck(TypedDict):
    records: int
    without_real_bill: int
    within_a_cent: int
    matching: int
    real: float
    computed: float
    median_ratio: float | None
    largest_difference: float


class DayOneSummary(TypedDict):
    """A reform without a roll has only the rates."""

    rates: MeanRates
    bills: BillCounts | None
    rates_today: NotRequired[MeanRates | None]
    rate_classes: NotRequired[list[RateClass] | None]  # empty where every rate is one number
    unchanged_rate: NotRequired[float | None]
    scale: NotRequired[float | None]
    records: NotRequired[RecordCounts | None]
    joins: NotRequired[list[dict[str, Any]] | None]
    bill_check: NotRequired[BillCheck | None]


class BillsSummary(Summary, DayOneSummary): ...


# reform


class ScenarioSummary(TypedDict):
    discounted_revenue: float | None
    mean_npv: float | None
    initial: dict[IndicatorName, float]
    final: dict[IndicatorName, float]
    error: NotRequired[Errors | None]


class EffectSummary(TypedDict):
    ratio: float | None  # reform over baseline
    low: NotRequired[float | None]
    high: NotRequired[float | None]
    error: NotRequired[float | None]


class OtherClosure(TypedDict):
    closure: str
    effects: dict[EffectName, EffectSummary]


class OtherPrices(TypedDict):
    prices: str
    effects: dict[EffectName, EffectSummary]


class PriceChange(TypedDict):
    total: float
    share: float
    low: NotRequired[float | None]  # these two are shares
    high: NotRequired[float | None]


class ReformFindings(Ending, DayOneSummary):
    baseline: ScenarioSummary
    reform: ScenarioSummary
    effects: dict[EffectName, EffectSummary]
    other_closure: NotRequired[OtherClosure | None]
    other_closure_missing: NotRequired[str | None]  # the reason
    long_run: NotRequired[dict[EffectName, float] | None]
    long_run_missing: NotRequired[str | None]
    other_prices: NotRequired[OtherPrices | None]
    other_prices_missing: NotRequired[str | None]
    # Only prices that look ahead have these three.
    price_change: NotRequired[PriceChange | None]
    present_gains: NotRequired[dict[Gainer, float] | None]
    first_revaluation: NotRequired[dict[Literal["t", "revenue"], float] | None]
    # Only a closure with rents has gains. By district, they are the columns gain_NAME.
    gains: NotRequired[dict[Gainer, float] | None]
    gains_range: NotRequired[dict[Gainer, dict[Literal["low", "high"], float]] | None]
    gains_over_time: NotRequired[dict[Literal["t", MarketRatio, Gainer], Any] | None]
    gains_by_district: NotRequired[dict[Literal["district", MarketRatio], Any] | None]


class ReformSummary(BillsSummary, SetupSummary, ReformFindings): ...


Kind = TypeVar("Kind")


def read_as(kind: type[Kind], summary: Mapping[str, Any]) -> Kind:
    """A copy in which an optional key is None if it is absent, as in an older release's folder.

    So a page can index every key. It should, since mypy checks neither `get` nor `in`.
    """
    return cast(Kind, _filled(kind, summary))


def _filled(kind: Any, value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    if typing.get_origin(kind) in (Union, UnionType):
        return _filled(typing.get_args(kind)[0], value)
    if typing.get_origin(kind) is dict:
        return {key: _filled(typing.get_args(kind)[1], part) for key, part in value.items()}
    if not typing.is_typeddict(kind):
        return value
    kinds = typing.get_type_hints(kind)
    present = {key: _filled(kinds.get(key), part) for key, part in value.items()}
    return dict.fromkeys(kind.__optional_keys__) | present
