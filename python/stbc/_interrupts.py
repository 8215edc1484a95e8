"""Ctrl-C around pools of threads."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupt_postponed() -> Iterator[None]:
    """Delivers a Ctrl-C only after the block.

    Raised inside `concurrent.futures`, it can leave a lock held, and the workers then never end.
    """
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or not callable(handler := signal.getsignal(signal.SIGINT)):
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])
