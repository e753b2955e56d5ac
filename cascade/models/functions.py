"""A user's function as one more simulator."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np

from cascade import checks
from cascade.errors import InputError
from cascade.grid import Grid
from cascade.io.store import fingerprint
from cascade.jobs import function_name
from cascade.jobs.checkpoints import FUNCTION_SETTINGS
from cascade.jobs.runner import stop_if_cancelled
from cascade.models.element_model import ElementModel
from cascade.models.elements import Elements, Include
from cascade.models.interface import CascadeModel
from cascade.models.outage_sets import OutageSets
from kernels.jit import Ints
from kernels.overload.batch import Outcomes
from kernels.overload.cascade import SETTLED

ShedFunction = Callable[[Ints], Any]
AnySimulator = CascadeModel | ShedFunction


def as_model(
    simulator: AnySimulator,
    n_branch: int | None = None,
    blackout_mw: float | None = None,
    include: Include = (),
    groups: Any = None,
) -> CascadeModel:
    """Whichever kind of simulator the user gave, for sets of the elements that are to fail."""
    model = _checked_model(simulator, n_branch, blackout_mw)
    elements = Elements(model.grid or model._n_branch, include=include, groups=groups)
    return model if elements.branches_only else ElementModel(model, elements)


def _checked_model(
    simulator: AnySimulator, n_branch: int | None, blackout_mw: float | None
) -> CascadeModel:
    if isinstance(simulator, CascadeModel):
        if n_branch is not None or blackout_mw is not None:
            raise InputError(
                "n_branch and blackout_mw are for your own simulator, if it is a function; a "
                f"{type(simulator).__name__} has its grid and its option blackout_share"
            )
        if simulator.blackout_mw <= 0:
            raise InputError(f"{simulator.grid.name} has no load, so it cannot black out")
        return simulator
    if not callable(simulator) or isinstance(simulator, type):
        raise InputError(
            f"expected a Simulator or a function, not {type(simulator).__name__}; make one with "
            "cascade.Simulator(grid), or derive your own from cascade.CascadeModel"
        )
    if n_branch is None or blackout_mw is None:
        raise InputError(
            "with your own simulator, also pass n_branch (how many branches can fail) and "
            "blackout_mw (the load shed that counts as a blackout)"
        )
    return _FunctionModel(simulator, n_branch, blackout_mw)


class _FunctionModel(CascadeModel):
    """A function from branch rows to the load shed in MW. It has no grid and tells of no trips."""

    def __init__(self, function: ShedFunction, n_branch: int, blackout_mw: float) -> None:
        self._function, self.name = function, function_name(function)
        self._count = checks.integer("n_branch", n_branch, at_least=1, at_most=10**8)
        self._blackout_mw = checks.number("blackout_mw", blackout_mw, above=0)
        self._settings = {"simulator": self.name, **settings_held(function)}

    @property
    def grid(self) -> Any:
        return None

    @property
    def blackout_mw(self) -> float:
        return self._blackout_mw

    def generations(self, outages: Ints) -> NoReturn:
        raise InputError(f"{self.name} gives only the load shed; use a cascade.CascadeModel")

    def with_grid(self, grid: Grid) -> NoReturn:
        raise InputError(f"{self.name} cannot take another grid; use a cascade.CascadeModel")

    @property
    def _n_branch(self) -> int:
        return self._count

    @property
    def _candidates(self) -> Ints:
        return np.arange(self._count)

    @property
    def _least_blackout_mw(self) -> float:
        return self._blackout_mw

    def _outcomes(self, sets: OutageSets, first: int, end: int) -> Outcomes:
        shed_mw = np.array([self._call(sets.members(i)) for i in range(first, end)], np.float64)
        return Outcomes(
            np.full(end - first, SETTLED, np.uint8), shed_mw, np.zeros(end - first, int)
        )

    def _call(self, outages: Ints) -> float:
        stop_if_cancelled()
        answer = self._function(outages.copy())
        shed_mw = getattr(answer, "shed_mw", answer)
        if isinstance(shed_mw, np.ndarray) and shed_mw.size == 1:
            shed_mw = shed_mw.item()
        return checks.number("the load shed in MW that your simulator returns", shed_mw)


def settings_held(function: Any) -> dict[str, str]:
    """A digest of the simulators that a function calls, and of a partial's plain arguments.

    The rest of its code and data cannot be compared.
    """
    held = list(_held(function))
    return {FUNCTION_SETTINGS: fingerprint(held)} if held else {}


def _held(function: Any) -> Iterator[Any]:
    values = [getattr(function, "__self__", None)]
    if isinstance(function, partial):
        yield from (function_name(function.func), *_held(function.func))
        values = [*function.args, *function.keywords.values()]
        named = [*enumerate(function.args), *function.keywords.items()]
        yield [pair for pair in named if isinstance(pair[1], str | int | float)]
    elif inspect.isfunction(function):
        closure = inspect.getclosurevars(function)
        values = [*closure.nonlocals.values(), *closure.globals.values()]
    yield from (value._identity() for value in values if isinstance(value, CascadeModel))
