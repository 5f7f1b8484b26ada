"""Interval arithmetic: a range that holds a formula's values while its variables keep to ranges.

Samples can miss a small zone or a brief event. These ranges cannot, though they may be too wide.
"""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from lvtfem.arrays import Values
from lvtfem.case.formula.tree import Call, Node

Range = tuple[Values, Values]


def bounds(node: Node, ranges: Mapping[str, Range]) -> Range:
    with np.errstate(all="ignore"):
        return _bounds(node, ranges)


def _bounds(node: Node, ranges: Mapping[str, Range]) -> Range:
    if not isinstance(node, Call):
        return ranges[node] if isinstance(node, str) else (np.asarray(node),) * 2
    arguments = [_bounds(argument, ranges) for argument in node.arguments]
    if len(node.operations) == 1:
        return _known(_RULES[node.operations[0]](*arguments))
    result = arguments[0]
    for operation, argument in zip(node.operations, arguments[1:], strict=True):
        result = _known(_RULES[operation](result, argument))
    return result


def _known(a: Range) -> Range:
    """Where the arithmetic fails, as in ∞ − ∞, nothing is known."""
    return np.fmax(a[0], -np.inf), np.fmin(a[1], np.inf)


def _hull(*values: Values) -> Range:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _unless(unknown: Values, a: Range) -> Range:
    return np.where(unknown, -np.inf, a[0]), np.where(unknown, np.inf, a[1])


def _holds_zero(a: Range) -> Values:
    return (a[0] <= 0) & (a[1] >= 0)


def _times(a: Range, b: Range) -> Range:
    return _hull(*(u * v for u in a for v in b))


def _over(a: Range, b: Range) -> Range:
    return _unless(_holds_zero(b), _hull(*(u / v for u in a for v in b)))


def _abs(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _power(a: Range, b: Range) -> Range:
    """A negative number has only whole powers. On either side of 0 a power is monotonic."""
    whole = (b[0] == b[1]) & (b[0] == np.round(b[0]))
    low: Values = np.where(whole, a[0], np.maximum(a[0], 0.0))
    bases = low, a[1], np.clip(0.0, low, a[1])
    unknown = (a[0] < 0) & ((b[0] < b[1]) | (whole & (a[1] >= 0) & (b[0] < 0)))
    return _unless(unknown, _hull(*(u**v for u in bases for v in b)))


def _cos(a: Range) -> Range:
    def passes(angle: float) -> Values:
        return np.floor((a[1] - angle) / (2 * np.pi)) >= (a[0] - angle) / (2 * np.pi)

    low, high = _hull(np.cos(a[0]), np.cos(a[1]))
    return np.where(passes(np.pi), -1.0, low), np.where(passes(0.0), 1.0, high)


def _rising(function: Callable[..., Values], least: float = -np.inf) -> Callable[[Range], Range]:
    return lambda a: (function(np.maximum(a[0], least)), function(np.maximum(a[1], least)))


def _each_end(pick: np.ufunc) -> Callable[..., Range]:
    return lambda *ranges: (
        reduce(pick, [a[0] for a in ranges]),
        reduce(pick, [a[1] for a in ranges]),
    )


def _less(compare: np.ufunc, a: Range, b: Range) -> Range:
    return 1.0 * compare(a[1], b[0]), 1.0 * compare(a[0], b[1])


def _not(a: Range) -> Range:
    return 1 - a[1], 1 - a[0]


def _equal(a: Range, b: Range) -> Range:
    return _times(_less(np.less_equal, a, b), _less(np.less_equal, b, a))


def _true(a: Range) -> Range:
    return 1.0 * ~_holds_zero(a), 1.0 * ((a[0] != 0) | (a[1] != 0))


def _where(condition: Range, yes: Range, no: Range) -> Range:
    surely, maybe = _true(condition)
    low, high = np.minimum(yes[0], no[0]), np.maximum(yes[1], no[1])
    return (
        np.where(surely, yes[0], np.where(maybe, low, no[0])),
        np.where(surely, yes[1], np.where(maybe, high, no[1])),
    )


_RULES: dict[str, Callable[..., Range]] = {
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": _times,
    "/": _over,
    "**": _power,
    "negate": lambda a: (-a[1], -a[0]),
    "<": lambda a, b: _less(np.less, a, b),
    "<=": lambda a, b: _less(np.less_equal, a, b),
    ">": lambda a, b: _less(np.less, b, a),
    ">=": lambda a, b: _less(np.less_equal, b, a),
    "==": _equal,
    "!=": lambda a, b: _not(_equal(a, b)),
    "and": lambda a, b: _each_end(np.minimum)(_true(a), _true(b)),
    "or": lambda a, b: _each_end(np.maximum)(_true(a), _true(b)),
    "exp": _rising(np.exp),
    "log": _rising(np.log, 0.0),
    "sqrt": _rising(np.sqrt, 0.0),
    "tanh": _rising(np.tanh),
    "cos": _cos,
    "sin": lambda a: _cos((a[0] - np.pi / 2, a[1] - np.pi / 2)),
    "abs": _abs,
    "min": _each_end(np.minimum),
    "max": _each_end(np.maximum),
    "where": _where,
}
