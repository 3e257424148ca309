"""What sets the cases apart from the drug's other reports: their features, and their lots."""

from collections.abc import Mapping

import numpy as np
from scipy import special, stats

from pvsignal.assessment.assessed_pair import Row
from pvsignal.assessment.traits import Trait
from pvsignal.table.measures.pairwise import SMALLEST_P

SHRINKAGE = 0.01  # of the cases, and at least half a case
CREDIBILITY = 0.99
THRESHOLD = 0.5  # in log₂: a factor of 1.4
FEWEST = 3  # cases with a feature that is commoner among them, or with a lot
LOT_LEVEL = 0.05  # for all lots together

# Of two levels the rarer is only the mirror of the commoner. And a report without the event needs another, so the
# cases lack the other events by construction.
_ONLY_COMMONER = ("sex", "serious", "fatal", "recovered", "dechallenge", "rechallenge", "events")


def key_features(traits: Mapping[str, Trait]) -> list[Row]:
    """The clearest first. After vigiPoint (Juhlin and others, 2017).

    With a cases and c other reports that have a feature, and b and d that lack it, E = bc/d cases would give equal
    odds. The contrast is log₂((a + k)/(E + k)), which k shrinks towards 0, and the interval is that of a
    Gamma(a + k, E + k). It takes E as known, which a few other reports, or b = 0, do not bear out; so Fisher's exact
    test must agree.
    """
    found = []
    for name, trait in traits.items():
        if name == "lot" or not (trait.of_cases and trait.of_others):
            continue
        for level in trait.levels:
            contrast = _contrast(level, trait)
            commoner = contrast["low"] > THRESHOLD and level["cases"] >= FEWEST
            rarer = contrast["high"] < -THRESHOLD and name not in _ONLY_COMMONER
            if (commoner or rarer) and stats.fisher_exact(_cells(level, trait)).pvalue < 1 - CREDIBILITY:
                found.append({"feature": name, **_with_totals(level, trait), **contrast})
    return sorted(found, key=lambda row: -max(row["low"], -row["high"]))


def unusual_lots(lots: Trait) -> Row:
    """The lots whose reports are cases more often than the drug's other lots', by Fisher's test with Bonferroni's
    correction. Only a lot with enough reports to stand out counts as a test."""
    tested = [lot for lot in lots.levels if lot["cases"] + lot["others"] >= FEWEST]
    found = []
    for lot in tested:
        if lot["cases"] >= FEWEST:
            p = len(tested) * stats.fisher_exact(_cells(lot, lots), "greater").pvalue
            if p < LOT_LEVEL:
                found.append(_with_totals(lot, lots) | {"p_value": max(float(p), SMALLEST_P)})
    return {
        "of_cases": lots.of_cases,
        "of_others": lots.of_others,
        "with_a_case": sum(lot["cases"] > 0 for lot in lots.levels),
        "tested": len(tested),
        "standing_out": sorted(found, key=lambda lot: lot["p_value"]),
    }


def _with_totals(level: Row, trait: Trait) -> Row:
    return level | {"of_cases": trait.of_cases, "of_others": trait.of_others}


def _cells(level: Row, trait: Trait) -> list[list[int]]:
    return [[level["cases"], trait.of_cases - level["cases"]], [level["others"], trait.of_others - level["others"]]]


def _contrast(level: Row, trait: Trait) -> Row:
    (a, b), (c, d) = _cells(level, trait)
    k = max(SHRINKAGE * trait.of_cases, 0.5)
    expected = b * c / (d or 0.5)
    tail = (1 - CREDIBILITY) / 2
    ratios = np.array([a + k, *special.gammaincinv(a + k, [tail, 1 - tail])]) / (expected + k)
    return dict(zip(("contrast", "low", "high"), np.log2(ratios).tolist(), strict=True))
