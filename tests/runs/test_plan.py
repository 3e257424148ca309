import numpy as np
import pytest

from pvsignal.runs.work.plan import split


@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 7), (2, 300), (3, 5_000), (4, 20_000)])
def test_parts_cover_every_event_once_and_none_is_a_straggler(seed, size):
    cases = np.sort(np.random.default_rng(seed).lognormal(3, 2, size).astype(np.int64) + 3)[::-1]
    parts = split(list(range(size)), cases)
    assert [event for part in parts for event in part.events] == list(range(size))
    assert [part.number for part in parts] == list(range(len(parts)))
    assert all(1 <= len(part.events) <= 500 for part in parts)
    assert len(parts) <= max(40, size // 100)
    assert [len(part.events) for part in parts[:4]] == [1] * min(size, 4)
    shared = [cases[list(part.events)].sum() for part in parts if len(part.events) > 1]
    assert max(shared, default=0) <= cases.sum() / 5
