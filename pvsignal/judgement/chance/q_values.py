"""The q-values of a scan. They need all its events, so the evidence is gathered part by part and weighed at the end."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.judgement.chance.companions import Cells, find_companions, stand_in_odds
from pvsignal.judgement.chance.prior import NOTABLE, Evidence, false_probabilities
from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.study.study import Study
from pvsignal.table.measures.pairwise import SMALLEST_P, expected_from_ic025
from pvsignal.table.signals import finite_or_null
from pvsignal.table.status import ADJUSTMENT, SIGNAL, STATUSES, has_enough_cases


class QValues(NamedTuple):
    q_values: pa.Array  # for the rows of all parts, in their order; empty unless raised, with enough cases
    chance: int  # how many of the signals are expected to be false


class FalseDiscoveries:
    """Takes the tables that ``Detector.fit`` gives with ``scores``."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._companions = find_companions(study.patterns)
        self._twins = np.bincount(study.patterns.twin)[study.patterns.twin] - 1
        self._event_cases: list[float] = []
        self._evidence: list[Evidence] = []
        self._raised: list[Flags] = []
        self._signals: list[Flags] = []

    def add(self, pairs: pa.Table, events: pa.Table, scores: pa.Table) -> None:
        study = self._study
        fitted = events.filter(pc.equal(events["status"], "ok"))
        names = fitted["event"].combine_chunks()
        before = len(self._event_cases)
        self._event_cases += fitted["cases"].to_pylist()

        def keys(table: pa.Table) -> Ints:
            return (before + _numbered(table["event"], names)) << 32 | _numbered(table["drug"], study.drug_texts)

        if len(fitted) < len(events):
            scores = scores.filter(pc.is_in(scores["event"], names))
        in_model = _has_status(scores, SIGNAL, ADJUSTMENT)
        cells = Cells(keys(scores), _floats(scores["cases"]), _cautious_expected(scores), in_model)
        cases = _floats(pairs["cases"])
        signal = _has_status(pairs, SIGNAL)
        evidence = _floats(pairs["evidence"])
        # A drug that does not stand above like reports is in the model only because the drugs outside have few cases.
        not_above = _has_status(pairs, ADJUSTMENT) & (evidence < 0) & study.method.refined
        above_one = _floats(pairs["odds_ratio"]) > 1
        raised = signal | (above_one & has_enough_cases(study, cases) & ~not_above)
        key = keys(pairs)[raised]
        gain = evidence[raised] + study.method.price
        stand_in = self._twins[key & 0xFFFFFFFF].astype(float)
        notable = gain > NOTABLE
        asked = np.searchsorted(cells.key, key[notable])
        stand_in[notable] += stand_in_odds(cells, asked, self._companions, max(study.total, 2))
        self._evidence.append(Evidence(key >> 32, cases[raised], gain, stand_in))
        self._raised.append(raised)
        self._signals.append(signal[raised])

    def weigh(self) -> QValues:
        study = self._study
        raised = np.concatenate(self._raised)
        evidence = Evidence(*map(np.concatenate, zip(*self._evidence, strict=True)))
        rates = np.array(self._event_cases, float) / (study.total or 1)
        false = false_probabilities(evidence, rates, study.drug_reports, study.settings.min_cases)
        values = np.full(len(raised), np.nan)
        values[raised] = q_values(false)
        return QValues(finite_or_null(values), round(false[np.concatenate(self._signals)].sum()))


def q_values(false: Floats) -> Floats:
    """The mean probability of being false, among the pairs that are no more likely to be than this one."""
    rising = np.sort(false)
    listed = np.searchsorted(rising, false, side="right")
    return np.maximum(np.cumsum(rising)[listed - 1] / listed, SMALLEST_P)


def _cautious_expected(scores: pa.Table) -> Floats:
    """The cases that the chosen model expects, which ``ic025_adjusted`` was worked out from."""
    return expected_from_ic025(_floats(scores["ic025_adjusted"]), _floats(scores["cases"]))


def _numbered(names: pa.ChunkedArray, among: pa.Array) -> Ints:
    return pc.index_in(names, among).to_numpy().astype(np.int64)


def _floats(column: pa.ChunkedArray) -> Floats:
    return np.asarray(column.to_numpy(), float)


def _has_status(table: pa.Table, *statuses: int) -> Flags:
    return pc.is_in(table["status"], pa.array([STATUSES[status] for status in statuses])).to_numpy()
