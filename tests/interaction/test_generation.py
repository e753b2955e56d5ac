from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from cascade import CascadeWarning, InputError
from cascade.interaction import fit
from kernels.interaction.poisson import poisson
from tests.interaction.samples import (
    LOAD_MW,
    N_LINE,
    N,
    dense,
    random_cascades,
    records_of,
    units_mw,
)
from tests.naive import interaction as naive


@pytest.fixture(scope="module")
def model():
    return fit(records_of(random_cascades(2)))


@pytest.mark.parametrize("mean", [0.3, 6.0, 19.9, 20.1, 300.0, 1e7])
def test_poisson_draws_follow_the_law(mean):
    stream = np.array([1], np.uint64)
    draws = np.array([poisson(stream, mean) for _ in range(40_000)])
    edges = np.unique(stats.poisson.ppf(np.linspace(0.001, 0.999, 30), mean))
    expected = np.diff([0, *stats.poisson.cdf(edges, mean), 1]) * len(draws)
    seen = np.bincount(np.searchsorted(edges, draws), minlength=len(expected))
    assert stats.chisquare(seen, expected).pvalue > 0.001


@pytest.mark.parametrize("initial", ["independent", "recorded"])
def test_cascades_match_the_literal_generator(model, initial):
    rng, b, unit_mw, count = np.random.default_rng(0), dense(model), units_mw(model), 2000
    firsts = [cascade[0] for cascade in naive.discretised(random_cascades(2), N_LINE, unit_mw)]
    capacity = [1] * N_LINE + [int(LOAD_MW / mw + 0.5) for mw in unit_mw[N_LINE:]]
    slow = np.zeros((count, N + 1))
    for row in slow:
        picks = np.resize(rng.integers(len(firsts), size=N if initial == "independent" else 1), N)
        starts = {c: firsts[pick][c] for c, pick in enumerate(picks) if c in firsts[pick]}
        for generation in naive.generate(b, N_LINE, starts, capacity, rng)[0]:
            row[[*generation, N]] += [*generation.values(), 1]
    slow[:, N_LINE:N] = np.minimum(slow[:, N_LINE:N] * unit_mw[N_LINE:], LOAD_MW)

    records = model.generate(40_000, seed=0, initial=initial)
    frame, ours = records.to_frame(), np.zeros((40_000, N + 1))
    np.add.at(ours, (frame.cascade, frame.component), frame.mw + (frame.kind == "line"))
    ours[:, N] = records.n_generations
    assert stats.ttest_ind(ours, slow).pvalue.min() > 0.001
    assert ours[:, :N_LINE].max() == 1
    assert ours[:, N_LINE:N].max() == pytest.approx(LOAD_MW)


def test_a_seed_gives_the_same_cascades_however_they_are_run(model, tmp_path):
    expected = model.generate(3000, seed=0, threads=1).to_frame()
    assert model.generate(3000, seed=0, threads=3).to_frame().equals(expected)
    with ThreadPoolExecutor(2) as executor:
        assert model.generate(3000, seed=0, executor=executor).to_frame().equals(expected)
    model.generate(1000, seed=0, checkpoint=tmp_path / "run.h5")
    assert model.generate(3000, checkpoint=tmp_path / "run.h5").to_frame().equals(expected)
    assert not model.generate(3000, seed=1).to_frame().equals(expected)


def test_certain_links_always_act():
    cascade = [{line: 0} for line in range(N_LINE)]
    generated = fit(records_of([cascade])).generate(1000)
    assert (generated.n_generations == N_LINE).all()


def test_without_loads_a_decaying_loop_has_no_cap():
    model = fit(records_of([[{0: 0}, {8: 100}, {8: 50}]] * 2, None))
    assert model.generate(40_000, seed=0).shed_mw.mean() == pytest.approx(150, rel=0.02)


def test_without_loads_a_growing_loop_is_capped():
    # Each bus is credited with most of both sheds that follow.
    cascade = [{0: 0}, *[{8: 50, 9: 50}] * 30]
    model = fit(records_of([cascade], None))
    with pytest.warns(CascadeWarning, match="capped at the most that it shed"):
        assert model.generate(200, seed=0).shed_mw.max() == 3000


def test_counts_are_checked(model):
    assert repr(model.generate(0)) == "Records(0 cascades, 0 line outages, 0.0 MW shed)"
    with pytest.raises(InputError, match="draw fewer"):
        model.generate(10**15)
    with pytest.raises(InputError, match="initial"):
        model.generate(1, initial="random")
