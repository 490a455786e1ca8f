"""Timing two commands on a machine whose speed drifts.

Run one after the other, the same command can vary by a third. Here they take turns of a second,
each with the whole machine while the other is suspended, so that both meet the same drift. A wait
for a timer passes while its command is suspended, so this suits long commands that seldom wait.
"""

import sys
import tempfile
import time
from contextlib import ExitStack, suppress

import psutil

TURN_SECONDS = 1.0


class Runner:
    def __init__(self, command: list[str], errors) -> None:
        self.command, self.errors, self.seconds = command, errors, 0.0
        self.process: psutil.Popen | None = None
        self.suspended: list[psutil.Process] = []

    def take_turn(self) -> bool:
        """Whether it has more to do."""
        started = time.perf_counter()
        self.process = self.process or psutil.Popen(
            self.command, stdout=self.errors, stderr=self.errors
        )
        self.resume()
        try:
            status = self.process.wait(TURN_SECONDS)
        except psutil.TimeoutExpired:
            self._suspend(self.process)
            return True
        finally:
            self.seconds += time.perf_counter() - started
        if status not in (0, 3):
            self.errors.seek(0)
            sys.exit(self.errors.read())
        return False

    def resume(self) -> None:
        while self.suspended:
            with suppress(psutil.NoSuchProcess):
                self.suspended.pop().resume()

    def _suspend(self, process: psutil.Process) -> None:
        with suppress(psutil.NoSuchProcess):
            process.suspend()
            self.suspended.append(process)
            for child in process.children():
                self._suspend(child)


def in_turns(commands: list[list[str]]) -> list[float]:
    """The seconds that each took."""
    with ExitStack() as stack:
        runners = [Runner(e, stack.enter_context(tempfile.TemporaryFile("w+"))) for e in commands]
        for runner in runners:
            stack.callback(runner.resume)
        working = runners
        while working:
            working = [runner for runner in working if runner.take_turn()]
    return [runner.seconds for runner in runners]
