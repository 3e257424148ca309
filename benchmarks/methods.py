"""The signals of each method: ``event`` and ``drug`` as column numbers, with the odds ratio's 95% bounds if any."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

import pvsignal
from benchmarks.data import MIN_CASES, WORK, Table
from benchmarks.peers.run import run_peer
from benchmarks.refit import Refit, best_refit
from pvsignal.files import atomic_write
from pvsignal.table.measures.ebgm import fit_prior
from pvsignal.table.measures.pairwise import pairwise_measures

RECIPE, FAIR_RECIPE = "Lasso-BIC", "Lasso-BIC, 3+ cases"
DEFAULT, EBIC = "pvsignal", "pvsignal, ebic"
_OURS = {"pvsignal, plain": {"method": "plain"}, DEFAULT: {}, EBIC: {"criterion": "ebic"}}
_COLUMNS = ["event", "drug", "ci_low", "ci_high"]


def all_signals(table: Table, events: list[int]) -> dict[str, pd.DataFrame]:
    found = pairwise_signals(table, events)
    found[RECIPE] = recipe = recipe_signals(table, events)
    found[FAIR_RECIPE] = recipe[table.cases_of(recipe) >= MIN_CASES]
    for name, options in _OURS.items():
        rows = our_rows(table, events, pvsignal.Settings(**options))
        found[name] = rows.loc[rows.status == "signal", _COLUMNS]
    return found


def pairwise_signals(table: Table, events: list[int]) -> dict[str, pd.DataFrame]:
    """The customary rules: ROR's lower bound above 1 with 3 or more cases, IC025 above 0, and EB05 of 2 or more."""
    cells, total = table.cells.tocoo(), table.exposure.shape[0]
    drug_reports, event_reports = table.exposure.sum(axis=0).astype(float)[cells.row], table.event_cases[cells.col]
    prior = fit_prior(cells.data, drug_reports * event_reports / total)
    asked = np.isin(cells.col, events)
    rows = pd.DataFrame(pairwise_measures(cells.data[asked], drug_reports[asked], event_reports[asked], total, prior))
    rows = rows.assign(event=cells.col[asked], drug=cells.row[asked], ci_low=rows.ror_low, ci_high=rows.ror_high)
    return {
        "ROR": rows.loc[(rows.ror_low > 1) & (cells.data[asked] >= MIN_CASES), _COLUMNS],
        "IC": rows.loc[rows.ic025 > 0, ["event", "drug"]].reindex(columns=_COLUMNS),
        "EBGM": rows.loc[rows.eb05 >= 2, ["event", "drug"]].reindex(columns=_COLUMNS),
    }


def recipe_signals(table: Table, events: list[int]) -> pd.DataFrame:
    """glmnet's default path, a refit of each support up to 50 drugs, the lowest BIC, the positive coefficients.

    The result is kept until the reports, the events or the recipe's code change.
    """
    here, digest = Path(__file__).parent, hashlib.sha256(repr(events).encode())
    for source in (table.path, here / "peers" / "glmnet.R", here / "refit.py"):
        digest.update(source.read_bytes())
    kept = WORK / "recipe" / f"{digest.hexdigest()[:24]}.parquet"
    if not kept.exists():
        paths, _ = run_peer("recipe", table, events)
        parts = [
            raising(path.event, best_refit(table.patterns, table.pattern_cases(path.event), path.supports))
            for path in paths
        ]
        signals = pd.concat(parts, ignore_index=True)
        signals.attrs["diverged"] = sum(not path.converged for path in paths)
        kept.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(kept) as temporary:
            signals.to_parquet(temporary)
    return pd.read_parquet(kept)


def raising(event: int, model: Refit) -> pd.DataFrame:
    """A refit's drugs that raise the odds, with their Wald bounds."""
    low, high = (np.exp(np.minimum(model.beta + z * model.error, 700)) for z in (-1.959964, 1.959964))
    return pd.DataFrame({"event": event, "drug": model.drugs, "ci_low": low, "ci_high": high})[model.beta > 0]


def our_rows(table: Table, events: list[int], settings: "pvsignal.Settings") -> pd.DataFrame:
    """Every row of ``fit --all``."""
    return table.numbered(pvsignal.fit(table.reports, list(table.events[events]), settings, all_drugs=True))
