from concurrent.futures import ThreadPoolExecutor

import pytest

from cascade.flow.highs import Status, new_highs, run


def solved(**options):
    highs = new_highs(**options)
    highs.addCols(1, [1.0], [2.0], [5.0], 0, [], [], [])
    assert run(highs) == Status.kOptimal
    assert highs.getSolution().col_value == [2.0]
    return highs.getOptions().threads


@pytest.mark.parametrize(("users_threads", "ours"), [(None, 1), (1, 1), (3, 0)])
def test_highs_takes_one_thread_or_the_pool_that_the_user_started(users_threads, ours):
    with ThreadPoolExecutor(1) as fresh_thread:
        if users_threads:
            assert fresh_thread.submit(solved, threads=users_threads).result() == users_threads
        assert fresh_thread.submit(solved).result() == ours
