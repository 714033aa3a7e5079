"""Ctrl-C, SIGTERM and `--timeout` as exceptions, held back for the moment it takes to write a whole sample."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cnfsample.errors import TimedOut

GRACE = 0.4  # seconds; a write to a pipe that nobody reads must not hold a stop back for ever
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM)


class Interrupted(BaseException):
    def __init__(self, number: int) -> None:
        super().__init__("interrupted")
        self.status = 128 + number


class _State:
    started = time.monotonic()
    deadline = math.inf
    shielded = False
    stopping = False
    pending: int | None = None


def _stop(number: int, _: Any = None) -> None:
    if _State.stopping:  # let the clean-up finish
        return
    if _State.shielded and _State.pending is None:
        _State.pending = number
        signal.setitimer(signal.ITIMER_REAL, GRACE)
        return
    _State.stopping, number = True, _State.pending or number
    raise TimedOut if number == signal.SIGALRM else Interrupted(number)


@contextmanager
def stop_on_signals() -> Iterator[None]:
    from cnfsample.sat.child import adopt_orphans

    adopt_orphans()
    handled = [n for n in _SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]  # as under nohup
    before = {number: signal.signal(number, _stop) for number in handled}
    try:
        yield
    finally:
        finish()
        for number, handler in before.items():
            signal.signal(number, handler)


def set_timeout(seconds: float | None) -> None:
    if seconds is not None and seconds < 1e8:
        _State.deadline = time.monotonic() + seconds
        signal.setitimer(signal.ITIMER_REAL, seconds)


def finish() -> None:
    """From here on nothing interrupts."""
    _State.stopping = True
    signal.setitimer(signal.ITIMER_REAL, 0)


def time_left() -> float:
    """Infinite without a timeout, which still tells the library to keep native code in a child."""
    return max(_State.deadline - time.monotonic(), 1e-6)


def elapsed() -> float:
    return time.monotonic() - _State.started


@contextmanager
def shielded() -> Iterator[None]:
    _State.shielded = True
    try:
        yield
    finally:
        _State.shielded = False
    if _State.pending:
        _stop(_State.pending)
