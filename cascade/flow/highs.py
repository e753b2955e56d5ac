"""Sets up and runs the HiGHS solver, for the dispatch and for OPA."""

from typing import Any, TypeAlias

import highspy

Status: TypeAlias = highspy.HighsModelStatus


def new_highs(**options: Any) -> highspy.Highs:
    """A silent solver on one thread.

    Left alone, HiGHS starts a pool of half the machine's cores for each of our threads.
    """
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def run(highs: highspy.Highs) -> Status:
    """Solve the model, and return how that ended."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # The user's own HiGHS has a pool on this thread, and then no other size is accepted.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()
