"""Run a program under watch: measure its memory, and kill it if it takes too long or grows too large."""

import os
import resource
import select
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryFile
from typing import IO, NamedTuple

import psutil

POLL = 0.1  # seconds between looks: rare enough to leave the timings alone, and often enough for a leak
MEGABYTE = 2**20
_RUSAGE_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes in a unit of ru_maxrss


class Stage(NamedTuple):
    """What a program is doing, the seconds that it may take, and the megabytes that it may hold."""

    name: str
    seconds: float
    megabytes: float


class Failure(Exception):
    """A program did not get through a stage. `status` is "error", "crash", "hang" or "out_of_memory"."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Child:
    """A running program. `peak` is the most megabytes that it has held, with its descendants."""

    def __init__(
        self, process: subprocess.Popen[bytes], line: socket.socket, output: IO[bytes], errors: IO[bytes]
    ) -> None:
        self._process, self._line, self._output, self._errors = process, line, output, errors
        self._head = psutil.Process(process.pid)
        self._family = {self._head}
        self.peak = 0.0

    def ask(self, question: str, stage: Stage) -> str:
        """Send a line to the program's standard input, and wait for the line that it writes back there."""
        began, answer = time.monotonic(), b""
        with suppress(ConnectionError):
            self._line.sendall(f"{question}\n".encode())
            while True:
                if not select.select([self._line], [], [], POLL)[0]:
                    if self._exit_code() is not None:  # a descendant keeps the line open
                        break
                    self._check(stage, began)
                elif not (part := self._line.recv(4096)):
                    break
                elif (answer := answer + part).endswith(b"\n"):
                    return answer.decode()
        self.finish(stage)
        raise self._failure("error", "no result")

    def finish(self, stage: Stage) -> str:
        """Wait for the program to end well, and return its output."""
        began = time.monotonic()
        self._line.close()
        while (code := self._exit_code()) is None:
            self._check(stage, began)
            time.sleep(POLL)
        if code < 0:
            raise self._failure("crash", f"ended by signal {-code}, in {stage.name}")
        if code > 0:
            raise self._failure("error", f"exit code {code}")
        return _text(self._output)

    def kill(self) -> None:
        """End the program, and every process that has been seen among its descendants."""
        self._measure()
        for member in self._family:
            with suppress(psutil.Error):
                member.kill()
        self._exit_code(wait=True)

    def _check(self, stage: Stage, began: float) -> None:
        if (held := self._measure()) > stage.megabytes:
            raise self._failure("out_of_memory", f"killed at {held:.0f} MB, in {stage.name}")
        if time.monotonic() - began > stage.seconds:
            raise self._failure("hang", f"killed after {stage.seconds:g} s of {stage.name}")

    def _failure(self, status: str, message: str) -> Failure:
        last_words = _text(self._errors).strip().rpartition("\n")[2][-300:]
        return Failure(status, f"{message}: {last_words}" if last_words else message)

    def _measure(self) -> float:
        with suppress(psutil.Error):
            self._family.update(self._head.children(recursive=True))
        self._family = {member for member in self._family if member.is_running()}
        held = 0.0
        for member in self._family:
            with suppress(psutil.Error):
                held += member.memory_info().rss / MEGABYTE
        self.peak = max(self.peak, held)
        return held

    def _exit_code(self, wait: bool = False) -> int | None:
        """Minus the signal, if one ended the program; None while it runs."""
        if self._process.returncode is None:
            pid, status, usage = os.wait4(self._process.pid, 0 if wait else os.WNOHANG)
            if pid:
                self._process.returncode = os.waitstatus_to_exitcode(status)
                # The kernel's peak misses nothing between two looks, but on Linux it starts at the parent's.
                if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
                    self.peak = max(self.peak, usage.ru_maxrss * _RUSAGE_UNIT / MEGABYTE)
        return self._process.returncode


@contextmanager
def started(words: Sequence[str]) -> Iterator[Child]:
    """Run a command with a socket as its standard input. It does not outlive the block, even after Ctrl-C."""
    with ExitStack() as stack:
        output, errors = stack.enter_context(TemporaryFile()), stack.enter_context(TemporaryFile())
        ours, theirs = socket.socketpair()
        stack.enter_context(ours)
        with theirs:
            process = subprocess.Popen(words, stdin=theirs.fileno(), stdout=output, stderr=errors)
        child = Child(process, ours, output, errors)
        stack.callback(child.kill)
        yield child


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace")
