"""A small case, as text and as a dict, and a comparison of grids bit for bit."""

import numpy as np

CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	60	10	0	0	1	1	0	230	1	1.1	0.9;
	3	1	40.5	5	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	1	100.5	0	Inf	-Inf	1	100	1	200	0;
];
mpc.branch = [
	1	2	0.01	0.1	0	90	0	0	0	0	1	-360	360;
	1	3	0.02	0.2	0	80	0	0	0	0	1	-360	360;
	2	3	0.03	0.3	0	70	0	0	0	0	1	-30	30;
];
"""
NEXT_LINE = CASE.count("\n") + 1


def case_dict():
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array(
            [
                [1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
                [2, 1, 60, 10, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
                [3, 1, 40.5, 5, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
            ]
        ),
        "gen": np.array([[1, 100.5, 0, np.inf, -np.inf, 1, 100, 1, 200, 0]]),
        "branch": np.array(
            [
                [1, 2, 0.01, 0.1, 0, 90, 0, 0, 0, 0, 1, -360, 360],
                [1, 3, 0.02, 0.2, 0, 80, 0, 0, 0, 0, 1, -360, 360],
                [2, 3, 0.03, 0.3, 0, 70, 0, 0, 0, 0, 1, -30, 30],
            ]
        ),
    }


def content(grid):
    """Equal for two grids only if every number has the same bits."""
    tables = [table.to_matrix() for table in (grid.buses, grid.generators, grid.branches)]
    tables += [] if grid.costs is None else [grid.costs]
    return grid.base_mva, grid.bus_names, [(table.shape, table.tobytes()) for table in tables]


def mutated(data, rng, pieces=()):
    """`data` after a few random cuts, insertions and changed bytes."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice(pieces) if pieces and rng.random() < 0.8 else rng.randbytes(1)
        data[start : start + rng.choice([0, 1, 1, 1, 5] if pieces else [1])] = piece
    return bytes(data)
