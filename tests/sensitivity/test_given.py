import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cascade import CascadeWarning, InputError
from cascade.sensitivity import given_data
from tests.naive import sensitivity as naive
from tests.sensitivity.samples import ishigami


def uniform(n_samples):
    return np.random.default_rng(0).uniform(-np.pi, np.pi, (n_samples, 3))


def test_many_outputs_equal_the_naive_form():
    x = uniform(203)
    y = np.column_stack([ishigami(x), x[:, 0] * x[:, 1], x[:, 2] > 3])
    expected = [naive.given_data(x, column, 7) for column in y.T]
    assert_allclose(given_data(x, y, classes=7).first_order, expected, atol=1e-12)


def test_ishigami_approaches_its_analytic_indices():
    x = uniform(100_000)
    assert_allclose(given_data(x, ishigami(x)).first_order, [0.3139, 0.4424, 0], atol=0.008)


def test_noise_has_no_bias():
    noise = np.random.default_rng(1).normal(size=(100, 3000))
    # Uncorrected, the mean would be 9 / 99.
    assert abs(given_data(uniform(100), noise).first_order.mean()) < 0.002


@pytest.mark.parametrize("n_values", [3, 200])
def test_equal_inputs_share_a_class(n_values):
    # Splitting a tie by row would credit the first input with the trend along the rows.
    x = np.column_stack([np.zeros(1000), np.arange(1000) % n_values])
    indices = given_data(x, np.column_stack([np.arange(1000), x[:, 1]])).first_order
    assert_allclose(indices[:, 0], 0, atol=1e-12)
    assert indices[1, 1] == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_input_that_is_mostly_at_its_limit_has_an_effect(sign):
    x = np.minimum(np.arange(20_000) / 200, 1)
    within = x[:200].var() * 200 / (20_000 - 2)
    found = given_data(sign * x[:, None], x).first_order
    assert_allclose(found, 1 - within / x.var(ddof=1))


def test_accurate_when_the_mean_dwarfs_the_spread():
    x = uniform(500)
    y = np.round(ishigami(x) * 1024) / 1024
    assert_allclose(given_data(x, y + 2.0**40).first_order, given_data(x, y).first_order)


def test_frames_give_the_names_and_a_constant_output_warns():
    x = pd.DataFrame(uniform(50), columns=list("abc"))
    with pytest.warns(CascadeWarning, match="output 'shed' is constant"):
        indices = given_data(x, pd.DataFrame({"flow": x["b"], "shed": 0.1}))
    assert np.isnan(indices["shed"].first_order).all()
    assert indices["flow"].to_frame().set_index("factor")["first_order_rank"]["b"] == 1
    assert repr(indices) == "GivenDataIndices(3 factors, 2 outputs, 50 samples)"


def test_a_frame_may_mix_flags_with_numbers():
    x = uniform(50)
    frame = pd.DataFrame({"a": x[:, 0], "on": x[:, 1] > 0})
    for inputs in frame, frame.convert_dtypes():
        assert given_data(inputs, frame["on"]).first_order[1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (np.arange(9), np.arange(9), {}, "a column per input"),
        (uniform(9), np.arange(8), {}, "9 runs, but y has 8"),
        (uniform(9), np.arange(9), {"classes": 5}, "classes must be at most 4"),
        (uniform(9), np.arange(9), {"factors": ["a"]}, "needs 3"),
        (uniform(9) * np.nan, np.arange(9), {}, "x must be finite"),
    ],
)
def test_bad_samples(x, y, options, message):
    with pytest.raises(InputError, match=message):
        given_data(x, y, **options)
