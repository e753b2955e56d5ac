"""Small interaction matrices, and cascades drawn from them the slow way."""

import numpy as np
import pandas as pd

from cascade import Records
from tests.naive import interaction as naive

N_LINE, N_BUS = 8, 4
N = N_LINE + N_BUS
LOAD_MW = 600.0
COLUMNS = ["cascade", "generation", "kind", "component", "mw"]


def table(*rows):
    return pd.DataFrame(rows, columns=COLUMNS)


def records_of(cascades, load_mw=LOAD_MW):
    """Lines and buses are labelled by their place in the dense matrix."""
    rows = [
        (m, g, "line" if c < N_LINE else "bus", c, float(mw))
        for m, cascade in enumerate(cascades)
        for g, generation in enumerate(cascade)
        for c, mw in generation.items()
    ]
    return Records.from_frame(
        table(*rows), load_mw=load_mw and dict.fromkeys(range(N_LINE, N), load_mw)
    )


def dense(model):
    b, links = np.zeros((N, N)), model.links()
    b[links.source, links.target] = links.value
    return b


def units_mw(model):
    """By component; 0 for a line."""
    return model.unit_mw.reindex(range(N), fill_value=0.0).to_numpy()


def random_cascades(seed, count=150):
    """With all four kinds of link, loops, several causes at once, and sheds of any size."""
    rng = np.random.default_rng(seed)
    b = rng.uniform(0, 0.45, (N, N)) * (rng.random((N, N)) < 0.35)
    b[:N_LINE, N_LINE:] *= 3
    capacity, cascades = [1] * N_LINE + [8] * N_BUS, []
    for _ in range(count):
        starts = {int(c): 1 for c in rng.choice(N, rng.integers(1, 4), replace=False)}
        cascade, _ = naive.generate(b, N_LINE, starts, capacity, rng)
        cascades.append(
            [{c: (c >= N_LINE) * z * rng.uniform(10, 75) for c, z in g.items()} for g in cascade]
        )
    return cascades
