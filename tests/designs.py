"""Seeded random designs, and slow dense versions of what the engine computes."""

import numpy as np
import pandas as pd
from scipy import special

from pvsignal import Settings
from pvsignal.model.data.event import Event
from pvsignal.model.data.patterns import collapse, count_cases

UNADJUSTED = Settings(adjust="none", duplicates="keep")  # as the dense versions here take the reports


def random_design(seed, reports=3000, drugs=14, effects=5, rate=-3.0):
    """Co-prescribed drugs of very different frequencies, and an event that some of them raise or lower."""
    rng = np.random.default_rng(seed)
    x = rng.random((reports, drugs)) < np.exp(rng.uniform(np.log(0.005), np.log(0.3), drugs))
    for j in range(1, drugs):
        if rng.random() < 0.6:
            x[:, j] = np.where(rng.random(reports) < rng.uniform(0.2, 0.95), x[:, rng.integers(j)], x[:, j])
    beta = np.zeros(drugs)
    beta[rng.choice(drugs, effects, replace=False)] = rng.uniform(0.7, 2.5, effects) * rng.choice([1, 1, -1], effects)
    y = rng.random(reports) < special.expit(rate + x @ beta - np.median(x @ beta))
    y[:3], y[3] = True, False
    return x, y


def awkward_design(seed):
    """A small design with nested drugs, sums, twins, exact ties and separation, each by chance."""
    rng = np.random.default_rng(seed)
    x, y = random_design(seed, int(rng.choice([60, 300, 1500])), 10, 3, rng.uniform(-4, -1))
    a, b = x[:, 0] & ~x[:, 1], x[:, 1]
    some = rng.random((6, len(y))) < rng.uniform(0.05, 0.6, (6, 1))
    extra = [a, a | b, b & some[0], x[:, 2], y & some[1], ~y & some[2], y | some[3], np.ones_like(y), ~x[:, 3]]
    extra.append((y & some[4]) | (~y & x[:, 4] & some[5]))  # its non-cases all have another drug
    x = np.column_stack([x, *(column for column in extra if rng.random() < 0.5)])
    if rng.random() < 0.3:  # a second copy of everything on other drugs ties every knot
        x, y = np.block([[x, np.zeros_like(x)], [np.zeros_like(x), x]]), np.tile(y, 2)
    return x, y


def compressed(x):
    return np.append(0, np.cumsum(x.sum(axis=1))), np.nonzero(x)[1]


def engine_input(x, y, levels=None, weights=None, shift=None, profiled=False):
    patterns, pattern_of = collapse(*compressed(x), x.shape[1], levels, weights, profiled)
    cases = count_cases(*compressed(y[:, None]), 1, pattern_of, weights)
    return patterns, Event(*cases.row(0), np.zeros(x.shape[1]) if shift is None else shift)


def as_frame(x, y, **covariates):
    """Reports with the drugs d00, d01, ... and the event E."""
    drugs = [[f"d{j:02d}" for j in np.flatnonzero(row)] for row in x]
    events = [["E"] if case else ["other"] for case in y]
    return pd.DataFrame({"report_id": np.arange(len(y)), "drugs": drugs, "events": events, **covariates})


def indicators(levels, reports):
    """The intercept, and an indicator for each level but the first."""
    columns = [np.ones(reports)]
    for column in [] if levels is None else levels.T:
        columns += [column == level for level in np.unique(column)[1:]]
    return np.column_stack(columns).astype(float)


def dense_fit(design, y, limit=False, offset=0.0):
    """Newton's method on one row per report: β, the log-likelihood (or its supremum), and the covariance."""

    def at(beta):
        eta = design @ beta + offset
        if limit:
            mean = np.exp(np.where(y, -np.inf, np.minimum(eta, 300)))
            return eta[y].sum() - mean.sum(), mean, mean
        risk = special.expit(eta)
        return eta[y].sum() - np.logaddexp(0, eta).sum(), risk, risk * special.expit(-eta)

    beta = np.zeros(design.shape[1])
    for _ in range(300):
        value, mean, weight = at(beta)
        information = design.T @ (design * weight[:, None]) + 1e-12 * np.eye(len(beta))
        score = design.T @ (y - mean)
        step = np.linalg.lstsq(information, score, 1e-15)[0]
        if np.abs(score).max() < 1e-10:
            break
        size = min(1, 2 / np.abs(step).max())
        while at(beta + size * step)[0] < value - 1e-11 and size > 1e-9:
            size /= 2
        beta = beta + size * step
    return beta, value, np.linalg.pinv(information, 1e-15)


def knot_beta(path, knot):
    beta, span = np.zeros(len(path.weights)), slice(path.starts[knot], path.starts[knot + 1])
    beta[path.drugs[span]] = path.beta[span]
    return beta


def violation(x, y, path, knot, levels=None, l1_ratio=1.0, positive_only=False):
    """The largest breach of the optimality conditions at a knot, in the paper's units: shares of the cases."""
    beta, cases = knot_beta(path, knot), y.sum()
    kept = ~x[:, np.isinf(beta)].any(axis=1)
    for column in [] if levels is None else levels.T:
        kept &= np.isin(column, column[~y])
    x, y, beta = x[kept], y[kept], np.where(np.isinf(beta), 0, beta)
    eta = x @ beta
    if levels is None:
        mean = np.where(y, 0, np.exp(eta - eta[~y].max()))
        mean *= y.sum() / mean.sum()
    else:
        base = indicators(levels[kept], len(y))
        mean = np.where(y, 0, np.exp(eta + base @ dense_fit(base, y, True, eta)[0]))
    gradient, bound = x.T @ (y - mean), path.levels[knot] * path.weights
    outside = np.maximum((gradient if positive_only else np.abs(gradient)) - l1_ratio * bound, 0)
    inside = np.abs(gradient - bound * (l1_ratio * np.sign(beta) + (1 - l1_ratio) * beta))
    return np.nanmax(np.where(beta == 0, outside, inside), initial=0) / cases


def counted_reports(groups):
    """Reports from {("drug drug ...", is a case of the event E): how many}."""
    rows = [
        (drugs.split(), ["E" if case else "other"]) for (drugs, case), count in groups.items() for _ in range(count)
    ]
    return pd.DataFrame(rows, columns=["drugs", "events"]).rename_axis("report_id").reset_index()
