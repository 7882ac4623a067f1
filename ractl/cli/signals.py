"""For commands that serve until they are told to end."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def until_signalled() -> Iterator[Callable[[], bool]]:
    ended = threading.Event()
    with ExitStack() as restore:
        for number in ending_signals():
            restore.callback(signal.signal, number, signal.signal(number, lambda *_: ended.set()))
        yield ended.is_set
