"""What a benchmark is, and the ways of measuring one side of it."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

# A child's peak memory starts from its parent's, so a small parent has to launch it.
LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Side:
    """One tool at one job. `run` is timed; `answer` turns its result into figures that the other tools give too."""

    memory_kind = "allocated"

    def __init__(self, run: Callable, answer: Callable | None = lambda result: result):
        self.run, self.answer = run, answer

    def timed(self):
        began = time.perf_counter()
        result = self.run()
        return time.perf_counter() - began, result

    def peak_bytes(self):
        tracemalloc.start()
        try:
            self.run()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    def cost(self):
        """Seconds, and peak bytes if they come free with the timing."""
        return self.timed()[0], None


class Process(Side):
    """A whole process, with its start and its imports."""

    memory_kind = "resident"

    def __init__(self, command: list, folder: Path, answer: Callable | None = None):
        self.command, self.folder = command, folder
        super().__init__(lambda: self._output(command), answer)

    def _output(self, command):
        done = subprocess.run(command, cwd=self.folder, input="", capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def cost(self):
        seconds, peak = map(float, self._output([sys.executable, "-S", "-c", LAUNCHER, *self.command]).split())
        return seconds, peak * (1 if sys.platform == "darwin" else 1024)


class Work(NamedTuple):
    title: str
    ours: Side
    peers: dict[str, Side]
    turns: int
    grows: str
    """What the scale multiplies."""
    rtol: float = 1e-5
    compares_memory: bool = False


def yardstick(folder):
    """For works that no other tool does: what any script that fits with scipy pays before it starts."""
    return {"yardstick: `import scipy.optimize`": Process([sys.executable, "-c", "import scipy.optimize"], folder)}
