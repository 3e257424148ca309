"""The doubt ``late``: the cases were reported long after they began, far more often than the drug's other reports."""

import numpy as np
from scipy import special

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import Signals
from pvsignal.model.jit.compiled import Floats
from pvsignal.study.facts.delays import LATE, PROMPT, delays_of
from pvsignal.study.facts.tally import Tally

FEWEST = 2  # late cases, which must also be half of the dated ones
OF_ALL_CASES = 0.1  # and this share of all: a few dated cases do not speak for many
ODDS_RATIO = 4.0
DEVIANCE = 6.6  # 2 log of the likelihood ratio: about 1 in 200, as only one side counts


def _check(signals: Signals, delays: Tally) -> Raised:
    cases = signals.cases_by_level(delays)
    others = np.maximum(signals.reports_by_level(delays) - cases, 0)
    late_cases = cases[:, LATE]
    prompt_cases = cases[:, PROMPT]
    late_others = others[:, LATE]
    prompt_others = others[:, PROMPT]

    together = _entropy(late_cases + late_others, prompt_cases + prompt_others)
    apart = _entropy(late_cases, prompt_cases) + _entropy(late_others, prompt_others)
    significant = 2 * (together - apart) >= DEVIANCE
    far_more = late_cases * prompt_others >= ODDS_RATIO * prompt_cases * late_others
    mostly = (late_cases >= FEWEST) & (late_cases >= prompt_cases) & (late_cases >= OF_ALL_CASES * cases.sum(axis=1))
    return {
        k: {
            "cases": float(late_cases[k]),
            "of_cases": float(late_cases[k] + prompt_cases[k]),
            "others": float(late_others[k]),
            "of_others": float(late_others[k] + prompt_others[k]),
        }
        for k in np.flatnonzero(mostly & far_more & significant).tolist()
    }


def _entropy(one: Floats, other: Floats) -> Floats:
    """Minus the binomial log-likelihood of two counts, at its maximum."""
    return np.asarray(special.entr(one) + special.entr(other) - special.entr(one + other))


DOUBT = Doubt(
    "late",
    "Most of its cases were reported over a year after they began, unlike the drug's other reports.",
    _check,
    needs=delays_of,
    lacking="onset or receipt dates",
)
