import numpy as np
import pandas as pd
import pytest

from cascade import InputError, checks, plotting


def test_an_integer_beyond_floats_is_no_finite_number():
    with pytest.raises(InputError, match="margin must be a finite number"):
        checks.number("margin", 10**400)


@pytest.mark.parametrize(("value", "shown"), [(0.9999999, "0.9999999"), (0, "0")])
def test_a_value_out_of_bounds_is_shown_in_full(value, shown):
    with pytest.raises(InputError, match=f"at least 1, not {shown}$"):
        checks.number("margin", value, at_least=1)


def test_a_flag_may_be_numpy_s_but_no_other_type():
    assert checks.flag("secure", np.True_) is True
    with pytest.raises(InputError, match="secure must be a bool, not str"):
        checks.flag("secure", "no")


def test_a_frame_may_mix_its_numeric_types_but_not_miss_a_value():
    frame = pd.DataFrame({"a": pd.array([1, 2], "Int64"), "b": [True, False], "c": [0.5, 1.5]})
    assert checks.floats("x", frame).tolist() == [[1, 1, 0.5], [2, 0, 1.5]]
    frame.loc[1, "a"] = None
    with pytest.raises(InputError, match="not at position 3"):
        checks.floats("x", frame)


def test_a_plot_refuses_what_is_no_axes():
    with pytest.raises(InputError, match="Matplotlib figure"):
        plotting.axes("plot.png")
