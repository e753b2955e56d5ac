"""What a sample of triples starts from: an exact N-2 search, and the chances of outages."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cascade import checks
from cascade.errors import InputError
from cascade.jobs import RunOptions
from cascade.models.elements import Elements
from cascade.models.interface import CascadeModel
from cascade.risk.probability.outage_model import OutageModel, given_model
from cascade.risk.probability.rates import DEFAULT_OUTAGE_PROBABILITY
from cascade.risk.search.exhaustive import pair_search
from cascade.risk.search.malignancies import Malignancies
from kernels.jit import Floats, Ints

JointProbability = Callable[[Ints], Floats]


class Pairs(NamedTuple):
    """What an exact N-2 search tells about triples."""

    free: Ints  # the elements that do not black out alone
    malignant: Ints
    stressed: Ints  # those that overload a branch without a blackout

    @classmethod
    def of(cls, model: CascadeModel, found: Malignancies, stressed: Ints) -> "Pairs":
        """From the results of `pair_search`."""
        return cls(np.setdiff1d(model._candidates, found.sets(1)), found.sets(2), stressed)

    @classmethod
    def search(cls, model: CascadeModel, how: RunOptions) -> "Pairs":
        """Run that search."""
        pairs = cls.of(model, *pair_search(model, how))
        if len(pairs.free) < 3:
            raise InputError("fewer than three branches can be part of an N-3 malignancy")
        return pairs


class Outages(NamedTuple):
    """How likely triples are.

    Attributes:
        joint: From triples to the probability that each is out.
        model: The rates and correlation that the draws lean on. A user's function hides its own.
    """

    joint: JointProbability
    model: OutageModel

    @classmethod
    def checked(
        cls, elements: Elements, probability: Any, joint: Any, model: OutageModel | None
    ) -> "Outages":
        """From the three arguments of `sample_triples`."""
        if model is not None:
            spelled = probability is not DEFAULT_OUTAGE_PROBABILITY or bool(joint)
            return cls(model, given_model(model, elements, spelled_out=spelled))
        independent = OutageModel(elements, outage_probability=probability)
        if joint is None:
            return cls(lambda sets: independent.probability[sets].prod(axis=1), independent)
        if not callable(joint):
            raise InputError("joint_probability must be a function of sets, such as an OutageModel")
        is_model = isinstance(joint, OutageModel) and len(joint.probability) == len(elements)
        return cls(lambda sets: _checked_call(joint, sets), joint if is_model else independent)


def _checked_call(joint_probability: JointProbability, sets: Ints) -> Floats:
    name = "the result of joint_probability"
    joint = checks.floats(name, joint_probability(sets.copy()))
    if joint.shape not in ((), (1,), (len(sets),)):
        raise InputError(f"{name} must be {len(sets):,} numbers, not of shape {joint.shape}")
    if (invalid := (joint < 0) | (joint > 1)).any():
        raise InputError(f"{name} must lie between 0 and 1, but holds {joint[invalid][0]:g}")
    return np.asarray(joint)
