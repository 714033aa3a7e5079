"""Run work in a child, which can be killed at any moment and whose crash is survived."""

from __future__ import annotations

import ctypes
import math
import mmap
import os
import pickle
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar, cast

from cnfsample.clock import before_being_killed
from cnfsample.errors import TimedOut, UsageError, quoted
from cnfsample.process import events, forked, serving
from cnfsample.process.forked import Forked
from cnfsample.process.serving import EVENT, FAILURE, TICK_SECONDS, ChildDied

if TYPE_CHECKING:
    from cnfsample.process.spawned import Spawned

T = TypeVar("T")
MIXED_WAIT = 0.005  # seconds between looks, in the rare race of forked and spawned children
SIGKILL = 9  # Windows has no such name
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # of glibc's mallopt
HEAP_BYTES = 1 << 30  # of addresses; memory is taken only as it is touched
_must_spawn = ContextVar("must spawn", default=False)


class Usage(NamedTuple):
    """A process's seconds so far."""

    running: float  # for which its first thread has had a core
    queueing: float  # and has waited for one
    all_threads: float  # for which any of its threads have had one


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def spawning() -> Iterator[None]:
    """Inside the block, a child inherits none of the libraries that this process has loaded."""
    token = _must_spawn.set(True)
    try:
        yield
    finally:
        _must_spawn.reset(token)


def spawns() -> bool:
    """Whether a child that is started now would be spawned."""
    if _must_spawn.get():
        return True
    asked = os.environ.get("CNFSAMPLE_START", "")
    if asked not in ("", "fork", "spawn"):
        raise UsageError(f"CNFSAMPLE_START is fork or spawn, not {quoted(asked)}")
    if asked:
        return asked == "spawn" or not hasattr(os, "fork")
    return not forked.is_safe()


def _start(work: Callable[[], Iterable[object]], name: str) -> Forked | Spawned:
    if not spawns():
        return Forked(work, name)
    from cnfsample.process.spawned import Spawned  # subprocess takes a while to import

    return Spawned(work, name)


def warn(warning: Warning) -> None:
    """Issue a warning in the user's own process, since nobody sees a child's output."""
    if serving.inside_child:
        events.emit(warning)
    else:
        warnings.warn(warning, stacklevel=2)


def _once(function: Callable[[], T]) -> list[T]:
    return [function()]


class Child(Generic[T]):
    """Each item that `work` yields comes back, in order, from `receive`. Use it in a `with` block.

    The work must be fit to pickle: a function of a module, or a `partial` of one.
    """

    def __init__(self, work: Callable[[], Iterable[T]], name: str) -> None:
        self.name, self._ending, self.is_paused = name, "", False
        self._process = _start(work, name)
        self._held: list[tuple[int, object]] = []

    @classmethod
    def calling(cls, function: Callable[[], T], name: str) -> Child[T]:
        return cls(partial(_once, function), name)

    def is_ready(self) -> bool:
        """Passes events on, up to the next thing for `receive`."""
        while not self._held and self._process.has_news():
            message = self._process.read()
            kind, item = pickle.loads(message) if message else (FAILURE, ChildDied(f"{self.name} {self.kill()}"))
            if kind == EVENT and isinstance(item, Warning):
                warn(item)
            elif kind == EVENT:
                events.emit(item)
            else:
                self._held.append((kind, item))
        return bool(self._held)

    def receive(self, deadline: float = math.inf) -> T:
        if not first_ready([self], deadline):
            raise TimedOut
        kind, item = self._held.pop()
        if kind == FAILURE:
            raise cast(Exception, item)
        return cast(T, item)

    def pause(self) -> None:
        """Windows cannot, so there it goes on running. Never read from a paused child: it may stop within a message."""
        self._signal("SIGSTOP", paused=True)

    def resume(self) -> None:
        self._signal("SIGCONT", paused=False)

    def _signal(self, name: str, paused: bool) -> None:
        if paused != self.is_paused and not self._ending and hasattr(signal, name):
            self.is_paused = paused
            with suppress(OSError):  # it may just have ended
                os.kill(self._process.pid, getattr(signal, name))

    def usage(self) -> Usage:
        """Only Linux tells."""
        folder = f"/proc/{self._process.pid}"
        try:
            with open(f"{folder}/schedstat") as first, open(f"{folder}/stat") as whole:
                running, queueing = first.read().split()[:2]
                user, system = whole.read().rpartition(")")[2].split()[11:13]
            return Usage(int(running) / 1e9, int(queueing) / 1e9, (int(user) + int(system)) / os.sysconf("SC_CLK_TCK"))
        except (OSError, ValueError):
            return Usage(0.0, 0.0, 0.0)

    def kill(self) -> str:
        """Stop the child and all that it started, and say how it ended."""
        if not self._ending:
            self._ending = "ended without an answer"
            if (number := self._process.kill()) == SIGKILL:
                self._ending = "was killed (out of memory?)"
            elif number:
                self._ending = f"crashed ({signal.strsignal(number)})"
                if cap := memory_cap():  # native code seldom checks that it got the memory that it asked for
                    self._ending += f", probably out of memory: this process may use only {cap >> 20:,} MB (ulimit)"
        return self._ending

    def __enter__(self) -> Child[T]:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


def first_ready(children: Sequence[Child[T]], deadline: float) -> Child[T] | None:
    """The first in the list that has something to say, or None once `time.monotonic()` passes the deadline."""
    while (left := deadline - time.monotonic()) > 0:
        for child in children:
            if child.is_ready():
                return child
        if not _wait([child._process for child in children], min(left, TICK_SECONDS)):
            events.emit(events.TICK)
    return None


def _wait(processes: Sequence[Forked | Spawned], seconds: float) -> bool:
    forks = [process for process in processes if isinstance(process, Forked)]
    others = [process for process in processes if not isinstance(process, Forked)]
    if not others:
        return forked.wait_for_any(forks, seconds)
    from cnfsample.process import spawned

    return spawned.wait_for_any(others, MIXED_WAIT if forks else seconds)


def isolated(function: Callable[[], T], deadline: float | None, name: str, preload: Sequence[str] = ()) -> T:
    """Call the function: here if there is no deadline, else in a child that the deadline or Ctrl-C kills.

    While it waits, this process imports the modules in `preload`.
    """
    if deadline is None:
        return function()
    with Child.calling(partial(before_being_killed, deadline, function), name) as child:
        for module in preload:
            import_module(module)
        return child.receive(deadline)


def memory_cap() -> int | None:
    """In bytes, as set by `ulimit -v` or `ulimit -d`, or by a batch system."""
    if sys.platform == "win32":
        return None
    import resource  # Windows has none

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((cap for cap in caps if cap != resource.RLIM_INFINITY), default=None)


@cache
def _advise_heap() -> None:
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "gnu_get_libc_version"):
        return
    libc.malloc.restype = ctypes.c_void_p
    libc.mallopt(_M_MMAP_MAX, 0)
    libc.mallopt(_M_TRIM_THRESHOLD, 2 * HEAP_BYTES - 1)
    if start := libc.malloc(ctypes.c_size_t(HEAP_BYTES)):
        first_page = -(-start // mmap.PAGESIZE) * mmap.PAGESIZE
        libc.madvise(ctypes.c_void_p(first_page), ctypes.c_size_t(HEAP_BYTES - mmap.PAGESIZE), mmap.MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(start))


def prefer_huge_pages() -> None:
    """`malloc` then serves large blocks from a heap that may have huge pages. The user's own process is left alone."""
    if sys.platform == "linux" and serving.inside_child and not memory_cap():  # a cap counts addresses
        _advise_heap()
