"""The sums behind given-data first-order indices."""

from kernels.jit import Floats, Ints, kernel, unsigned


@kernel
def sum_by_class(classes: Ints, outputs: Floats, sums: Floats) -> None:
    """Add each row of `outputs` to the row of `sums` for its class."""
    for sample in range(len(classes)):
        total, row = sums[unsigned(classes[sample])], outputs[sample]
        for j in range(len(row)):
            total[j] += row[j]
