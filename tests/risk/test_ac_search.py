"""The screened AC search, and the comparisons that build on it."""

import json

import numpy as np
import pytest

import cascade
from cascade import AcSimulator, InputError, risk
from cascade.report import write_report
from cascade.risk.search.screened import _chosen_ranks

pytestmark = pytest.mark.filterwarnings("ignore::cascade.errors.CascadeWarning")


@pytest.fixture(scope="module")
def grid():
    return cascade.secure_ratings(cascade.load_grid("case30"))


@pytest.fixture(scope="module")
def ac(grid):
    return AcSimulator(cascade.secure_ac(grid))


@pytest.fixture(scope="module")
def exact(ac):
    return risk.exhaustive_search(ac, k=2)


def sheds(found):
    return dict(zip(map(tuple, found.sets(2).tolist()), found.shed_mw(2), strict=True))


def test_the_top_of_the_ranking_holds_most_blackouts(ac, exact):
    found = risk.screened_search(ac, pairs=160, threads=1)  # a fifth of them
    assert sheds(found).items() <= sheds(exact).items()
    assert len(sheds(found)) > 0.8 * len(sheds(exact))
    assert found.complete_sizes == (1,)
    assert risk.estimate(found).is_lower_bound
    assert risk.screened_search(ac, pairs=160, threads=3).screening == found.screening


def test_the_sample_tells_how_many_are_missed(ac, exact):
    found = risk.screened_search(ac, pairs=40)
    missed = len(sheds(exact)) - len(sheds(found))
    assert missed / 3 < found.screening.missed < 3 * missed


@pytest.mark.parametrize(("total", "top"), [(10, 20), (31, 20), (40, 1), (4_000_000, 10_000)])
def test_every_pair_is_stood_for_once(total, top):
    ranks, weights = _chosen_ranks(total, top)
    assert (weights.sum(), len(set(ranks)), ranks.max() < total) == (total, len(ranks), True)


def test_few_pairs_are_all_simulated(ac, exact):
    found = risk.screened_search(ac)
    assert (sheds(found), found.complete_sizes, found.screening) == (sheds(exact), (1, 2), None)


def test_it_stays_labelled_as_no_proof(ac, exact, tmp_path):
    found = risk.screened_search(ac, pairs=40, checkpoint=tmp_path / "run.h5")
    cascade.save(risk.merge(risk.random_chemistry(ac, trials=1, seed=1), found), tmp_path / "a.h5")
    loaded = cascade.load(tmp_path / "a.h5")
    assert loaded.screening == found.screening
    write_report(loaded, tmp_path / "a.html")
    assert "no proof" in (tmp_path / "a.html").read_text("utf-8")
    assert not any("no proof" in note for note in risk.merge(found, exact).notes)


def test_dc_and_ac_are_compared_set_by_set(grid, ac):
    sides, dc = risk.compare_dc_ac(grid, secure=True, pairs=40), cascade.Simulator(ac.grid)
    for sets, expected in (
        (sides.both, (1, 1)),
        (sides.only("dc"), (1, 0)),
        (sides.only("ac"), (0, 1)),
    ):
        for model, black in zip((dc, ac), expected, strict=True):
            assert (model.run_sets(sets).is_blackout == black).all()
    assert min(len(sides.both), len(sides.only("ac"))) > 0
    assert sheds(sides.searches["dc"]) == sheds(risk.exhaustive_search(dc, k=2))
    alone = set(sides.searches["ac"].sets(1).ravel())
    pairs = {rows for rows in sides.both if len(rows) == 2 and alone.isdisjoint(rows)}
    assert pairs <= sheds(sides.searches["ac"]).keys()
    assert (sides.to_frame().blackout == "ac").sum() == len(sides.only("ac"))


def test_securing_for_ac_does_not_hide_an_upgrade(grid, ac):
    row = np.argmax(ac.grid.limit_mw / grid.limit_mw)
    rating = np.where(np.arange(grid.n_branch) == row, 1.01, 1) * grid.limit_mw
    assert rating[row] < ac.grid.limit_mw[row]
    sides = risk.check_plan_in_ac(grid, grid.with_branches(rate_b_mw=rating), pairs=10)
    before, after = (found.grid.limit_mw for found in sides.searches.values())
    assert before == pytest.approx(ac.grid.limit_mw)
    assert after / before == pytest.approx(rating / grid.limit_mw)


def test_a_plan_is_checked_in_ac(grid):
    plan = risk.plan_upgrades(cascade.Simulator(grid, rule="instant"), count=3, factor=1.5)
    sides = risk.check_plan_in_ac(plan)
    assert sides.searches["after"].options["rule"] == "instant"
    assert sides.risk_mw["after"] < sides.risk_mw["before"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda grid: risk.screened_search(cascade.Simulator(grid)), "use exhaustive_search"),
        (lambda grid: risk.check_plan_in_ac(grid), "two grids"),
        (lambda grid: risk.check_plan_in_ac(grid, cascade.load_grid("case9")), "same bus and"),
    ],
)
def test_bad_arguments(grid, call, message):
    with pytest.raises(InputError, match=message):
        call(grid)


def test_the_command_says_what_is_not_exact(cli):
    case = "risk", "case30", "--secure", "--simulator", "ac"
    found = json.loads(cli(*case, "--json")[1])
    assert (found["exact_up_to"], found["trials"]) == (2, 0)
    assert "three or more were not searched" in found["notes"][0]
    out = cli(*case, "--screened-pairs", 40, "--compare-dc")[1]
    assert all(words in out for words in ("no proof", "only in AC"))
    assert "need --simulator ac" in cli("risk", "case30", "--compare-dc")[2]
