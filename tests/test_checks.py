import numpy as np
import pytest

from cascade import InputError, checks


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
