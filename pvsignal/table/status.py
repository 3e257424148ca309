"""Which drugs are signals, and what the others are."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pvsignal.model.data.tree import ROUNDING
from pvsignal.model.figures.rows import Rows
from pvsignal.model.jit.compiled import Flags, Floats
from pvsignal.study.study import Study
from pvsignal.table.measures.pairwise import Z95

STATUSES = ("signal", "adjustment", "explained", "weak", "none")
SIGNAL, ADJUSTMENT, EXPLAINED, WEAK, NONE = range(5)
# The criterion has paid for trying many drugs, so standing above like reports is one ordinary test: the square of the
# z at which a 95% interval clears 1.
STANDING = Z95**2
FEW_CASES = 5  # the customary bound for a cell of a two-by-two table, below which an exact test is used
CLOSE_IN_BIC = 6.0  # the customary bound below which a difference is not strong evidence


def has_enough_cases(study: Study, cases: Floats) -> Flags:
    return cases >= study.settings.min_cases * (1 - ROUNDING)


def is_ror_signal(study: Study, cases: Floats, ror_low: Floats) -> Flags:
    return has_enough_cases(study, cases) & (ror_low > 1)


def reported_estimate(study: Study, rows: Rows) -> tuple[Floats, Floats]:
    """The log odds ratio and its standard error: the logistic ones or, under the plain method, the limit ones."""
    limit = np.isfinite(rows["limit_beta"]) & (study.settings.method == "plain")
    beta = np.where(limit, rows["limit_beta"], rows["beta"])
    return beta, np.sqrt(np.where(limit, rows["limit_variance"], rows["variance"]))


def poisson_equivalent(cases: Floats, gain: Floats) -> Floats:
    """The mean E below the cases O at which 2(O ln(O/E) − (O − E)) is the drug's likelihood-ratio statistic."""
    return -cases * special.lambertw(-np.exp(-1 - np.minimum(gain / (2 * cases), 700))).real


def fails_exact_test(cases: Floats, delta: Floats, price: float) -> Flags:
    """Whether a drug clears the criterion only because the χ² approximation flatters very few cases.

    The criterion is a likelihood-ratio test at the one-sided level Φ(−√price). With fewer than five cases, the exact
    Poisson tail must reach that level too. Its mean is the Poisson equivalent, so it allows for the other drugs.
    """
    expected = poisson_equivalent(cases, delta + price)
    return (cases < FEW_CASES) & (special.gammainc(cases, expected) > special.ndtr(-math.sqrt(price)))


def evidence_of(study: Study, rows: Rows) -> Floats:
    """The lesser of two margins, on BIC's scale: by which the model needs the drug, and by which it stands above like
    reports. The paper's method has only ``delta``, and so has a drug outside the model."""
    if not study.method.refined:
        return np.asarray(rows["delta"])
    # Drugs that pay only together each seem needed, though the model as a whole may barely beat the empty one.
    needed = np.minimum(rows["delta"], rows["model_delta"].clip(0))
    return np.where(rows["in_model"], np.minimum(needed, rows["standing"] - STANDING), rows["delta"])


class Judged(NamedTuple):
    """The model's drugs that raise the odds: the signals, and the others by the first test that they fail."""

    signal: Flags
    not_above: Flags  # it does not stand clearly above like reports
    too_few: Flags  # it has too few cases, for --min-cases or for the exact test


def judge(study: Study, rows: Rows, cases: Floats) -> Judged:
    refined = study.method.refined
    raising = rows["in_model"] & (reported_estimate(study, rows)[0] > 0)
    not_above = raising & refined & ~stands_above(rows)
    too_few = raising & ~not_above & ~has_enough_cases(study, cases)
    tested = raising & refined & ~not_above & ~too_few
    too_few[tested] = fails_exact_test(cases[tested], rows["delta"][tested], study.method.price)
    return Judged(raising & ~not_above & ~too_few, not_above, too_few)


def stands_above(rows: Rows) -> Flags:
    """Whether each of the model's drugs stands clearly above the reports that are like its own."""
    return rows["standing"] > STANDING
