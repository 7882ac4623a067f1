"""An emulated board behind a pseudo-terminal, for `ractl` to open as a serial port."""

import os
import select
import threading
import time
import tty
from contextlib import contextmanager
from unittest.mock import patch

from ractl.hardware.clock import MonotonicClock

_LONGEST_STEP_S, _LONGEST_SILENCE_S = 0.005, 0.1


@contextmanager
def serial_port(board):
    """Gives the port's name. The board runs in real time, or slower, until the block is left.

    So that a loaded machine makes no move late and trips no watchdog, `ractl` in this process reads
    the board's clock, and that clock waits for a host that is long silent.
    """
    master, slave = os.openpty()
    tty.setraw(slave)
    ended = threading.Event()

    def relay():
        heard_s, then_s = board.now_s, time.monotonic()
        while not ended.is_set():
            if select.select([master], [], [], 0.001)[0]:
                board.command(f"send {os.read(master, 4096).hex()}")
                heard_s = board.now_s
            now_s = time.monotonic()
            if board.now_s - heard_s < _LONGEST_SILENCE_S:
                board.wait(min(now_s - then_s, _LONGEST_STEP_S))
                os.write(master, board.take_sent())
            then_s = now_s

    def board_time_s(_):
        assert thread.is_alive(), "the board's clock has stopped for good"
        return board.now_s

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        with patch.object(MonotonicClock, "now_s", board_time_s):
            yield os.ttyname(slave)
    finally:
        ended.set()
        thread.join()
        os.close(master)
        os.close(slave)
