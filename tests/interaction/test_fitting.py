import numpy as np
import pytest
from scipy import stats

import cascade
from cascade import CascadeWarning, FileError, InputError, Records
from cascade.interaction import fit
from cascade.io.store import write_file
from tests.interaction.samples import N_LINE, N, dense, random_cascades, records_of, table, units_mw
from tests.naive import interaction as naive


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("options", "naive_options"),
    [
        ({}, {}),
        ({"adapt_units": False, "unit_mw": 30}, {"adapt": False, "unit_mw": 30.0}),
        ({"variant": "reduced"}, {"reduced": True}),
        ({"at_risk_only": True}, {"at_risk": True}),
    ],
)
def test_em_matches_the_dense_equations(seed, options, naive_options):
    cascades = random_cascades(seed)
    model = fit(records_of(cascades), tolerance=0.004, **options)
    b, unit_mw, history = naive.em(cascades, N_LINE, N, len(model.history), **naive_options)
    assert len(history) > 3
    assert min(history[:-1]) > 0.004 >= history[-1]
    np.testing.assert_allclose(dense(model), b, rtol=0, atol=1e-9)
    np.testing.assert_allclose(model.unit_mw, unit_mw, rtol=1e-9)
    np.testing.assert_allclose(model.history, history, rtol=1e-6)


def test_the_lines_variant_ignores_load_shed():
    cascades = random_cascades(0)
    model = fit(records_of(cascades), variant="lines")
    lines = [[{c: 0 for c in g if c < N_LINE} for g in cascade] for cascade in cascades]
    np.testing.assert_allclose(
        dense(model), naive.em(lines, N_LINE, N, len(model.history))[0], atol=1e-9
    )
    assert model.generate(500, seed=0).shed_mw.max() == 0


def drawn_from(b, count, first_lines):
    rng, capacity = np.random.default_rng(0), [1] * N_LINE + [1000] * (N - N_LINE)
    starts = [{int(line): 1} for line in rng.choice(first_lines, count)]
    cascades = [naive.generate(b, N_LINE, start, capacity, rng)[0] for start in starts]
    in_mw = [[{c: 50 * z * (c >= N_LINE) for c, z in g.items()} for g in one] for one in cascades]
    return records_of(in_mw, 50_000)


def test_em_recovers_a_known_matrix():
    b = np.zeros((N, N))
    b[0, [2, 3, 8]] = 0.6, 0.4, 1.5
    b[1, [3, 9]] = 0.5, 0.8
    b[2, 4], b[3, 5], b[3, 10], b[8, 6], b[8, 11], b[9, 7] = 0.5, 0.3, 0.7, 0.4, 0.5, 0.2
    records = drawn_from(b, 6000, [0, 1])
    error = dense(fit(records, tolerance=1e-5, adapt_units=False)) - b
    standard_error = np.sqrt(b / np.bincount(records.to_frame().component)[:, None])
    assert (np.abs(error) < 3 * standard_error + 0.005).all()

    # The units find their way back from a start five times too small.
    model = fit(records, tolerance=1e-4, unit_mw=10)
    np.testing.assert_allclose(model.unit_mw[[8, 9, 10]], 50, rtol=0.15)


def test_only_counting_lines_at_risk_recovers_a_matrix_with_loops():
    b = np.zeros((N, N))
    b[0, 1] = b[1, 0] = 0.6
    records = drawn_from(b, 3000, [0, 1])
    assert dense(fit(records, at_risk_only=True))[0, 1] == pytest.approx(0.6, abs=0.03)
    assert dense(fit(records))[0, 1] == pytest.approx(0.6 / 1.6, abs=0.03)


def test_poisson_terms_that_underflow_still_share_out_the_shed():
    cascades = [[{0: 0, 1: 0}, {8: 5e4}], [{0: 0}, {8: 5e4}], *[[{0: 0}]] * 98, *[[{1: 0}]] * 99]
    model = fit(records_of(cascades, None), unit_mw=1, adapt_units=False)
    assert model.links()[["source", "value"]].values.tolist() == [[0, pytest.approx(1000)]]


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_line_seen_once_or_without_variance_leaves_the_unit_alone(repeats):
    model = fit(records_of([[{0: 0}, {8: 100}]] * repeats))
    assert (model.unit_mw[8], model.links().value.tolist(), model.converged) == (50, [2], True)


def test_units_that_keep_jumping_come_to_rest():
    cascades = [[{0: 0}, {8: 170}], [{0: 0}, {8: 40}], [{0: 0}, {8: 150}], [{0: 0}]]
    model = fit(records_of(cascades), tolerance=1e-9)
    assert model.converged
    assert len(model.history) > 50


def test_no_convergence_is_a_warning():
    with pytest.warns(CascadeWarning, match="did not converge in 2 iterations"):
        model = fit(records_of(random_cascades(0)), tolerance=1e-9, max_iterations=2)
    assert not model.converged


