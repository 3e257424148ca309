"""Simulated duplicates: some patients are reported again, each time a little differently."""

import numpy as np
import pandas as pd

COPIED = 0.02  # of the patients, chosen by their number of drugs
AGAIN = {1: 0.6, 2: 0.2, 4: 0.12, 10: 0.06, 30: 0.02}  # how many copies a patient gets
DROPPED, ADDED = 0.15, 0.1  # a copy lacks each name, and has a stray drug, with these chances
BLANKED = 0.25  # and lacks each of these fields
FIELDS = ("age", "weight_kg", "event_date", "lot", "sender", "sender_number", "authority_number")
MEAN_DELAY = 90  # days


def with_copies(reports: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The reports and their copies under new ids; and by id, each one's ``patient``, ``names`` and ``is_copy``."""
    rng = np.random.default_rng(seed)
    drugs = np.where(reports.events.str.len() > 0, reports.drugs.str.len(), 0)
    how_many = min(round(COPIED * len(reports)), np.count_nonzero(drugs))  # few reports may have an event
    patients = rng.choice(len(reports), how_many, replace=False, p=drugs / drugs.sum())
    patients = patients.repeat(rng.choice(list(AGAIN), len(patients), p=list(AGAIN.values())))
    copies = reports.take(patients).reset_index(drop=True)
    strays = reports.drugs.explode().dropna().sample(len(copies), replace=True, random_state=rng)
    copies["events"] = [_some(names, rng) for names in copies.events]
    copies["drugs"] = [
        sorted({*_some(names, rng), *[stray] * (rng.random() < ADDED)})
        for names, stray in zip(copies.drugs, strays, strict=True)
    ]
    for field in copies.columns.intersection(FIELDS):
        copies[field] = copies[field].mask(rng.random(len(copies)) < BLANKED)
    if "received" in copies:
        copies["received"] += pd.to_timedelta(rng.geometric(1 / MEAN_DELAY, len(copies)), "D")
    ids = rng.permutation(len(reports) + len(copies)).astype(str)
    everything = pd.concat([reports, copies], ignore_index=True).assign(report_id=ids)
    truth = {
        "patient": np.r_[np.arange(len(reports)), patients],
        "names": (everything.drugs.str.len() + everything.events.str.len()).to_numpy(),
        "is_copy": np.arange(len(ids)) >= len(reports),
    }
    return everything, pd.DataFrame(truth, index=ids)


def _some(names: list[str], rng: np.random.Generator) -> list[str]:
    stays = rng.random(len(names)) >= DROPPED
    stays[rng.integers(len(names))] |= not stays.any()
    return [name for name, stay in zip(names, stays, strict=True) if stay]
