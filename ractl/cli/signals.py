"""The signals that end a command, and serving until one comes."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


def ending_signals() -> list[int]:
    """Windows has no hang-up, and under nohup it stays ignored."""
    hang_up = getattr(signal, "SIGHUP", None)
    if hang_up is None or signal.getsignal(hang_up) == signal.SIG_IGN:
        return [signal.SIGINT, signal.SIGTERM]
    return [signal.SIGINT, signal.SIGTERM, hang_up]


@contextmanager
def until_signalled() -> Iterator[Callable[[], bool]]:
    ended = threading.Event()
    with ExitStack() as restore:
        for number in ending_signals():
            restore.callback(signal.signal, number, signal.signal(number, lambda *_: ended.set()))
        yield ended.is_set
