"""How many threads to fit on."""

import contextlib
import math
import os
from numbers import Integral
from pathlib import Path

from pvsignal.errors import InputError

_QUOTA = Path("/sys/fs/cgroup/cpu.max")  # a container's share of the cores: "QUOTA PERIOD", or "max PERIOD"


def thread_count(jobs: int | None) -> int:
    """``jobs`` if it is given, or else the cores that this process may use."""
    if jobs is not None:
        if not isinstance(jobs, Integral) or jobs < 1:
            raise InputError(f"jobs is {jobs!r}; expected a whole number of 1 or more, or None for all cores.")
        return int(jobs)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, _QUOTA.read_text(encoding="ascii").split())
        cores = min(cores, math.ceil(quota / period))
    return cores
