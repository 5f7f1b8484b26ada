"""The table of random shocks."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from lvtfem.case.schema.base import CaseTable, Count, Field, Number, Pair, key
from lvtfem.errors import InputError

NAMED_STEPS = {"daily": 1 / 365, "weekly": 1 / 52, "monthly": 1 / 12, "quarterly": 1 / 4}


def _step(given: Any) -> Any:
    return NAMED_STEPS.get(given.strip().lower(), given) if isinstance(given, str) else given


def _scheme(given: Any) -> str:
    name = str(given).strip().lower()
    return "euler" if name.replace("–", "-").replace("_", "-") == "euler-maruyama" else name


def _length(given: Any) -> float | None:
    if given is None or given is False:
        return None
    try:
        length = math.nan if given is True else float(given)
    except (TypeError, ValueError, OverflowError):
        length = math.inf if str(given).strip().lower() in ("infinite", "∞") else math.nan
    if not length > 0:
        raise InputError(
            f"this must be a positive length; got {given!r:.60}",
            "Give one in km, or inf for one city-wide shock",
        )
    return length


def _listed(given: Any) -> Any:
    given = given.tolist() if hasattr(given, "tolist") else given
    return given if isinstance(given, list | tuple) else [given]


Step = Annotated[Number, BeforeValidator(_step)]
Scheme = Annotated[Literal["euler", "milstein"], BeforeValidator(_scheme)]
Length = Annotated[
    float | None,
    PlainValidator(_length),
    PlainSerializer(lambda length: "inf" if length == math.inf else length),  # JSON has no inf
]
Fields = Annotated[tuple[Field, ...], BeforeValidator(_listed)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(_listed)]


class Stochastic(CaseTable):
    kappa_A: Number = key(0.0, "Speed at which A returns to its mean, per year.", ge=0)
    kappa_mu: Number = key(0.0, "Speed at which μ returns to its mean, per year.", ge=0)
    sigma_A: Number = key(0.0, "Volatility of A, per √year.", ge=0, le=100)
    sigma_mu: Number = key(0.0, "Volatility of μ, per √year.", ge=0, le=100)
    sigma_V: Number = key(0.0, "Volatility of V, per √year.", ge=0, le=100)
    sigma_K: Number = key(0.0, "Volatility of K, per √year.", ge=0, le=100)
    correlation: Number = key(0.0, "Correlation of the shocks to A and to μ.", ge=-1, le=1)
    paths: Count | None = key(
        None, "Number of random paths; by default 10,000 at sites, 200 for the whole city.", ge=1
    )
    seed: Count = key(0, "One seed gives one result.", ge=0)
    step: Step = key(
        1 / 12, 'Time step in years, or "daily", "weekly", "monthly" or "quarterly".', gt=0
    )
    scheme: Scheme = key("euler", '"euler" (Euler–Maruyama) or "milstein".')
    sites: tuple[Pair, ...] = key(
        (), "Places at which to follow the local system: km, or longitude and latitude."
    )
    correlation_length: Length = key(
        None, "Follow the whole city, with shocks alike over this many km; inf for one shock."
    )
    rates: Fields = key((), "Land tax rates to compare with `model.tau` on the same shocks.")
    revenue_below: Numbers = key((), "Levels for which to give the chance that revenue is lower.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.sites and self.correlation_length is not None:
            raise InputError(
                "sites and correlation_length are both given",
                "Keep one: remove the other, or set sites = [] or correlation_length = false",
                "stochastic",
            )
        return self

    @property
    def path_count(self) -> int:
        return self.paths or (10_000 if self.sites else 200)
