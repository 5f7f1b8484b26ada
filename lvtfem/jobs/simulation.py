"""A case on its mesh, for those who want the matrices, or each state of a run."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lvtfem.arrays import Array, Indices, Values
from lvtfem.case.barriers import solved_space
from lvtfem.case.load import Settings, Source, load_case
from lvtfem.case.objects.function import as_numbers
from lvtfem.errors import InputError, blame
from lvtfem.jobs.arguments import ClosureGiven, describe_shared, overrides
from lvtfem.jobs.common import log
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.run import Run
from lvtfem.simulation.setup import Setup
from lvtfem.space import Space
from lvtfem.stepping.problem import State


class CityState(NamedTuple):
    t: float
    V: Array
    K: Array
    R: Array
    c: Any  # a user reads their own coefficients from it


@describe_shared
class Simulation:
    """A case on its mesh: the nodes, the matrices, and the states of its run. It writes nothing.

    Args:
        case: A folder that holds `case.toml`, a TOML file, or a dictionary of tables. For the mesh
            and the matrices, it needs only [domain].

    Attributes:
        status: How the latest pass through `states` ended: "completed" or "runaway". Until then,
            it is None.

    Raises:
        InputError: If the case cannot be used.

    Example:
        >>> simulation = lvtfem.Simulation(case)
        >>> x, y = simulation.nodes.T
        >>> same = lvtfem.run(case, set={"initial.V": 10 + x}, out=False)
        >>> bool((same.V == results.V).all())
        True
    """

    def __init__(
        self, case: Source, *, set: Settings | None = None, closure: ClosureGiven = None
    ) -> None:
        self._case = load_case(case, overrides(set, closure=closure), needs=())
        self.status: str | None = None

    @property
    def nodes(self) -> Array:
        """The nodes in km, of shape (nodes, 2). Every nodal array has their order."""
        return self._plain.nodes.copy()

    @property
    def triangles(self) -> Indices:
        """Linear triangles through all the nodes, of shape (triangles, 3)."""
        return self._plain.triangles.copy()

    @cached_property
    def basis(self) -> Any:
        """The scikit-fem `Basis`, whose degrees of freedom are the nodes, in their order.

        With `method = "fd"`, it has linear elements through the points of the grid.
        """
        import skfem

        from lvtfem.space.elements import Elements

        space = self._plain
        space = space if isinstance(space, Elements) else Elements(space.nodes, space.triangles)
        return skfem.Basis(skfem.MeshTri(space.mesh.p.copy(), space.mesh.t.copy()), space.element)

    @property
    def mass(self) -> Any:
        """The solver's sparse mass matrix, ∫ φ_i φ_j. At order 1 it is lumped, and so diagonal."""
        try:
            load_case(self._case)
        except InputError:  # so there are no fields yet, whose zones would change the masses
            return self._plain.mass.copy()
        return self._setup.space.mass.copy()

    def stiffness(self, D: Values = 1.0) -> Any:
        """Assemble the solver's stiffness matrix, ∫ D ∇φ_i·∇φ_j, where φ are the basis functions.

        Args:
            D: A number, or an array with a value for each node.

        Returns:
            A sparse matrix S. With the mass matrix M, the solver takes ∇·(D ∇V) to be −M⁻¹ S V.

        Raises:
            InputError: If D is not finite, or has a wrong shape.

        Example:
            >>> simulation = lvtfem.Simulation(case)
            >>> x = simulation.nodes[:, 0]
            >>> round(float(x @ simulation.stiffness() @ x), 9)
            12.0
        """
        values, count = as_numbers(D), len(self._plain.nodes)
        if values is None or values.shape not in ((), (count,)) or not np.isfinite(values).all():
            remedy = f"Give one finite number, or an array of {count:,}"
            raise InputError("this cannot be used", remedy, "D")
        return self._plain.stiffness(values if values.ndim else float(values))

    def states(self, times: Sequence[float] | None = None) -> Iterator[CityState]:
        """Run the case from year 0, and give its states one at a time.

        The run goes only as far as it is read. `time.steady` can end it early. So does a runaway,
        with a warning: check `status`.

        Args:
            times: Rising years, from 0 to `time.end`. By default, year 0 and the end of each of
                the solver's steps.

        Yields:
            States with the year `t`, the nodal arrays `V`, `K` and `R`, and the coefficients `c`.
            Each has its own arrays, so it can be kept.

        Raises:
            InputError: If the case cannot be run, or `times` lie outside the run.

        Example:
            >>> for state in lvtfem.Simulation(case).states([0, 2.5]):
            ...     print(state.t, round(state.K.max(), 2))
            0.0 1.0
            2.5 0.98
        """
        setup = self._setup
        wanted = None if times is None else _years(times, setup.case.end)
        self.status, run = None, Run(setup, TotalsOnly(), series=False)

        def due(after: float, until: float) -> list[float]:
            if wanted is None:
                return [until] if until > after else []
            return [t for t in wanted.tolist() if after < t <= until]

        yield from (self._state(0.0, run.state) for _ in due(-1.0, 0.0))
        for step in run.advance():
            for t in due(step.start, run.cursor.t):
                yield self._state(t, run.state if t == run.cursor.t else step.at(t))
        self.status = "runaway" if run.runaway else "completed"
        for warning in [*([run.runaway.message] if run.runaway else []), *run.warnings]:
            log.warning(warning)

    def _state(self, t: float, state: State) -> CityState:
        now = self._setup.problem.instant(t, State(*(values.copy() for values in state)))
        c = copy.deepcopy(now.c)
        return CityState(t, now.state.V, now.state.K, now.R, c)

    @cached_property
    def _setup(self) -> Setup:
        return prepare(load_case(self._case))

    @cached_property
    def _plain(self) -> Space:
        """Without `mesh.adapt`, the mesh depends on no field but D_V and D_K."""
        with blame(file=self._case.file):
            return self._setup.space if self._case.mesh.adapt else solved_space(self._case)


def _years(times: Sequence[float], end: float) -> Array:
    years = as_numbers(times)
    if years is None or years.ndim != 1 or not (np.diff([0, *years, end]) >= 0).all():
        remedy = f"Give a list of rising years from 0 to {end:g}"
        raise InputError(f"{times!r:.60} is not allowed", remedy, "times")
    return years
