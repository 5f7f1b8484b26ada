"""The times at which steps must end, so that no scheme steps over an event in a formula."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.case.formula.bounds import Range, bounds
from lvtfem.case.formula.tree import COMPARISONS, Call, Node, call, calls_in, evaluate, names_in

SEEN_BY_STEPS = 0.25  # years; the stages of an adaptive step notice whatever lasts this long
FEW_PLACES = 64  # up to this many different places are all looked at

_MOST_INTERVALS = 50_000  # that are halved at once on a mere suspicion
_SHORTEST = 1e-9  # of the run; a scheme takes nearer switches for one
_SMOOTH = 1e-3  # a quartic must follow the values to this share of their size
_NODES = (1 - np.cos(np.pi * (np.arange(9) + 0.5) / 9)) / 2
_QUARTICS = np.vander(_NODES, 5)
_MISFIT = np.eye(9) - _QUARTICS @ np.linalg.pinv(_QUARTICS)
_TOO_OFTEN = "Make the formula change less often in time"


def gaps_of(node: Call) -> Iterator[Call]:
    """For a comparison, min, max or abs: the differences at whose zeros it changes branch."""
    if node.operations[0] in (*COMPARISONS, "min", "max", "abs"):
        sides = (*node.arguments, 0.0) if len(node.arguments) == 1 else node.arguments
        for left, right in combinations(sides, 2):
            yield call(("-",), right, left)


def switches(tree: Node, variable: str, start: float, end: float, step: float) -> list[float]:
    """The tree may hold arrays over places. Where those are many, a few stand for the rest."""
    if variable not in names_in(tree) or not end > start:
        return []
    found, pulses = _switches_at(tree, _typical_places(tree, 5), variable, start, end, step)
    if pulses and _arrays(tree):  # a pulse may travel, and reach each place in a year of its own
        places = _typical_places(tree, FEW_PLACES)
        found, pulses = _switches_at(tree, places, variable, start, end, step)
    return sorted({*found, *pulses})


def _switches_at(
    tree: Node, places: Indices, variable: str, start: float, end: float, step: float
) -> tuple[set[float], list[float]]:
    """The jumps and kinks at these places, and the times that cut their smooth pulses."""
    found: set[float] = set()
    for node in calls_in(tree):
        for gap in gaps_of(node):
            if gap.names == {variable}:
                distinct = places[_typical_places(_at(gap, places), len(places))]
                found.update(_roots(gap, distinct, variable, start, end))
                limits.SWITCHES.check(len(found), _TOO_OFTEN)
    if names_in(tree) != {variable}:
        return found, []
    few = _at(tree, places[:, None, None])
    return found, brief_events(
        lambda times: _values(few, variable, times),
        [start, *sorted(found), end],
        step,
        lambda low, high: bounds(few, {variable: (low, high)}),
    )


def _values(node: Node, variable: str, at: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(evaluate(node, {variable: at}))


def _arrays(node: Node) -> list[Array]:
    leaves = (leaf for parent in calls_in(node) for leaf in parent.arguments)
    return [leaf for leaf in leaves if isinstance(leaf, np.ndarray) and leaf.ndim]


def _at(node: Node, places: Indices) -> Node:
    if isinstance(node, Call):
        return call(node.operations, *[_at(argument, places) for argument in node.arguments])
    return node[places] if isinstance(node, np.ndarray) and node.ndim else node


def _typical_places(node: Node, count: int) -> Indices:
    """One place for each value of each array; or, if it has many, `count` that span them."""
    chosen = [np.zeros(1, dtype=int)] if not (arrays := _arrays(node)) else []
    for array in arrays:
        firsts = np.unique(array, return_index=True)[1]
        spanning = np.linspace(0, len(firsts) - 1, count).astype(int)
        chosen.append(firsts if len(firsts) <= FEW_PLACES else firsts[spanning])
    return np.unique(np.concatenate(chosen))


def _roots(gap: Call, places: Indices, variable: str, start: float, end: float) -> list[float]:
    """Every change of sign. Intervals are halved while their bounds allow one."""
    scan = np.linspace(start, end, 257)
    place = places.repeat(len(scan) - 1)
    low, high = np.tile(scan[:-1], len(places)), np.tile(scan[1:], len(places))
    while len(low) and high[0] - low[0] > _SHORTEST * end and len(low) < _MOST_INTERVALS:
        least, most = bounds(_at(gap, place), {variable: (low, high)})
        unsure = np.broadcast_to((least <= 0) & (most >= 0) & (least < most), low.shape)
        edges = np.linspace(low[unsure], high[unsure], 9, axis=1)
        place, low, high = place[unsure].repeat(8), edges[:, :-1].ravel(), edges[:, 1:].ravel()

    roots: list[float] = []
    for sign in (1, -1):  # a gap may rest at 0 on one side
        before, after = (sign * _values(_at(gap, place), variable, at) > 0 for at in (low, high))
        changes = before != after
        node, left, right = _at(gap, place[changes]), low[changes], high[changes]
        while np.any(right - left > 2e-16 * np.maximum(np.abs(right), 1e-3 * end)):
            middle = (left + right) / 2
            if np.all((middle == left) | (middle == right)):
                break
            same = (sign * _values(node, variable, middle) > 0) == before[changes]
            left, right = np.where(same, middle, left), np.where(same, right, middle)
        roots += [float(f"{root:.13g}") for root in right]
    return roots


def brief_events(
    values: Callable[[Array], Array],
    breaks: list[float],
    step: float,
    bounded: Callable[[Array, Array], Range] | None = None,
) -> list[float]:
    """Times that cut what is too quick for steps of this length into intervals that are smooth.

    `breaks` are the start, the known jumps and kinks, and the end. `values` takes times as
    (intervals, samples) and may put an axis of places first. `bounded` gives ranges likewise.
    """
    start, end = breaks[0], breaks[-1]
    width = step * 2 ** max(0, np.ceil(np.log2(max(SEEN_BY_STEPS, (end - start) / 2048) / step)))
    edges = np.union1d(np.arange(start, end, width), breaks)
    low, high = edges[:-1], edges[1:]
    rounds, typical = [], None
    while (long := high - low > _SHORTEST * end).any():
        low, high = low[long], high[long]
        samples = values(low[:, None] + np.outer(high - low, _NODES))
        samples = samples.reshape(-1, len(low), len(_NODES))
        samples = np.where(np.isfinite(samples), samples, np.nan)  # refused where it is used
        least, most = samples.min(axis=2), samples.max(axis=2)
        size = np.maximum(-least, most)
        typical = np.nansum(size) / size.size if typical is None else typical
        typical = max(typical, _SMOOTH * np.nanmax(size, initial=0.0))  # a pulse's tails are small
        allowed = _SMOOTH * np.maximum(size, typical)
        rough = (np.abs(samples @ _MISFIT).max(axis=2) > allowed).any(axis=0)
        halved = rough.copy()
        if bounded and len(low) < _MOST_INTERVALS / len(samples):
            margin = _SHORTEST * end / 100
            under, over = (
                u[..., 0] for u in bounded(low[:, None] + margin, high[:, None] - margin)
            )
            halved |= (np.maximum(least - under, over - most) > allowed + most - least).any(axis=0)
        brief = high - low <= step * (1 + 1e-9)
        limits.SWITCHES.check(np.sum(rough & brief), _TOO_OFTEN)
        rounds.append((low[halved & brief], high[halved & brief], rough[halved & brief]))
        middle = (low + high)[halved] / 2
        low, high = np.append(low[halved], middle), np.append(middle, high[halved])

    # An interval that was halved on suspicion counts only if something rough was found in it.
    proofs = np.sort(np.concatenate([[np.inf], *((a + b)[seen] / 2 for a, b, seen in rounds)]))
    found: set[float] = set()
    for low, high, _ in rounds:
        proven = proofs[np.searchsorted(proofs, low)] < high
        found.update(np.linspace(low[proven], high[proven], 3).ravel().tolist())
    limits.SWITCHES.check(len(found), _TOO_OFTEN)
    return sorted(found - {start, end})
