"""Fitting the same reports again in several ways at once: by period, by subgroup or under other settings."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from pvsignal.cores import thread_count
from pvsignal.logs import unlogged
from pvsignal.threads import Pool

MOST_THREADS = 4  # each holds its own copy of the reports

Way = TypeVar("Way")
Result = TypeVar("Result")


def side_by_side(
    fit: Callable[[Way], Result],
    ways: Iterable[Way],
    after_each: Callable[[], None] = lambda: None,
    most_threads: int = MOST_THREADS,
) -> list[Result]:
    """The results in order. Notes and warnings are dropped, since each fit would repeat those of the first."""

    def quietly(way: Way) -> Result:
        with unlogged():
            return fit(way)

    results = []
    with Pool(min(thread_count(None), most_threads)) as pool:
        for result in pool.map(quietly, ways):
            results.append(result)
            after_each()
    return results
