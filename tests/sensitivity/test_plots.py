import numpy as np
import pytest
from numpy.testing import assert_allclose

import cascade
from cascade import CascadeWarning, InputError, sensitivity
from tests.sensitivity.samples import ISHIGAMI, ishigami, split

NAMES = [r"$\nonsense$", "_y", "z"]


def drawn(ax):
    ax.figure.canvas.draw()
    return ax


def tick_texts(labels):
    return [label.get_text().replace(r"\$", "$") for label in labels]


@pytest.fixture(scope="module")
def runs():
    return ishigami(sensitivity.sobol_design(ISHIGAMI, 1024, seed=0).samples)


def test_bars_and_convergence(runs):
    indices = sensitivity.sobol(*split(runs, 3), factors=NAMES)
    ax = drawn(indices.plot())
    assert tick_texts(ax.get_yticklabels()) == NAMES
    assert_allclose([bar.get_width() for bar in ax.patches], [*indices.first_order, *indices.total])
    assert_allclose(np.array(ax.collections[1].get_segments())[..., 0], indices.total_interval)
    ax = drawn(indices.plot_convergence(index="first_order"))
    assert_allclose(ax.lines[0].get_ydata(), indices.first_order_history[:, 1])
    assert len(ax.get_legend().texts) == 3


def test_several_outputs_make_a_map_and_constant_ones_draw(runs):
    with pytest.warns(CascadeWarning):
        indices = sensitivity.sobol(*split(np.outer(runs, [1, 0]), 3), per_output=True)
    assert_allclose(drawn(indices.plot()).images[0].get_array().filled(np.nan), indices.total)
    assert len(drawn(indices[1].plot()).patches) == 6
    assert len(drawn(indices[1].plot_convergence()).lines) == 3
    with pytest.raises(InputError, match="pick one output"):
        indices.plot_convergence()


def test_morris_diagram_and_tornado():
    design = sensitivity.morris_design(ISHIGAMI | {"names": NAMES}, 20, seed=0)
    indices = sensitivity.morris(design, design.samples @ [1, -3, 2] + ishigami(design.samples) / 9)
    ax = drawn(indices.plot())
    assert sorted(tick_texts(ax.texts)) == NAMES
    assert_allclose(ax.collections[0].get_offsets(), np.column_stack([indices.mu, indices.sigma]))
    widths = [bar.get_width() for bar in drawn(indices.plot_tornado()).patches]
    assert_allclose(widths, indices.mu[[1, 2, 0]])


def test_many_factors_show_the_leaders():
    x = np.random.default_rng(0).random((200, 300))
    labels = drawn(sensitivity.given_data(x, x[:, 123]).plot()).get_yticklabels()
    assert (len(labels), labels[0].get_text()) == (20, "x123")
    assert drawn(sensitivity.given_data(x, x).plot()).images[0].get_array().shape == (40, 50)


def test_cobweb_and_boxes():
    grid = cascade.load_grid("case24_ieee_rts")
    results = sensitivity.LoadStudy(grid, sensitivity.contingency_list(grid)).sample(20, seed=0)
    everyone, highest = drawn(results.plot(share=0.05)).collections
    assert len(everyone.get_segments()) == 20
    assert highest.get_segments()[0][-1].tolist() == [17, 1]
    ever = np.flatnonzero(results.outage_frequency.max(axis=0))
    labels = tick_texts(drawn(results.plot_lines()).get_xticklabels())
    assert labels == list(map(grid.branch_label, ever))
