"""The choice of a closure, and the table of the market closure."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter

from lvtfem.case.schema.base import CaseTable, Number, key
from lvtfem.errors import InputError
from lvtfem.model.closure import Closure
from lvtfem.model.market import MARKET
from lvtfem.model.paper import PAPER

CLOSURES = {closure.name: closure for closure in (PAPER, MARKET)}
_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


def closure_of(given: Any) -> Closure:
    """The closure with this name; or, from Python, a subclass or an instance of one."""
    if isinstance(given, type) and issubclass(given, Closure):
        given = given()
    if isinstance(given, Closure):
        return given
    if (name := str(given).strip().lower()) not in CLOSURES:
        raise InputError(f"there is no closure {given!r:.60}", 'Give "paper" or "market"')
    return CLOSURES[name]


def closure_name(closure: Closure) -> str:
    """As a case would give it. One's own also has the name of its class."""
    built_in = type(closure) is type(CLOSURES.get(closure.name))
    return closure.name if built_in else f"{closure.name}: {type(closure).__qualname__}"


def _elasticity(given: Any) -> float:
    if str(given).strip().lower() in ("inf", "+inf", "infinity", "∞"):
        return math.inf
    return _NUMBER.validate_python(given)


AnyClosure = Annotated[
    Closure,
    PlainValidator(closure_of),
    PlainSerializer(lambda c, info: closure_name(c) if info.mode == "json" else c),
]
# JSON has no infinity, so a summary holds the word.
Elasticity = Annotated[
    float,
    BeforeValidator(_elasticity),
    PlainSerializer(lambda value: "inf" if value == math.inf else value, when_used="json"),
]


class MarketTable(CaseTable):
    supply_elasticity: Number = key(
        1.75,
        "With a roll: by how many percent floor space rises in 30 years after rents rise by 1%. "
        "Without one, `model.I_0` sets the speed of building.",
        gt=0,
    )
    demand_elasticity: Elasticity = key(
        3.0,
        "By how many percent more floor space is rented when rents fall by 1%. "
        "With `inf`, rents never change.",
        gt=0,
    )
