"""A child by fork: it starts in a millisecond, and its work need not be pickled."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import sys
import threading
import warnings
from collections.abc import Sequence

from cnfsample.process import serving
from cnfsample.process.serving import LENGTH_BYTES, Work

PIPE_BYTES = 1 << 20  # the most that Linux allows by default; a block then takes few reads


class Forked:
    def __init__(self, work: Work, name: str) -> None:
        import fcntl  # Windows has none

        stopping = {signal.SIGINT, signal.SIGTERM, signal.SIGALRM}
        self._leads_group = not serving.inside_child
        self._pipe, sending = serving.new_pipe()
        with contextlib.suppress(OSError, AttributeError):
            fcntl.fcntl(sending, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        parent, mask = os.getpid(), signal.pthread_sigmask(signal.SIG_BLOCK, stopping)
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about threads: see is_safe
                self.pid = os.fork()
            if self._leads_group:  # on both sides, so that neither has to wait for the other
                with contextlib.suppress(OSError):
                    os.setpgid(self.pid, self.pid)
            if self.pid == 0:
                try:
                    os.close(self._pipe)
                    serving.become_child(parent)
                    for number in stopping:
                        signal.signal(number, signal.SIG_DFL)
                    signal.pthread_sigmask(signal.SIG_UNBLOCK, stopping)
                    with open(sending, "wb") as pipe:
                        serving.serve(work, name, pipe)
                finally:
                    os._exit(0)
            os.close(sending)
        except BaseException:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            raise
        try:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        except BaseException:  # a signal that came during the fork is handled here, before any caller has the child
            self.kill()
            raise

    def has_news(self) -> bool:
        return wait_for_any([self], 0)

    def read(self) -> bytes | bytearray | None:
        length = self._read(LENGTH_BYTES)
        return length and self._read(int.from_bytes(length))

    def _read(self, size: int) -> bytearray | None:
        data, filled = bytearray(size), 0
        while filled < size:
            count = os.readv(self._pipe, [memoryview(data)[filled:]])
            if not count:
                return None
            filled += count
        return data

    def kill(self) -> int:
        """Gives the signal that ended it, or 0."""
        status = 0
        with contextlib.suppress(OSError):
            (os.killpg if self._leads_group else os.kill)(self.pid, signal.SIGKILL)
        with contextlib.suppress(ChildProcessError):
            status = os.waitpid(self.pid, 0)[1]
            while self._leads_group:
                os.waitpid(-self.pid, 0)
        os.close(self._pipe)
        return os.WTERMSIG(status) if os.WIFSIGNALED(status) else 0


def wait_for_any(children: Sequence[Forked], seconds: float) -> bool:
    poll = select.poll()
    for child in children:
        poll.register(child._pipe, select.POLLIN)
    return bool(poll.poll(1000 * seconds))


def _other_threads() -> set[int]:
    """Those of native libraries too, but not that of pyarrow's allocator, which takes care of its locks at a fork."""
    others = set(map(int, os.listdir("/proc/self/task"))) - {threading.get_native_id()}
    return {thread for thread in others if _name_of(thread) != "jemalloc_bg_thd"}


def _name_of(thread: int) -> str:
    with contextlib.suppress(OSError), open(f"/proc/self/task/{thread}/comm") as file:  # it may just have ended
        return file.read().strip()
    return ""


def is_safe() -> bool:
    """Only in a process with one thread: a child would wait for ever for the work and the locks of any other.

    OpenBLAS stops its threads whenever the process forks, and starts them when it next needs them. So where the other
    threads are native, a child that does nothing is forked first, to see if they stay.
    macOS's libraries never survive a fork.
    """
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        return False
    try:
        others = _other_threads()
        if others and others.isdisjoint(thread.native_id for thread in threading.enumerate()):
            Forked(tuple, "a trial").kill()
            others = _other_threads()
        return not others
    except OSError:  # no /proc, or no memory for a fork
        return False
