"""How many threads this process may keep busy."""

import os


def cores() -> int:
    """Count the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(most: int) -> int:
    """Size a pool of threads. Schedulers and joblib share the cores out by `OMP_NUM_THREADS`."""
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(limit) if limit.isdigit() and int(limit) else cores()
    return min(most, allowed)
