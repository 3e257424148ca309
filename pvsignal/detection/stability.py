"""How often each drug is selected when the reports are resampled."""

import zlib
from collections.abc import Callable

import numpy as np

from pvsignal.cores import thread_count
from pvsignal.model.data.event import Event
from pvsignal.model.engine import Engine
from pvsignal.model.jit.compiled import Floats, Matrix
from pvsignal.reports.names import name_key
from pvsignal.study.study import Study
from pvsignal.table.status import has_enough_cases, judge, reported_estimate
from pvsignal.threads import Pool


def selection_shares(study: Study, event: int, resamples: int, seed: int, done: Callable[[], None]) -> Matrix:
    """Two rows, by drug: the share of resamples in which it is a signal, and in which it lowers the odds in the model.

    Drawing N reports with replacement only changes how many cases and non-cases each pattern stands for.
    """
    patterns, cases = study.cases.row(event)
    cells = np.append(study.patterns.weights, cases)
    cells[patterns] = np.maximum(cells[patterns] - cases, 0)
    streams = np.random.SeedSequence([seed, zlib.crc32(name_key(study.event_names[event]).encode())]).spawn(resamples)

    def resample(stream: np.random.SeedSequence) -> Matrix:
        drawn = np.random.default_rng(stream).multinomial(round(study.total), cells / cells.sum()).astype(float)
        return _selected(study, event, *np.split(drawn, [len(study.patterns.weights)]))

    counts = np.zeros((2, len(study.drug_names)))
    with Pool(thread_count(None)) as pool:
        for selected in pool.map(resample, streams):
            counts += selected
            done()
    return counts / resamples


def _selected(study: Study, event: int, controls: Floats, cases: Floats) -> Matrix:
    selected = np.zeros((2, len(study.drug_names)))
    if not has_enough_cases(study, cases.sum()) or not controls.any():
        return selected
    with_cases = study.cases.row(event)[0]
    controls[with_cases] += cases
    patterns = study.patterns.reweighted(controls)
    drawn = Event(with_cases[cases > 0], cases[cases > 0], study.shifts.of(event, patterns.twin))
    rows = Engine(patterns, study.method).summary(drawn).rows
    rows = rows[rows["in_model"]]
    drugs = rows["drug"]
    beta = reported_estimate(study, rows)[0]
    selected[0, drugs] = judge(study, rows, patterns.drug_cases(drawn.patterns, drawn.cases)[drugs]).signal
    selected[1, drugs] = beta < 0
    return selected[:, patterns.twin]
