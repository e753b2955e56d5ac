import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import cascade
from cascade.risk import random_chemistry
from tests.grids import make_grid, parallel_lines
from tests.naive.risk import all_malignancies, as_dict, proper_subsets


def assert_minimal_blackouts(simulator, found):
    for size in found.sizes:
        runs = simulator.run_many(found.sets(size))
        assert runs.is_blackout.all()
        assert_array_equal(found.shed_mw(size), runs.shed_mw)
        assert (np.diff(found.sets(size)) > 0).all()
        subsets = [part for members in found.sets(size) for part in proper_subsets(members)]
        assert not simulator.run_many(subsets).is_blackout.any()
    assert sum(found.counts(size).sum() for size in found.sizes) + found.aborted == found.trials


def test_every_set_is_a_minimal_blackout(simulator):
    found = random_chemistry(simulator, trials=1500, seed=1)
    assert set(found.sizes) >= {2, 3, 4, 5}
    assert_minimal_blackouts(simulator, found)


@pytest.mark.parametrize(
    ("name", "trials", "first"),
    [("polish2383", 200, (80, 40)), ("west10k", 30, (320, 160, 80, 40))],
)
def test_large_grids_get_the_papers_scheme(name, trials, first, reference_grid):
    simulator = cascade.Simulator(reference_grid(name))
    found = random_chemistry(simulator, trials=trials, seed=1)
    assert found.scheme == (*first, 20, 14, 10, 7, 5)
    assert 2 in found.sizes
    assert_minimal_blackouts(simulator, found)


def test_enough_trials_find_every_pair(simulator):
    found = as_dict(random_chemistry(simulator, trials=10_000, seed=0, scheme=[10, 5, 2]))
    assert found == all_malignancies(simulator, 2)


def test_a_seed_gives_one_result_on_any_threads(simulator):
    first = random_chemistry(simulator, trials=120, seed=0, threads=1)
    for threads in (2, 7):
        again = random_chemistry(simulator, trials=120, seed=0, threads=threads)
        pd.testing.assert_frame_equal(again.to_frame(), first.to_frame(), check_exact=True)
        assert (again.simulations, again.aborted_at) == (first.simulations, first.aborted_at)
    assert as_dict(random_chemistry(simulator, trials=120, seed=1)) != as_dict(first)


def test_a_callable_gets_the_same_search():
    all_in = cascade.Simulator(parallel_lines([30, 30, 30, 45, 45, 45, 20, 20], load=140))
    own = {"n_branch": 8, "blackout_mw": all_in.blackout_mw}
    compiled = random_chemistry(all_in, trials=30, seed=3)
    called = random_chemistry(all_in.run, trials=30, seed=3, **own)
    pd.testing.assert_frame_equal(called.to_frame(), compiled.to_frame()[called.to_frame().columns])
    assert called.simulations == compiled.simulations


def test_first_trials_say_where_a_shorter_search_would_end(simulator):
    long, short = (random_chemistry(simulator, trials=n, seed=5) for n in (300, 100))
    for size in long.sizes:
        assert_array_equal(long.sets(size)[long.first_trials(size) < 100], short.sets(size))


def test_an_unseeded_search_reports_a_seed_that_repeats_it(simulator):
    first = random_chemistry(simulator, trials=20)
    assert as_dict(random_chemistry(simulator, trials=20, seed=first.seed)) == as_dict(first)


def test_equal_sets_are_found_equally_often():
    calls = []

    def any_two(outages):
        calls.append(len(outages))
        return float(len(outages) >= 2)

    found = random_chemistry(any_two, trials=3000, seed=0, scheme=[6, 4], n_branch=9, blackout_mw=1)
    assert (found.sizes, len(found.sets(2))) == ((2,), 36)
    assert stats.chisquare(found.counts(2)).pvalue > 0.001
    assert found.simulations == len(calls) == 3000 * (2 + 4 + 1)


def test_a_benign_superset_does_not_hide_a_smaller_set():
    def shed(outages):
        return float(len(outages) == 5 or outages.tolist() == [1, 3])

    found = random_chemistry(shed, trials=5, seed=0, n_branch=5, blackout_mw=1)
    assert as_dict(found) == {(1, 3): 1}


def test_a_negative_load_can_take_a_blackout_back():
    # Cutting off bus 2 sheds 10 %; then bus 3's export overloads its line, and is lost too.
    lines = [(1, 2, 0.1, 99), (1, 3, 0.1, 5), (2, 3, 0.1, 99), (1, 2, 0.1, 99)]
    grid = make_grid([99, 10, -9], [(1, 100, 0, 400)], lines)
    simulator = cascade.Simulator(grid)
    assert simulator.run([0, 2, 3]).generation_shed_mw.tolist() == [10, -9]
    assert random_chemistry(simulator, trials=50, seed=0, scheme=[3]).sizes == ()


def test_single_branches_are_reported_as_such():
    lines = [(1, 2, 0.1, 999)] * 6 + [(2, 3, 0.1, 999)]
    grid = make_grid([0, 50, 50], [(1, 100, 0, 200)], lines)
    for scheme in (None, [1]):
        found = random_chemistry(cascade.Simulator(grid), trials=20, seed=0, scheme=scheme)
        assert as_dict(found).keys() == {(6,)}
        assert "1 single branch" in found.notes[0]


def test_a_grid_that_never_blacks_out_gives_an_empty_result_with_its_reason():
    found = random_chemistry(cascade.Simulator(parallel_lines([999] * 30)), trials=10, seed=0)
    assert (found.sizes, found.aborted_at[0], found.simulations) == ((), 10, 200)
    assert found.sets(2).shape == (0, 2)
    assert found.to_frame().empty
    assert "--load-scale" in found.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": [500, 5]}, "branches are in service"),
        ({"scheme": [5, 10]}, "falling"),
        ({"scheme": []}, "falling"),
        ({"scheme": [5, 0]}, "falling positive"),
        ({"scheme": [10.0, 5.0]}, "must be integers"),
        ({"scheme": [40]}, "every subset"),
        ({"trials": 0}, "trials must be at least 1"),
        ({"trials": 1e3}, "trials must be an integer"),
        ({"draws": 0}, "draws"),
        ({"seed": -1}, "seed"),
        ({"n_branch": 5}, "your own simulator"),
    ],
)
def test_bad_options_are_refused(simulator, options, message):
    with pytest.raises(cascade.InputError, match=message):
        random_chemistry(simulator, **options)


@pytest.mark.parametrize("answer", [np.nan, None, "5", True])
def test_a_callable_must_return_a_number(answer):
    with pytest.raises(cascade.InputError, match="your simulator returns"):
        random_chemistry(lambda _: answer, n_branch=9, blackout_mw=1)


def test_a_callable_needs_its_sizes_and_a_grid_is_no_simulator():
    with pytest.raises(cascade.InputError, match="n_branch"):
        random_chemistry(len)
    with pytest.raises(cascade.InputError, match=r"cascade\.Simulator\(grid\)"):
        random_chemistry(parallel_lines([9]))
