"""A simulator as the searches see it when more than branches can fail."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from cascade.models.elements import Elements
from cascade.models.interface import CascadeModel
from kernels.jit import Floats, Ints


class ElementModel(CascadeModel):
    """Takes sets of elements, and hands their branches and generators to another simulator."""

    def __init__(self, model: CascadeModel, elements: Elements) -> None:
        self._model, self.elements = model, elements
        self._grid, self._arguments, self._settings = model.grid, model._arguments, model._settings
        self.name, self.thread_safe = model.name, model.thread_safe
        self._shortcuts = model._shortcuts and model._shortcuts.for_elements(elements)

    @property
    def blackout_mw(self) -> float:
        return self._model.blackout_mw

    def generations(self, outages: Ints) -> Iterable[tuple[ArrayLike, ArrayLike]]:
        return self._model._steps(self.elements._outages(outages[None]).components)

    def _identity(self) -> dict[str, Any]:
        return self._model._identity() | {"choice of elements": self.elements._scope()}

    @property
    def _candidates(self) -> Ints:
        return self.elements.can_fail.copy()  # Kernels are compiled for arrays that can be written.

    def _shed_mw(self, sets: Ints) -> Floats:
        return self._model._outcomes(self.elements._outages(sets), 0, len(sets)).shed_mw


def elements_of(model: CascadeModel) -> Elements:
    """What the numbers in a model's sets stand for."""
    return (
        model.elements
        if isinstance(model, ElementModel)
        else Elements(model.grid or model._n_branch)
    )
