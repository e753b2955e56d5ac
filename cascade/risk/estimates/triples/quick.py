"""The estimate that `cascade risk` adds by default: a fixed amount of work, worth a few seconds."""

from cascade.errors import CascadeError
from cascade.jobs import RunOptions, without_checkpoint
from cascade.models.element_model import elements_of
from cascade.models.interface import CascadeModel
from cascade.risk.estimates.triples.groundwork import Outages, Pairs
from cascade.risk.estimates.triples.result import TripleEstimate
from cascade.risk.estimates.triples.rounds import Goal, sample_rounds
from cascade.risk.probability.outage_model import OutageModel

_GOAL = Goal(relative_error=0.0, confidence=0.95, max_cascades=100_000)
# Beyond these, so little work finds too few triples to vouch for an interval.
_MOST_BRANCHES = 4000
_MOST_STRESSED_PAIRS = 100_000


def is_quick(model: CascadeModel) -> bool:
    """Whether the simulator is fast enough, and its grid small enough."""
    is_small = elements_of(model).branches_only and len(model._candidates) <= _MOST_BRANCHES
    return model._shortcuts is not None and is_small


def quick_estimate(
    model: CascadeModel, pairs: Pairs, outages: OutageModel, seed: int, how: RunOptions
) -> TripleEstimate | None:
    """The estimate, or None if there is nothing sound to say."""
    if len(pairs.free) < 3 or len(pairs.stressed) > _MOST_STRESSED_PAIRS:
        return None
    how = without_checkpoint(how) | {"progress": False}
    try:
        sample = sample_rounds(model, pairs, Outages(outages, outages), _GOAL, seed, how)
    except CascadeError:  # Nobody asked for it, so it must not cost the search its result.
        return None
    estimate = TripleEstimate._of(sample, elements_of(model), _GOAL.confidence, seed)
    return estimate if estimate.count or not estimate.relative_error else None
