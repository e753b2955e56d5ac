"""Which inputs shape a cascade: Sobol, Morris and given-data indices, and the load study."""

from cascade.sensitivity.designs import MorrisDesign, SobolDesign, morris_design, sobol_design
from cascade.sensitivity.evaluation import evaluate, evaluate_sequences
from cascade.sensitivity.events import Events, read_events
from cascade.sensitivity.given import GivenDataIndices, given_data
from cascade.sensitivity.indices import SobolIndices
from cascade.sensitivity.loads import LoadResults, LoadStudy, contingency_list
from cascade.sensitivity.numeric import SobolAccumulator, sobol
from cascade.sensitivity.screening import MorrisIndices, morris
from cascade.sensitivity.sequences import SequenceAccumulator, sequence_sobol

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
