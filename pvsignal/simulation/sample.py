"""The sample: the demo's reports, with an interaction, two topics, a patient reported several times, and details.

All of it is invented, and is laid over the demo's draw, so the demo's planted events keep their cases.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import special

from pvsignal.simulation.demo import FILLERS

_INTERACTING = "Myopathy"
_RATE = 0.012
_RATIOS = {
    ("Cerivastatin",): 3.0,
    ("Gemfibrozil",): 2.0,
    ("Pravastatin",): 3.0,
    ("Simvastatin",): 3.0,
    ("Cerivastatin", "Gemfibrozil"): 30.0,
}
_COPIED = "Cataract"
_COPIED_RATE = 0.0007
_COPIED_DRUG = "Cerivastatin"
_COPIES = 5
_OF_THE_PATIENT = ("events", "age", "sex", "serious", "fatal", "onset_days", "country")

# Two syndromes of one drug, each reported under several terms. The first is so much commoner with the drug that each
# term signals. The second has further cases that name one term each, so that only the terms together do.
_TOPIC_DRUG = "Sertraline"
_GROUPED = ("Serotonin syndrome", "Clonus", "Hyperreflexia", "Hyperhidrosis", "Agitation")
_GROUPED_SHARES = (0.8, 0.5, 0.5, 0.5, 0.5)  # of the syndrome's cases that have each term
_GROUPED_RATE = 0.004
_GROUPED_RATIO = 10.0
_SPREAD = ("Vision blurred", "Mydriasis", "Eye pain", "Photophobia", "Halo vision", "Visual impairment")
_SPREAD_SHARE = 0.45
_SPREAD_RATE = 0.008
_SPREAD_RATIO = 2.0  # for each term

# The shares of a grave event's cases that are fatal. Nine in ten are serious, and of other reports one in five.
_GRAVE = {
    "Agranulocytosis": 0.07,
    "Anaphylaxis": 0.04,
    "Gastric haemorrhage": 0.08,
    "Hepatitis": 0.05,
    "Hip fracture": 0.04,
    "Lactic acidosis": 0.2,
    "Pulmonary embolism": 0.1,
    "Renal failure": 0.08,
    "Rhabdomyolysis": 0.08,
    "Stevens-Johnson syndrome": 0.1,
}
_USUAL_ONSET = 14  # days
_ONSET = {"Anaphylaxis": 0.5, "Myopathy": 40, "Rhabdomyolysis": 30, "Hip fracture": 200}
_COUNTRIES = {"US": 0.4, "GB": 0.15, "DE": 0.15, "FR": 0.1, "JP": 0.1, "ES": 0.05, "CA": 0.05}
_REPORTERS = {"physician": 0.5, "pharmacist": 0.2, "consumer": 0.2, "other health professional": 0.1}


def with_truth(truth: pa.Table) -> pa.Table:
    """A row with a ``with_drug`` gives the pair's extra odds ratio."""
    rows = [
        {
            "event": _INTERACTING,
            "drug": drug,
            "odds_ratio": ratio,
            "source": "simulated",
            "with_drug": other[0] if other else None,
        }
        for (drug, *other), ratio in _RATIOS.items()
    ]
    for terms, ratio in ((_GROUPED, _GROUPED_RATIO), (_SPREAD, _SPREAD_RATIO)):
        rows += [{"event": term, "drug": _TOPIC_DRUG, "odds_ratio": ratio, "source": "simulated"} for term in terms]
    return pa.Table.from_pylist(truth.to_pylist() + rows, truth.schema.append(pa.field("with_drug", pa.string())))


def with_details(demo: pa.Table, rng: np.random.Generator) -> pa.Table:
    columns = demo.to_pydict()
    size = demo.num_rows
    drugs = [set(names) for names in columns["drugs"]]
    events = columns["events"]
    effects = np.zeros(size)
    for together, ratio in _RATIOS.items():
        effects += np.log(ratio) * np.array([own >= set(together) for own in drugs])
    chances = {_INTERACTING: special.expit(special.logit(_RATE) + effects), _COPIED: _COPIED_RATE}
    for event, chance in chances.items():
        for row in np.flatnonzero(rng.random(size) < chance):
            events[row].append(event)
    deadly = np.array([max(_GRAVE.get(event, 0.0) for event in own) for own in events])
    fatal = rng.random(size) < deadly + 0.004
    serious = fatal | (rng.random(size) < np.where(deadly > 0, 0.9, 0.2))
    usual = np.array([next((_ONSET[event] for event in own if event in _ONSET), _USUAL_ONSET) for own in events])
    unknown = rng.random(size) < 0.25
    onset = np.floor(usual * rng.lognormal(0, 1, size))
    columns["serious"] = np.where(serious, "yes", "no").tolist()
    columns["fatal"] = np.where(fatal, "yes", "no").tolist()
    columns["onset_days"] = pa.array(onset, mask=unknown).to_pylist()
    for name, shares in (("country", _COUNTRIES), ("reporter", _REPORTERS)):
        columns[name] = rng.choice(list(shares), size, p=list(shares.values())).tolist()
    _report_again(columns)
    _add_syndromes(events, np.array([_TOPIC_DRUG in own for own in drugs]), rng)
    added = dict.fromkeys(list(columns)[demo.num_columns :], pa.string()) | {"onset_days": pa.float64()}
    return pa.table(columns, pa.schema([*demo.schema, *added.items()]))


def _add_syndromes(events: list[list[str]], exposed: np.ndarray, rng: np.random.Generator) -> None:
    def add(terms: tuple[str, ...], chances: np.ndarray) -> None:
        for row, term in np.argwhere(rng.random((len(events), len(terms))) < chances):
            if terms[term] not in events[row] and _COPIED not in events[row]:
                events[row].append(terms[term])

    grouped = rng.random(len(events)) < _GROUPED_RATE * np.where(exposed, _GROUPED_RATIO, 1)
    add(_GROUPED, np.outer(grouped, _GROUPED_SHARES))
    spread = rng.random(len(events)) < _SPREAD_RATE
    add(_SPREAD, spread[:, None] * _SPREAD_SHARE)
    add(_SPREAD, exposed[:, None] * _SPREAD_RATE * _SPREAD_SHARE * (_SPREAD_RATIO - 1))


def _report_again(columns: dict[str, list[Any]]) -> None:
    """Make one patient of some reports that have the same drugs and no event but a vague one."""
    alike = defaultdict(list)
    for row, (drugs, events) in enumerate(zip(columns["drugs"], columns["events"], strict=True)):
        if _COPIED_DRUG in drugs and set(events) <= set(FILLERS) and columns["age"][row] and columns["sex"][row]:
            alike[tuple(drugs)].append(row)
    if alike:
        drugs = max(alike, key=lambda drugs: (min(len(alike[drugs]), _COPIES), len(drugs)))
        first, *others = alike[drugs][:_COPIES]
        columns["events"][first] = [_COPIED, *FILLERS[1:3]]
        for row in others:
            for name in _OF_THE_PATIENT:
                columns[name][row] = columns[name][first]
