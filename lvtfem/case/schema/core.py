"""The tables that state the equations' coefficients and how to solve them."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, model_validator

from lvtfem.case.schema.base import (
    CaseTable,
    Count,
    CountPair,
    Field,
    Number,
    NumberOrFormula,
    Pair,
    TaxRate,
    key,
)
from lvtfem.errors import InputError

Method = Annotated[Literal["fem", "fd"], BeforeValidator(lambda given: str(given).strip().lower())]


class Mesh(CaseTable):
    size: NumberOrFormula | None = key(
        None, "Edge length, km: a number or a formula of place. By default it suits the domain."
    )
    order: Count = key(
        1, "Polynomial order of the elements, 1 to 10. High orders suit smooth fields.", ge=1, le=10
    )
    adapt: bool | Number = key(
        False,
        "Refine the mesh from trial runs: `true`, or the relative error in V and K to aim for.",
    )

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if isinstance(self.size, float) and self.size <= 0:
            raise InputError(
                f"the size must be a positive length in km; got {self.size:g}",
                "Give one such as 0.2",
                "mesh.size",
            )
        if "t" in getattr(self.size, "names", ()):
            raise InputError("the mesh cannot change in time", "Remove t", "mesh.size")
        if not isinstance(self.adapt, bool) and not 0 < self.adapt < 1:
            raise InputError(
                f"the aim must be a relative error between 0 and 1; got {self.adapt:g}",
                "Give true, or one such as 0.01",
                "mesh.adapt",
            )
        return self


class Model(CaseTable):
    # For the coefficients of one's own closure. The loader refuses every other key.
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Field]

    r: Field | None = key(None, "Discount rate, per year.")
    tau: TaxRate | None = key(None, 'Tax rate on land value, per year; may be `{ roll = "…" }`.')
    D_V: Field | None = key(
        None, "Diffusion of land value, km² per year. A low strip is a barrier."
    )
    mu: Field | None = key(None, "Growth of land value that comes from location, per year.")
    A: Field | None = key(None, "Productivity: the factor A in the yearly rent per km², A K^beta.")
    beta: Field | None = key(None, "Elasticity of rent to capital, between 0 and 1.")
    c_b: Field | None = key(None, "Building cost, money per km².")
    I_0: Field | None = key(None, "Response of investment to profitability.")
    kappa: Field | None = key(None, "Profitability below which nobody builds, per year.")
    delta: Field | None = key(None, "Depreciation, per year.")
    tau_K: TaxRate = key(0.0, 'Tax rate on buildings, per year; may be `{ roll = "…" }`.')
    c_K: Field | None = key(None, "Convex building cost: c_b becomes c_b + c_K K^nu.")
    nu: Field = key(2.0, "Exponent of the convex cost.")
    D_K: Field = key(0.0, "Diffusion of capital, km² per year.")
    K_max: Field | None = key(None, "Zoning ceiling on capital.")
    g_max: Field | None = key(None, "Credit limit: the highest rate of investment, per year.")


class Initial(CaseTable):
    V: Field | None = key(None, "Land value per km² in year 0.")
    K: Field | None = key(None, "Built capital per km² in year 0.")


class WeightsTable(CaseTable):
    w1: Field = key(1.0, "Weight of a place in `discounted_revenue`.")
    w2: Field = key(1.0, "Weight in `weighted_mean_V`, with `p`.")
    w3: Field = key(1.0, "Weight in `adjusted_capital_land_ratio`, with `I`.")
    w4: Field = key(1.0, "Weight in `mean_npv`.")
    w: Field = key(1.0, "Weight in `adjusted_yield`.")
    p: Field = key(1.0, "Population density; also weights the Gini indices.")
    I: Field = key(1.0, "Intensity of investment.")
    sigma: Field = key(0.0, "Risk, which lowers the adjusted yield.")
    q: Field = key(0.0, "Quality, which offsets risk.")
    rho: Field = key(0.0, "Risk premium added to r in the NPV, per year.")


class Time(CaseTable):
    end: Number | None = key(None, "Last year.", gt=0)
    tolerance: Number = key(1e-5, "Relative error allowed in a step.", ge=1e-13, le=0.1)
    step: Number | None = key(None, "A fixed step, in years, in place of `tolerance`.", gt=0)
    max_step: Number | None = key(
        None, "Longest adaptive step, in years; 1 by default if a formula uses t.", gt=0
    )
    horizon: Number | None = key(
        None, "Years that the discounted figures look ahead; by default the whole run.", gt=0
    )
    steady: Number | None = key(
        None, "Stop once V and K change by less than this share of their size a year.", gt=0, lt=1
    )

    @model_validator(mode="after")
    def _horizon_fits(self) -> Self:
        if self.horizon and self.end and self.horizon > self.end:
            raise InputError(
                f"{self.horizon:g} years reach past time.end = {self.end:g}",
                "Shorten the horizon or lengthen the run",
                "time.horizon",
            )
        return self


class Output(CaseTable):
    every: Number = key(1.0, "Years between saved frames.", gt=0)
    probes: tuple[Pair, ...] = key(
        (), "Places at which to report V and K: km, or longitude and latitude on an outline."
    )
    currency: str | None = key(
        None,
        'The sign of money in reports, figures and the terminal, such as `"$"` or `"kr"`.',
        max_length=12,
    )
    lots_gpkg: bool = key(
        False, "Whether `reform` and `bills` write each lot's shape and bills to `lots.gpkg`."
    )
    excel: bool = key(
        False,
        "Whether CSV files start with a byte-order mark, without which Excel garbles accents. "
        'A Python program must then open them as "utf-8-sig".',
    )
    estimate: bool = key(
        True, "Whether a run or a reform estimates its own error, from solves on other meshes."
    )


class FiniteDifferences(CaseTable):
    points: CountPair | None = key(
        None, "Grid points along x and y, boundary included; by default from `mesh.size`."
    )
    step: Number | None = key(
        None, "Euler step, in years; by default a safe one, of at most 0.01.", gt=0
    )

    @model_validator(mode="after")
    def _enough_points(self) -> Self:
        if self.points and min(self.points) < 3:
            raise InputError("the grid is too small", "Give at least [3, 3]", "fd.points")
        return self
