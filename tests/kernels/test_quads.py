import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kernels.quads import (
    aligned_zeros,
    gather,
    lanes_above,
    load,
    spread,
    store,
    total,
    where_above,
)


def use_every_operation(values, indices, results):
    one, other = load(values, 1), gather(values, indices, 1)
    store(results, 0, one + other)
    store(results, 1, one - other)
    store(results, 2, one * other)
    store(results, 3, 3.0 - abs(one) * 2.0)
    store(results, 4, where_above(one, other, spread(one[2]), other))
    return total(one), lanes_above(one, other)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")
def test_compiled_quads_do_what_their_python_bodies_do():
    compiled, rng = numba.njit(use_every_operation), np.random.default_rng(0)
    masks = set()
    for _ in range(200):
        values, indices = rng.normal(size=9)[1:], rng.integers(8, size=8).astype(np.uint32)
        values[rng.integers(8)] = rng.choice([np.nan, 0.0, -0.0, 1e150])
        ours, expected = np.zeros((2, 5, 4))
        returned = compiled(values, indices, ours)
        assert_array_equal(returned, use_every_operation(values, indices, expected))
        assert_array_equal(ours, expected)
        masks.add(returned[1])
    assert len(masks) > 12


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")
@pytest.mark.parametrize("values", [np.zeros(16)[::2], np.zeros(8, np.float32)])
def test_an_array_that_holds_no_quads_does_not_compile(values):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda array: total(load(array, 0)))(values)


@pytest.mark.parametrize("shape", [(1,), (5, 4), (1001,)])
def test_aligned_zeros(shape):
    array = aligned_zeros(*shape)
    assert (array.shape, array.ctypes.data % 64, array.any()) == (shape, 0, False)
