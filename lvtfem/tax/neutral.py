"""The level of the free rate that raises a given revenue, in each tax area at once."""

from collections.abc import Callable, Sequence

import numpy as np

from lvtfem.arrays import Array, Mask
from lvtfem.errors import InputError

_TOLERANCE = 1e-12  # of the revenue
_MOST_STEPS = 200


def neutral_levels(
    raised: Callable[[Array], Array],
    target: Array,
    base: Array,
    highest: float,
    names: Sequence[str] | None = None,
    is_factor: bool = False,
) -> Array:
    """The lowest level in each area at which `raised` is the target.

    `raised` must be continuous and must never fall as the level rises; nothing else about the law
    is assumed. `base` is its slope where no credit or cap binds. The rest is for messages.
    """
    low, high = np.zeros(len(target)), np.full(len(target), highest)
    least, most = raised(low), raised(high)
    slack = _TOLERANCE * np.maximum(target, least)
    if (bad := (least > target + slack) | (most < target - slack)).any():
        area = int(np.argmax(bad))
        name = names[area] if names else None
        raise _refusal(target[area], least[area], most[area], base[area], highest, name, is_factor)

    # Secant steps, which are exact once both points are on the right straight piece.
    done = least >= target - slack
    last, last_gap = low, least - target
    level = np.where(done, 0.0, np.minimum(-last_gap / np.where(base > 0, base, 1.0), highest))
    for step in range(_MOST_STEPS):
        gap = raised(level) - target
        done |= (np.abs(gap) <= slack) | (high - low <= 1e-15 * high)
        if done.all():
            break
        low, high = np.where(~done & (gap < 0), level, low), np.where(gap > 0, level, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            guess = level - gap * (level - last) / (gap - last_gap)
        trusted = (low < guess) & (guess < high) & (step < 12 or step % 2 == 0)
        last, last_gap = level, gap
        level = np.where(done, level, np.where(trusted, guess, (low + high) / 2))
    flat = (level > 0) & (most <= target + slack)
    return _lowest(raised, target - slack, low, level, flat) if flat.any() else level


def _lowest(
    raised: Callable[[Array], Array], enough: Array, low: Array, high: Array, flat: Mask
) -> Array:
    """Where every bill is at its cap, a range of levels is neutral. This finds its lower end."""
    low = np.where(flat, low, high)
    for _ in range(50):
        middle = (low + high) / 2
        short = raised(middle) < enough
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def _refusal(
    target: float,
    least: float,
    most: float,
    base: float,
    highest: float,
    area: str | None,
    is_factor: bool,
) -> InputError:
    where = f"in {area!r}, " if area else ""
    if not base > 0:
        cause = "nothing is left to bear the neutral rate"
        return InputError(where + cause, "Exempt less, or hold fewer records out", "reform")
    level = (target - least) / base
    needed = f"{level:.3g} times the stated rates" if is_factor else f"a rate of {level:.2%}"
    needed = f"equal revenue would take {needed}"
    if least > target:
        return InputError(
            f"{where}{needed}: with the free rate at 0, the bills come to {least:,.6g}, against "
            f"{target:,.6g} today",
            "Lower the other rate, the charge, the minimum or reform.unchanged_rate, or change the "
            "exemptions or credits",
            "reform",
        )
    if least + highest * base < target:
        return InputError(where + needed, "Raise the other rate, or exempt less", "reform")
    return InputError(
        f"{where}no rate keeps revenue: caps and credits hold the bills to {most / target:.1%} of "
        "today's",
        "Raise reform.max_rise, lower reform.credit, or keep more of the other rate",
        "reform",
    )
