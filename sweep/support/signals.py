"""Turn the signals that end a process into a request to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stopping_on_signals(stop: threading.Event, *, is_job: bool) -> Iterator[None]:
    """Ctrl-C, SIGTERM and a closed terminal ask for a stop between two writes.

    A second Ctrl-C does not wait, unless it is the SIGINT that LSF sends to a job.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def ask_to_stop(number: int, _frame: Any) -> None:
        if stop.is_set() and number == signal.SIGINT and not is_job:
            raise KeyboardInterrupt
        stop.set()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if is_job:  # SGE, LSF and OAR announce the walltime with these
        numbers += [signal.SIGUSR1, signal.SIGUSR2]
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # and not under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, ask_to_stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
