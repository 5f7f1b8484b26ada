"""A closure says what rent and growth mean. Every scheme and analysis asks it for them."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, TypeAlias

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError
from lvtfem.model import checked, equations
from lvtfem.model.coefficients import C
from lvtfem.model.equilibria import Equilibria

Integral: TypeAlias = Callable[[Values], float]  # of nodal values, over the city

_EQUATIONS = ("rent", "land_gain", "profitability", "growth", "citywide")
_AT_REST = 1e-6  # the relative change a year that an equilibrium may show from round-off


@dataclass(frozen=True)
class Indicator:
    """A figure that describes the whole city at one time.

    Args:
        name: Its name in tables and in `summary.json`.
        label: Its name in reports.
        unit: Its unit. "{money}" stands for the unit of V and K.
        compute: A function of a snapshot `s` of the city. That has the year `s.t`, the
            coefficients `s.c`, the nodal arrays `s.V`, `s.K` and `s.R`, and `s.total(values)`,
            which integrates over the city. The function returns one number.
        definition: Its formula, for the reader.

    Example:
        >>> class WithPeak(lvtfem.PaperClosure):
        ...     indicators = [lvtfem.Indicator("peak_K", "Highest K", "", lambda s: s.K.max())]
        >>> float(lvtfem.run(case, closure=WithPeak, out=False).table()["peak_K"][0])
        1.0
    """

    name: str
    label: str
    unit: str
    compute: Callable[[Any], float] | None  # None for the discounted figures, summed along a run
    definition: str = ""


class Closure(ABC, Generic[C]):
    """The equations of the model at a point. Diffusion is added by the solver.

        ∂V/∂t = land_gain(c, V, K, R) + ∇·(D_V ∇V)        R = rent(c, K)
        ∂K/∂t = growth(c, V, K, R) K + ∇·(D_K ∇K)

    To add a term, subclass `PaperClosure` or `MarketClosure` and override one of these methods.
    Each takes the coefficients `c`, whose attributes are the keys of `[model]`, and arrays over
    places. It must treat each place on its own, and leave its arguments unchanged.

    Attributes:
        coefficients: The closure's own coefficients, with their default values. Each becomes an
            attribute of `c`, and a case can set it as `model.NAME`, like any other field.
        indicators: The closure's own indicators, which join those of every run.

    Raises:
        InputError: From a job, if a method of yours raises an exception, changes its arguments,
            or returns a wrong shape or a value that is not finite.

    Example:
        >>> class Congested(lvtfem.PaperClosure):
        ...     coefficients = {"congestion": 0.01}
        ...
        ...     def land_gain(self, c, V, K, R):
        ...         return super().land_gain(c, V, K, R) - c.congestion * K * V
        >>> crowded = lvtfem.run(case, closure=Congested, set={"model.congestion": 0.02}, out=False)
        >>> bool((crowded.V[-1] < results.V[-1]).all())
        True
    """

    coefficients: ClassVar[Mapping[str, Any]] = {}
    indicators: ClassVar[Sequence[Indicator]] = ()

    # What it asks of a case. These, and the methods after `citywide`, are not public.
    name: ClassVar[str]
    title: ClassVar[str]
    required: ClassVar[tuple[str, ...]]  # keys of [model]
    inferred: ClassVar[tuple[str, ...]]  # keys of [model] that a roll replaces
    settings: ClassVar[Mapping[str, str]]  # attributes of c that other tables give, with the key

    def __init_subclass__(cls) -> None:
        """Put checks around what a user has written."""
        for name in _EQUATIONS:
            versions = [vars(kind)[name] for kind in cls.__mro__ if name in vars(kind)]
            if inspect.isfunction(versions[0]) and not checked.is_built_in(versions[0]):
                built_in = next(filter(checked.is_built_in, versions))
                setattr(cls, name, checked.checked_equation(versions[0], built_in))
        own = vars(cls).get("indicators")
        if own and not cls.__module__.startswith("lvtfem."):
            if not isinstance(own, Sequence) or not all(isinstance(i, Indicator) for i in own):
                cause = f"{cls.__name__}.indicators is {own!r:.60}"
                raise InputError(cause, "Give a list of lvtfem.Indicator objects", "closure")
            cls.indicators = [
                replace(i, compute=checked.checked_indicator(i.name, i.compute)) for i in own
            ]

    @abstractmethod
    def rent(self, c: C, K: Values) -> Values:
        """Compute R, the yearly rent that goes to land.

        Args:
            c: The coefficients.
            K: Built capital.

        Returns:
            The rent at each place.
        """

    def land_gain(self, c: C, V: Values, K: Values, R: Values) -> Values:
        """Compute ∂V/∂t without diffusion: R − α V.

        Args:
            c: The coefficients.
            V: Land value.
            K: Built capital.
            R: The rent, as `rent` gave it.

        Returns:
            The yearly change of land value at each place.
        """
        return equations.land_gain(c, V, R)

    @abstractmethod
    def profitability(self, c: C, V: Values, K: Values, R: Values) -> Values:
        """Compute Π, the yearly return on building, to which `growth` responds.

        Args:
            c: The coefficients.
            V: Land value.
            K: Built capital.
            R: The rent, as `rent` gave it.

        Returns:
            The return at each place. It must be finite where K is 0.
        """

    @abstractmethod
    def growth(self, c: C, V: Values, K: Values, R: Values) -> Values:
        """Compute g = (∂K/∂t)/K without diffusion.

        Args:
            c: The coefficients.
            V: Land value.
            K: Built capital.
            R: The rent, as `rent` gave it.

        Returns:
            The relative yearly change of capital at each place. It must be finite where K is 0.
        """

    def citywide(self, c: C, V: Array, K: Array, total: Integral) -> dict[str, float]:
        """Compute the numbers that depend on the whole city, such as a level of rents.

        Args:
            c: The coefficients.
            V: Land value at every node.
            K: Built capital at every node.
            total: A function that integrates nodal values over the city.

        Returns:
            Numbers by name. The other methods find each as an attribute of `c`.
        """
        return {}

    def __eq__(self, other: object) -> bool:
        """Copies are equal, so that a case is the same case in another process."""
        return type(other) is type(self) and repr(vars(other)) == repr(vars(self))

    def __hash__(self) -> int:
        return hash(type(self))

    @property
    def is_built_in(self) -> bool:
        """Whether no equation was overridden, so that closed forms and proofs still hold."""
        return all(checked.is_built_in(getattr(self, name)) for name in _EQUATIONS)

    @property
    def defaults(self) -> dict[str, Any]:
        """Its own coefficients, with those of the closures that it extends."""
        owners = *reversed(type(self).__mro__), self
        return {k: v for owner in owners for k, v in vars(owner).get("coefficients", {}).items()}

    def unused_keys(self, calibrated: bool) -> tuple[str, ...]:
        """The case keys that have no effect under this closure."""
        return ()

    def constants(self, c: C, K: Array, total: Integral) -> dict[str, Values]:
        """Values that are fixed in year 0 and become attributes of `c`."""
        return {}

    def capital_exponent(self, c: C) -> Values | None:
        """The m for which K^m is smoothest in time, or None if log K is."""
        return None

    def bounds_capital(self, c: C) -> Values:
        """Where it is proved that K cannot become infinite in finite time."""
        return False

    def runaway_growth(self, c: C, dt: float) -> Values:
        """The growth rate past which a place with no diffusion, in steps of dt, has run away."""
        return np.full(np.shape(c.r), np.inf)

    def productivity(self, c: C) -> Values:
        """The numerator of the attractiveness Ψ."""
        return c.A

    def fields(self, c: C, K: Values) -> dict[str, Values]:
        """Its own arrays in a saved frame."""
        return {}

    @abstractmethod
    def _equilibria(self, c: C) -> Equilibria:
        """The states of rest of the built-in equations."""

    def equilibria(self, c: C) -> Equilibria:
        """The states of rest of each place on its own, checked against the equations."""
        found = self._equilibria(c)
        for V, K, _ in found:
            with np.errstate(all="ignore"):
                worst = np.abs(self.relative_rates(c, V, K)).max(axis=0)
                representable = (np.abs(np.log(V)) < 400) & (np.abs(np.log(K)) < 400)
            if np.any(moving := representable & (worst > _AT_REST * (1 + abs(c.tau) + c.I_0))):
                raise InputError(
                    f"the equilibria of {self.title} are not at rest under these equations: V or "
                    f"K changes there by {np.max(worst * moving, where=moving, initial=0):.2g} "
                    "of itself a year",
                    "Equilibria are known for the built-in closures only; use `run` instead",
                    "closure",
                )
        return found

    def relative_rates(self, c: C, V: Values, K: Values) -> Array:
        """(∂V/∂t)/V and (∂K/∂t)/K without diffusion."""
        R = self.rent(c, K)
        rates = self.land_gain(c, V, K, R) / V, self.growth(c, V, K, R)
        return np.array(np.broadcast_arrays(*rates))
