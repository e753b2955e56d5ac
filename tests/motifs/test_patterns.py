import itertools
import math

import networkx as nx
import numpy as np
import pytest

import cascade
from cascade import InputError, motifs
from cascade.motifs.patterns.shapes import NAMES, PATTERNS, SIZES
from tests.grids import make_grid
from tests.naive.motifs import Classifier


def multigraph(seed):
    """Dense with parallel circuits for low seeds; sparse and in pieces for high ones."""
    rng, n_bus = np.random.default_rng(seed), 4 + 3 * seed
    ends = [rng.choice(n_bus, 2, replace=False) + 1 for _ in range(9)]
    return grid_of([*ends, ends[0][::-1], ends[1]], n_bus)


def grid_of(ends, n_bus):
    return make_grid(np.zeros(n_bus), [], [(one, other, 0.1, 0) for one, other in ends])


def as_dict(census):
    return census.set_index(["pattern", "diameter"])["count"].to_dict()


def totals(frame):
    return frame[frame["count"] > 0].groupby("pattern")["count"].sum().to_dict()


def test_the_patterns_are_all_the_multigraphs_once_each():
    assert np.bincount(SIZES).tolist() == [0, 1, 3, 8, 23]
    graphs = [nx.MultiGraph(pattern.ends.tolist()) for pattern in PATTERNS]
    assert not any(itertools.starmap(nx.is_isomorphic, itertools.combinations(graphs, 2)))


def test_each_pattern_is_recognised_and_counted_in_any_order():
    for name, pattern in zip(NAMES, PATTERNS, strict=True):
        grid, k = grid_of(pattern.ends + 1, 8), len(pattern.ends)
        assert set(motifs.classify(grid, itertools.permutations(range(k)))["pattern"]) == {name}
        assert totals(motifs.pattern_counts(grid, k=k)) == {name: 1}
        assert totals(motifs.census(grid, k=k)) == {name: 1}


@pytest.mark.parametrize("seed", range(5))
def test_random_multigraphs_agree_with_networkx(seed):
    grid = multigraph(seed)
    naive = Classifier(grid)
    sets = [rows for k in (1, 2, 3, 4) for rows in itertools.combinations(range(11), k)]
    found = motifs.classify(grid, sets)
    assert list(found["pattern"]) == [naive.pattern(rows) for rows in sets]
    assert list(found["diameter"]) == [naive.diameter(rows) for rows in sets]
    for k, alike in found.groupby("k"):
        census = motifs.census(grid, k=k)
        assert as_dict(census) == alike.value_counts(["pattern", "diameter"]).to_dict()
        assert totals(motifs.pattern_counts(grid, k=k)) == totals(census)
        whole = [list(sets[i]) for i in alike.index if "+" not in alike["pattern"][i]]
        assert motifs.connected_sets(grid, k=k).tolist() == whole


def test_the_counts_of_the_thesis():
    grid = cascade.load_grid("case39")
    two, three, four = (motifs.census(grid, k=k, lines_only=True) for k in (2, 3, 4))
    assert totals(two) == {"path2": 57, "line+line": 504}
    assert list(two["count"][two["pattern"] == "line+line"]) == [79, 102, 106, 93, 73, 36, 13, 2]
    expected = {"star3": 22, "path2+line": 1589, "path3": 83, "triangle": 1, "line+line+line": 4289}
    assert totals(three) == expected
    others = totals(four)
    assert [others.pop(name) for name in ("star4", "star3+line", "fork", "path4")] == [
        6,
        579,
        77,
        119,
    ]
    assert sum(others.values()) == 45_595


def test_sampled_diameters_lie_within_their_error_bars():
    grid, keys = cascade.load_grid("case57"), ["pattern", "diameter"]
    exact = motifs.census(grid, k=4, threads=2)
    sampled = motifs.census(grid, k=4, exact_limit=0, samples=500, seed=3, threads=1)
    assert sampled.equals(motifs.census(grid, k=4, exact_limit=0, samples=500, seed=3, threads=2))
    assert totals(sampled) == totals(exact)
    assert not exact["standard_error"].any()
    both = sampled[sampled["standard_error"] > 0].merge(exact, on=keys, suffixes=("", "_exact"))
    scores = (both["count"] - both["count_exact"]) / both["standard_error"]
    assert len(scores) > 25
    assert scores.abs().max() < 4
    assert 0.5 < scores.std() < 1.5


def test_a_census_resumes_and_extends(tmp_path):
    grid, run = cascade.load_grid("case118"), {"checkpoint": tmp_path / "run.h5", "threads": 1}
    motifs.census(grid, k=3, exact_limit=0, samples=5, **run)
    extended = motifs.census(grid, k=3, exact_limit=0, samples=9, **run)
    assert extended.equals(motifs.census(grid, k=3, exact_limit=0, samples=9))
    with pytest.raises(InputError, match="another seed"):
        motifs.census(grid, k=3, exact_limit=0, samples=9, seed=1, **run)

    observed = [[0, 50, 100]]
    for _ in range(2):
        model = motifs.fit(grid, observed, **run)
        assert model.to_frame().equals(motifs.fit(grid, observed).to_frame())
    files = {path.name for path in tmp_path.iterdir()}
    assert files == {"run-line+line+line.h5", "run-line+line+line-sampled.h5"}


def test_counts_of_a_large_grid(reference_grid):
    grid = reference_grid("west10k")
    for k in (2, 3, 4):
        counts = motifs.pattern_counts(grid, k=k)
        assert counts["count"].sum() == math.comb(grid.n_branch, k)
    listed = motifs.classify(grid, motifs.connected_sets(grid, k=3))["pattern"].value_counts()
    assert listed.to_dict().items() <= totals(motifs.pattern_counts(grid, k=3)).items()


def test_a_grid_without_branches_has_an_empty_census():
    grid = grid_of([], 2)
    assert motifs.census(grid, k=3).empty
    assert not motifs.pattern_counts(grid, k=2)["count"].any()
    assert motifs.connected_sets(grid).shape == (0, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda grid: motifs.census(grid, k=5), "at most 4"),
        (lambda grid: motifs.census("case39", k=2), "must be a Grid"),
        (lambda grid: motifs.census(grid, k=2, lines_only="no"), "True or False"),
        (lambda grid: motifs.classify(grid, [[0, 1, 2, 3, 4]]), "1 to 4"),
        (lambda grid: motifs.classify(grid, [[0, 4]], lines_only=True), r"4 \(2-30\) is a transf"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(cascade.load_grid("case39"))
