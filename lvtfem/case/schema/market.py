"""The choice of a closure, and the table of the market closure."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter

from lvtfem.case.schema.base import CaseTable, Number, key
from lvtfem.case.schema.core import Model
from lvtfem.case.schema.data import lower_case
from lvtfem.errors import InputError, describe_failure
from lvtfem.model.checked import is_coefficient_name
from lvtfem.model.closure import Closure
from lvtfem.model.market import MARKET
from lvtfem.model.paper import PAPER

CLOSURES = {closure.name: closure for closure in (PAPER, MARKET)}
_SUBCLASS = "a subclass of lvtfem.PaperClosure or lvtfem.MarketClosure"
_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


def closure_of(given: Any) -> Closure:
    """The closure with this name; or, from Python, a subclass or an instance of one."""
    if isinstance(given, type) and issubclass(given, Closure):
        given = _instance(given)
    if isinstance(given, Closure):
        _check_names(given)
        return given
    if (name := str(given).strip().lower()) not in CLOSURES:
        own = "" if isinstance(given, str) else f", or {_SUBCLASS}"
        raise InputError(f"there is no closure {given!r:.60}", f'Give "paper" or "market"{own}')
    return CLOSURES[name]


def _instance(kind: type[Closure]) -> Closure:
    if not issubclass(kind, tuple(type(closure) for closure in CLOSURES.values())):
        raise InputError(f"{kind.__name__} extends neither closure", f"Give {_SUBCLASS}")
    try:
        return kind()
    except Exception as error:
        cause = f"{kind.__name__}() {describe_failure(error)}"
        raise InputError(cause, f"Give an instance, as {kind.__name__}(...)") from error


def _check_names(closure: Closure) -> None:
    title = type(closure).__name__
    if not isinstance(closure.coefficients, Mapping):
        cause = f"{title}.coefficients is {closure.coefficients!r:.60}"
        raise InputError(cause, 'Give names with their defaults, as {"congestion": 0.01}')
    for name in closure.defaults:
        taken = name in Model.model_fields or name in closure.settings or hasattr(Model, str(name))
        if taken or not is_coefficient_name(str(name)):
            cause = f"{title} cannot have a coefficient of its own called {name!r}"
            raise InputError(cause, "Choose a Python name that the model does not use")


def is_own(closure: Closure) -> bool:
    return type(closure) is not type(CLOSURES.get(closure.name))


def closure_name(closure: Closure) -> str:
    """As a case would give it. One's own also has the name of its class."""
    return f"{closure.name}: {type(closure).__name__}" if is_own(closure) else closure.name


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
    prices: Annotated[Literal["lagging", "ahead"], BeforeValidator(lower_case)] = key(
        "lagging",
        "Whether land value catches up with its rent over the years (`lagging`), or is what "
        "buyers who foresee all rents and taxes would pay (`ahead`).",
    )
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
