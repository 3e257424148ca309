"""The table of interactions: each pair's counts, odds ratios and evidence."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from pvsignal.detection.interactions.screening import DrugPairs
from pvsignal.detection.interactions.search import Model, own_drugs
from pvsignal.model.fitting.likelihood import SEPARATED
from pvsignal.model.jit.compiled import Floats, Matrix
from pvsignal.model.regression import Regression, Term
from pvsignal.reports.names import JOINT
from pvsignal.study.study import Study
from pvsignal.table.measures.omega import omega
from pvsignal.table.measures.pairwise import Z95
from pvsignal.table.signals import UNDETERMINED

Row = dict[str, Any]

GROUPS = ("", "drug_only_", "with_drug_only_", "neither_")
# Each odds ratio as a sum of the first drug's, the second's and the product's coefficients.
RATIOS = {"drug_only": (1, 0, 0), "with_drug_only": (0, 1, 0), "both": (1, 1, 1), "extra": (0, 0, 1)}
NO_CASE = "no odds ratio for a group without a case"
NOT_IN_THE_MODEL = "not in the model"


def schema(whole: bool = True) -> pa.Schema:
    texts = ("event", "drug", "with_drug", "status")
    counts = [f"{group}{name}" for group in GROUPS for name in ("cases", "reports")]
    figures = [f"{ratio}_{name}" for ratio in RATIOS for name in ("odds_ratio", "low", "high")]
    figures += ["reri", "reri_low", "reri_high", "expected_adjusted", "delta_bic", "price", "omega", "omega025"]
    kinds = dict.fromkeys(texts, pa.string()) | dict.fromkeys(counts, pa.int64() if whole else pa.float64())
    kinds |= dict.fromkeys(figures, pa.float64()) | dict.fromkeys(("rival", "note", "doubts"), pa.string())
    examined = ("distinct_cases", "serious_cases", "fatal_cases", "case_reports")
    return pa.schema(kinds | dict.fromkeys(examined, kinds["cases"]))


def term_name(study: Study, term: Term) -> str:
    return JOINT.join(study.drug_names[drug] for drug in sorted(term))


def four_groups(study: Study, regression: Regression, pairs: DrugPairs) -> tuple[Matrix, Matrix]:
    """The cases and the reports."""
    return (
        pairs.groups(pairs.cases, regression.drug_cases, regression.cases.sum()),
        pairs.groups(pairs.reports, study.drug_reports, study.total),
    )


def counted_rows(study: Study, regression: Regression, event: int, pairs: DrugPairs, expected: Floats) -> list[Row]:
    """Rows with all that needs no fit of the pair itself. ``expected`` are its cases by the model without it."""
    cases, reports = four_groups(study, regression, pairs)
    additive, value, low = omega(cases, reports)
    explained = (low > 0) & (expected - additive >= (pairs.cases - additive) / 2)
    columns = {"status": np.where(explained, "explained", "weak"), "expected_adjusted": expected, "price": pairs.price}
    columns |= {"omega": value, "omega025": low}
    for group, *counts in zip(GROUPS, cases.T, reports.T, strict=True):
        for name, count in zip(("cases", "reports"), counts, strict=True):
            columns[group + name] = np.rint(count).astype(np.int64) if study.whole_counts else count
    empty = dict.fromkeys(schema().names)
    names = study.drug_names
    return [
        empty
        | {"event": study.event_names[event], "drug": names[a], "with_drug": names[b], "note": NOT_IN_THE_MODEL}
        | {name: None if value != value else value for name, value in zip(columns, values, strict=True)}
        for (a, b), *values in zip(pairs.terms(), *(column.tolist() for column in columns.values()), strict=True)
    ]


def estimates(model: Model, pair: Term, row: Row) -> Row:
    """The pair's figures beside the rest of the model. Under separation they are Firth's."""
    terms = [*own_drugs(pair), pair]
    regression = model.regression
    fit = model.refit([*model.terms(), *terms])
    separated = fit.covariance(terms).diagonal().max() > SEPARATED
    if separated:
        fit = model.firth(fit)
    beta = np.array([fit.beta[term] for term in terms])
    covariance = fit.covariance(terms)
    notes = [] if pair in model.chosen else [NOT_IN_THE_MODEL]
    if covariance.diagonal().max() > SEPARATED:
        return {"note": "; ".join([*notes, UNDETERMINED])}
    sums = np.array(list(RATIOS.values()))
    covariance = sums @ covariance @ sums.T
    errors = np.sqrt(covariance.diagonal())
    ratios = np.exp((sums @ beta)[:, None] + errors[:, None] * np.array([0, -Z95, Z95]))
    figures: Row = _additive_excess(ratios[:3], (covariance / np.outer(errors, errors))[:3, :3])
    if separated:
        notes.append("separated")
    for ratio, own in zip(RATIOS, ratios.tolist(), strict=True):
        cases = row[f"{ratio}_cases"] if ratio in ("drug_only", "with_drug_only") else row["cases"]
        # With no case, a ratio above 1 comes only from Firth's correction, and must not be shown.
        if cases or own[0] <= 1:
            figures |= zip((f"{ratio}_{name}" for name in ("odds_ratio", "low", "high")), own, strict=True)
        elif NO_CASE not in notes:
            notes.append(NO_CASE)
    without_product = regression.expected(pair, regression.chances(fit, [pair]))
    return figures | {"expected_adjusted": without_product, "note": "; ".join(notes) or None}


def _additive_excess(ratios: Matrix, correlation: Matrix) -> Row:
    """The relative excess risk due to interaction, both − first − second + 1, taking odds ratios for relative risks.

    Its bounds are recovered from those of the three (Zou, 2008), which keeps their skew.
    """
    signs = np.array([-1, -1, 1])
    value, low, high = ratios.T
    excess = float(signs @ value + 1)
    down = np.where(signs > 0, low, high)
    up = np.where(signs > 0, high, low)

    def reach(bounds: Floats) -> float:
        distances = signs * abs(bounds - value)
        return math.sqrt(max(distances @ correlation @ distances, 0))

    return {"reri": excess, "reri_low": excess - reach(down), "reri_high": excess + reach(up)}


def turned(row: Row) -> Row:
    """The same row with its two drugs the other way round."""
    firsts = [name for name in row if name == "drug" or name.startswith("drug_only_")]
    return row | {name: row[f"with_{name}"] for name in firsts} | {f"with_{name}": row[name] for name in firsts}
