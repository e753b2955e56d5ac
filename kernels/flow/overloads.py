"""The single outage that loads each branch most, from distribution factors."""

from kernels.jit import Floats, Ints, kernel


@kernel
def raise_to_worst_outages(
    factors: Floats, outages: Ints, flow_mw: Floats, worst_mw: Floats, culprit: Ints
) -> None:
    """Raise `worst_mw` to each branch's absolute flow after each outage, and note which did it.

    `factors` is the LODF, with a row per branch and a column per outage.
    """
    for branch in range(len(factors)):
        before_mw, row = flow_mw[branch], factors[branch]
        for place in range(len(outages)):
            after_mw = abs(before_mw + row[place] * flow_mw[outages[place]])
            if after_mw > worst_mw[branch]:
                worst_mw[branch], culprit[branch] = after_mw, outages[place]
