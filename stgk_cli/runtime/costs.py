"""What a run costs in time and memory, apart from what its process pays only once."""

import re
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_spent_on_setup = 0.0  # seconds
_depth = 0


@contextmanager
def setting_up() -> Iterator[None]:
    """Stop the work clock for an import or a compilation, which later runs will not repeat."""
    global _spent_on_setup, _depth
    began = time.perf_counter()
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1
        if not _depth:
            _spent_on_setup += time.perf_counter() - began


def work_clock() -> float:
    """Give a time in seconds that does not advance while setting up."""
    return time.perf_counter() - _spent_on_setup


def forget_peak_memory() -> None:
    """Begin the peak anew, so that a sweep's job is not charged for the one before."""
    with suppress(OSError):  # only Linux can
        Path("/proc/self/clear_refs").write_text("5")


def peak_gigabytes() -> float:
    """Give the process's largest resident size, which includes the libraries that it has loaded."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024 / 1e9
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
