import threading

import pytest

from cascade.jobs.runner import run_chunks, stop_if_cancelled


@pytest.mark.parametrize("threads", [1, 2, 9])
@pytest.mark.parametrize("count", [0, 1, 2, 1000])
def test_chunks_cover_every_item_once_and_in_order(count, threads):
    chunks = run_chunks(count, lambda: range, threads=threads)
    assert [item for chunk in chunks for item in chunk] == list(range(count))


def test_one_thread_is_the_callers():
    idents = run_chunks(50, lambda: lambda *_: threading.get_ident(), threads=1)
    assert set(idents) == {threading.get_ident()}


def test_an_error_reaches_the_caller_and_stops_the_other_threads():
    both_busy = threading.Barrier(2)

    def work(first, _):
        if first > 0:
            if both_busy.wait(60) == 0:
                raise ZeroDivisionError
            while True:
                stop_if_cancelled()

    with pytest.raises(ZeroDivisionError):
        run_chunks(100, lambda: work, threads=2)