def test_records_without_interaction_are_refused():
    records = records_of([[{0: 0, 1: 0}], [{2: 0}]])
    with pytest.raises(InputError, match="no cascade has a second generation"):
        fit(records)
    with pytest.raises(InputError, match="at least one cascade"):
        fit(records[:0])
    with pytest.raises(InputError, match="must be a Records"):
        fit(records.to_frame())


def test_a_unit_that_hides_all_shed_is_named():
    with pytest.raises(InputError, match="half of unit_mw"):
        fit(records_of([[{0: 0}, {8: 3}]]))
    with pytest.warns(CascadeWarning, match="no load shed.*lower it"):
        fit(records_of([[{0: 0}, {1: 0, 8: 3}]]))


@pytest.mark.parametrize(
    "option",
    [
        {"tolerance": -1},
        {"variant": "all"},
        {"unit_mw": 0},
        {"adapt_units": 1},
        {"max_iterations": 0},
    ],
)
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        fit(records_of([[{0: 0}, {1: 0}]]), **option)


def test_a_model_too_large_for_memory_is_refused(monkeypatch):
    records = records_of(random_cascades(0))
    monkeypatch.setattr("cascade.memory._limit_bytes", lambda: 1000)
    with pytest.raises(InputError, match="raise unit_mw"):
        fit(records)


def test_links_carry_the_names_of_the_records():
    frame = table((1, 0, "line", "A-B", None), (1, 1, "bus", 7, 100), (1, 1, "line", "B-C", None))
    assert fit(Records.from_frame(frame)).links().values.tolist() == [
        ["line", "A-B", "line", "B-C", 1.0],
        ["line", "A-B", "bus", 7, 2.0],
    ]


def test_goodness_of_fit_matches_dense_histograms():
    cascades = random_cascades(1)
    model = fit(records_of(cascades))
    b, discrete = dense(model), naive.discretised(cascades, N_LINE, units_mw(model))
    histograms = {}
    for source, k, target, z, p in naive.attributions(discrete, N_LINE, b):
        if target >= N_LINE:
            histograms.setdefault((source, target, k), np.zeros(200))[z] += p
    tests = model.goodness_of_fit().set_index(["source", "target", "source_units"])
    assert set(tests.index) == set(histograms)
    for (source, target, k), histogram in histograms.items():
        samples = sum(g.get(source) == k for cascade in discrete for g in cascade)
        histogram[0] = samples - histogram.sum()
        expected = stats.poisson.cdf(np.arange(200), k * b[source, target])
        distance = np.abs(histogram.cumsum() / samples - expected).max()
        row = tests.loc[source, target, k]
        assert (row.samples, row.distance) == (samples, pytest.approx(distance, abs=1e-9))


def test_goodness_of_fit_tells_poisson_from_all_or_nothing():
    sheds = 50 * np.random.default_rng(0).poisson(3, 300)
    cascades = [[{0: 0}, {8: mw, 9: 300 * (i % 2)}] for i, mw in enumerate(sheds)]
    poisson, all_or_nothing = fit(records_of(cascades), adapt_units=False).goodness_of_fit().p_value
    assert all_or_nothing < 1e-6 < 0.05 < poisson
    assert fit(records_of([[{0: 0}, {1: 0}]])).goodness_of_fit().empty


def test_a_stored_model_draws_the_same_cascades(tmp_path):
    model = fit(records_of(random_cascades(0)), at_risk_only=True)
    cascade.save(model, tmp_path / "model.h5")
    loaded = cascade.load(tmp_path / "model.h5")
    assert (loaded.options, repr(loaded)) == (model.options, repr(model))
    assert loaded.to_frame().equals(model.links())
    assert loaded.generate(200, seed=1).to_frame().equals(model.generate(200, seed=1).to_frame())


@pytest.mark.parametrize(
    "damage",
    [
        lambda tree: tree["links"].update(target=tree["links"]["target"] + N),
        lambda tree: tree["links"].update(source=tree["links"]["source"][::-1]),
        lambda tree: tree["links"].update(value=tree["links"]["value"][1:]),
        lambda tree: tree["links"].update(value=tree["links"]["value"] + 1),
        lambda tree: tree.update(unit_mw=tree["unit_mw"] * 0),
        lambda tree: tree.update(unit_mw=tree["unit_mw"][1:]),
        lambda tree: tree.update(history=np.zeros(0)),
        lambda tree: tree.update(options=tree["options"] | {"variant": "other"}),
    ],
)
def test_a_damaged_model_is_refused(damage, tmp_path):
    tree = fit(records_of(random_cascades(0, 30)))._to_stored()
    damage(tree)
    write_file(tmp_path / "model.h5", "interaction_model", tree)
    with pytest.raises(FileError, match="damaged"):
        cascade.load(tmp_path / "model.h5")
