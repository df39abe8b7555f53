import faulthandler
import signal

import numpy as np
import pytest

from qbb.support.signals import interrupts_held


def test_an_interrupt_sets_the_flag_and_waits_for_the_end():
    stop, seen = np.zeros(1, bool), []
    with pytest.raises(KeyboardInterrupt), interrupts_held(stop):
        signal.raise_signal(signal.SIGINT)
        seen.append(stop[0])
    assert seen == [True]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_that_does_not_raise_runs_at_once_and_stops_nothing():
    stop, heard = np.zeros(1, bool), []
    previous = signal.signal(signal.SIGTERM, lambda number, _: heard.append(number))
    try:
        with interrupts_held(stop):
            signal.raise_signal(signal.SIGTERM)
            assert (heard, stop[0]) == ([signal.SIGTERM], False)
    finally:
        signal.signal(signal.SIGTERM, previous)


@pytest.mark.skipif(not hasattr(faulthandler, "register"), reason="needs a handler written in C")
def test_a_handler_above_pythons_comes_back(tmp_path):
    previous = signal.signal(signal.SIGTERM, lambda *_: None)
    with (tmp_path / "stack").open("w") as file:
        faulthandler.register(signal.SIGTERM, file, chain=True)
        try:
            with interrupts_held(np.zeros(1, bool)):
                pass
            signal.raise_signal(signal.SIGTERM)
        finally:
            faulthandler.unregister(signal.SIGTERM)
            signal.signal(signal.SIGTERM, previous)
    assert "test_signals.py" in (tmp_path / "stack").read_text()
