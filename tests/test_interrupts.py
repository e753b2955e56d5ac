import signal

import pytest

from cascade.jobs.runner import run_chunks


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def run(work):
    return run_chunks(1, lambda: lambda first, end: work(), threads=1)


def masks_ctrl_c():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise AttributeError("unrelated") from None


def test_an_error_that_masks_ctrl_c_is_an_interrupt():
    with pytest.raises(KeyboardInterrupt):
        run(masks_ctrl_c)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_other_errors_pass():
    with pytest.raises(ZeroDivisionError):
        run(lambda: 1 / 0)


def test_a_users_handler_is_left_alone():
    calls = []
    signal.signal(signal.SIGINT, lambda *_: calls.append("pressed"))
    run(masks_ctrl_c)
    assert calls == ["pressed"]
