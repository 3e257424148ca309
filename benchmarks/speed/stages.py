"""Usage: python stages.py FIGURES.json scan ...

Runs the real command with a stopwatch on its stages, and writes the wall seconds of each and the peak memory at its
end. Fitting is the time during which any thread was fitting; writing is whatever else follows the patterns.
"""

import functools
import json
import resource
import sys
import time
from collections import defaultdict
from pathlib import Path

from pvsignal.cli.main import main
from pvsignal.cli.reading import Inputs

spans = defaultdict(list)
peaks = {}


def watch(owner: type, method: str, stage: str) -> None:
    inner = getattr(owner, method)

    @functools.wraps(inner)
    def watched(*args, **kwargs):
        start = time.perf_counter()
        result = inner(*args, **kwargs)
        spans[stage].append((start, time.perf_counter()))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)
        peaks.setdefault(stage, peak)
        return result

    setattr(owner, method, watched)


def covered(intervals: list[tuple[float, float]]) -> float:
    total = reached = 0.0
    for start, end in sorted(intervals):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total


def read_and_watch(inputs: Inputs, for_fit=None, read=Inputs.read):
    """The engine is imported no sooner than the command itself would, which may first set up its threads."""
    from pvsignal.detection.detector import Detector

    watch(Detector, "__init__", "patterns")
    watch(Detector, "fit", "fitting")
    return read(inputs, for_fit)


if __name__ == "__main__":
    Inputs.read = read_and_watch
    watch(Inputs, "read", "reading")
    try:
        main(sys.argv[2:])
    except SystemExit as end:
        if end.code:
            raise
    seconds = {stage: covered(spans[stage]) for stage in ("reading", "patterns", "fitting")}
    seconds["writing"] = time.perf_counter() - spans["patterns"][0][1] - seconds["fitting"]
    Path(sys.argv[1]).write_text(json.dumps({"seconds": seconds, "peak_gib": peaks}))
