"""Which inputs shape a cascade: Sobol, Morris and given-data indices, and the load study."""

from cascade.sensitivity.designs.evaluation import evaluate, evaluate_sequences
from cascade.sensitivity.designs.sampling import (
    MorrisDesign,
    SobolDesign,
    morris_design,
    sobol_design,
)
from cascade.sensitivity.events import Events, read_events
from cascade.sensitivity.indices.given_data import GivenDataIndices, given_data
from cascade.sensitivity.indices.morris import MorrisIndices, morris
from cascade.sensitivity.indices.numeric import SobolAccumulator, sobol
from cascade.sensitivity.indices.results import SobolIndices
from cascade.sensitivity.indices.sequences import SequenceAccumulator, sequence_sobol
from cascade.sensitivity.loads import LoadResults, LoadStudy, contingency_list

__all__ = [
    "Events",
    "GivenDataIndices",
    "LoadResults",
    "LoadStudy",
    "MorrisDesign",
    "MorrisIndices",
    "SequenceAccumulator",
    "SobolAccumulator",
    "SobolDesign",
    "SobolIndices",
    "contingency_list",
    "evaluate",
    "evaluate_sequences",
    "given_data",
    "morris",
    "morris_design",
    "read_events",
    "sequence_sobol",
    "sobol",
    "sobol_design",
]
