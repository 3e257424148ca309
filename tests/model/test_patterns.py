import numpy as np
import pytest

from pvsignal.model.data import sparse
from pvsignal.model.data.patterns import Sparse, collapse, count_cases
from tests.designs import awkward_design, compressed


def dense(starts, columns, width, values=1.0):
    result = np.zeros((len(starts) - 1, width))
    result[np.repeat(np.arange(len(result)), np.diff(starts)), columns] = values
    return result


def design(seed):
    rng, (x, _) = np.random.default_rng(seed), awkward_design(seed)
    return x, rng.integers(0, [3, 2], (len(x), 2)), rng.choice([0, 0.3, 1, 2.5], len(x)), rng.random((len(x), 5)) < 0.1


@pytest.mark.parametrize("seed", range(10))
def test_patterns_are_the_distinct_rows_with_their_counts(seed):
    x, levels, weights, events = design(seed)
    patterns, pattern_of = collapse(*compressed(x), x.shape[1], levels, weights)
    rows = dense(patterns.starts, patterns.drugs, x.shape[1])
    np.testing.assert_array_equal(rows[pattern_of], x)
    np.testing.assert_array_equal(patterns.levels[patterns.stratum][pattern_of], levels)
    assert len(rows) == len(np.unique(np.column_stack([x, levels]), axis=0))
    np.testing.assert_allclose(patterns.weights, np.bincount(pattern_of, weights))
    np.testing.assert_array_equal(dense(patterns.drug_starts, patterns.members, len(rows)), rows.T)

    counted = x[weights > 0]
    twins = [next(i for i in range(j + 1) if (counted[:, i] == counted[:, j]).all()) for j in range(x.shape[1])]
    np.testing.assert_array_equal(patterns.twin, twins)
    for s, stratum in enumerate(patterns.levels):
        weighted = x * (weights * (levels == stratum).all(axis=1))[:, None]
        np.testing.assert_allclose(patterns.stratum_reports[s], weighted.sum(axis=0))
        common = patterns.co_report_row >= 0
        np.testing.assert_allclose(patterns.co_reports[patterns.co_report_row[common] + s], (x.T @ weighted)[common])

    cases = count_cases(*compressed(events), 5, pattern_of, weights)
    counts = patterns.count_drugs(cases)
    np.testing.assert_allclose(cases.sums(), weights @ events)
    np.testing.assert_allclose(dense(*counts[:2], x.shape[1], counts.values), (events * weights[:, None]).T @ x)


@pytest.mark.parametrize("colliding", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_the_reports_changes_not_one_bit(seed, colliding, monkeypatch):
    if colliding:
        monkeypatch.setattr(sparse, "sort_keys", lambda *given, real=sparse.sort_keys: real(*given) % 7)

    def arrays(x, levels, weights, events):
        patterns, pattern_of = collapse(*compressed(x), x.shape[1], levels, weights)
        return [*vars(patterns).values(), *count_cases(*compressed(events), 5, pattern_of, weights)]

    given = design(seed)
    order = np.random.default_rng(seed).permutation(len(given[0]))
    for first, second in zip(arrays(*given), arrays(*(one[order] for one in given)), strict=True):
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("most", [0.75, 255, 256, 65_536, 2**32 - 1, 2**32, 1e300])
def test_a_compact_matrix_gives_the_same_floats(most):
    rng = np.random.default_rng(0)
    full = rng.choice([0, 0, 1, most], (9, 14)) * (np.arange(9) % 4 > 0)[:, None]
    kept = Sparse(*compressed(full > 0), full[full > 0]).compact()
    assert (kept.values.itemsize < 8) == (1 < most < 2**32)
    rows = np.array([7, 0, 2, 7])
    taken = kept.take(rows)
    assert taken.values.dtype == kept.row(1)[1].dtype == np.float64
    np.testing.assert_array_equal(dense(*taken[:2], 14, taken.values), full[rows])
    np.testing.assert_array_equal(kept.at(*np.divmod(np.arange(9 * 14), 14)), full.ravel())
    np.testing.assert_allclose(kept.sums(), full.sum(axis=1), rtol=1e-15)
    ones = kept.where(kept.values == 1)
    np.testing.assert_array_equal(dense(*ones[:2], 14), full == 1)
