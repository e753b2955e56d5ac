"""Which inputs shape a cascade: Sobol indices of numbers and of relay sequences."""

from cascade.sensitivity.designs import SobolDesign, sobol_design
from cascade.sensitivity.indices import SobolIndices
from cascade.sensitivity.numeric import SobolAccumulator, sobol
from cascade.sensitivity.sequences import SequenceAccumulator, sequence_sobol

__all__ = [
    "SequenceAccumulator",
    "SobolAccumulator",
    "SobolDesign",
    "SobolIndices",
    "sequence_sobol",
    "sobol",
    "sobol_design",
]
