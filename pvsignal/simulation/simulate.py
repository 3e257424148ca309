"""Simulated reports with known effects."""

import io
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy import sparse

from pvsignal.errors import InputError
from pvsignal.files import atomic_write, write_csv
from pvsignal.simulation import demo, sample
from pvsignal.simulation.events import base_odds, binary_matrix, draw_events
from pvsignal.simulation.population import Database, Patients, database_population

if TYPE_CHECKING:
    import pandas as pd

_FAERS = Database(
    reports=20_000_000,
    drugs=6_000,
    events=20_000,
    drugs_per_report=3.2,
    events_per_report=3.0,
    drug_spread=2.1,
    event_spread=2.5,
    true_share=0.1,
)
DATABASES = {
    "paper": replace(_FAERS, reports=330_000, drugs=2_000, events=5_000, drug_spread=1.9, event_spread=2.1),
    "faers-2m": replace(_FAERS, reports=2_000_000),
    "faers-20m": _FAERS,
}
PRESETS = ("demo", "sample", *DATABASES)

_TRIAL = 20_000  # reports on which the events' base odds are set
_BATCH = 5_000
_BATCHES_PER_WRITE = 100
_NO_AGE = 0.06
_NO_SEX = 0.03


def simulate(
    preset: str = "demo",
    *,
    seed: int = 0,
    reports: int | None = None,
    drugs: int | None = None,
    events: int | None = None,
) -> "tuple[pd.DataFrame, pd.DataFrame]":
    """Simulated reports, and the effects that they were drawn with.

    ``preset`` is ``demo``, ``sample``, ``paper``, ``faers-2m`` or ``faers-20m``, and ``reports``, ``drugs`` and
    ``events`` override its size. The first table has ``report_id, drugs, events, received, age, sex``. The second has
    ``event, drug, odds_ratio, source`` for every pair whose odds ratio is not 1. ``sample`` adds case details to the
    first, and to the second ``with_drug``, for an interaction.
    """
    simulation = Simulation(preset, seed=seed, reports=reports, drugs=drugs, events=events)
    return pa.concat_tables(simulation.batches()).to_pandas(), simulation.truth().to_pandas()


class Simulation:
    """One seeded draw of a preset, made a batch at a time so that its size does not bound memory."""

    def __init__(
        self, preset: str, *, seed: int, reports: int | None = None, drugs: int | None = None, events: int | None = None
    ) -> None:
        if preset not in PRESETS:
            raise InputError(f"preset is {preset!r}; expected one of {', '.join(PRESETS)}.")
        self.preset = preset
        self.seed = _whole("seed", seed, least=0)
        given = {"reports": reports, "drugs": drugs, "events": events}
        sizes = {name: _whole(name, size, least=1) for name, size in given.items() if size is not None}
        rng = np.random.default_rng([self.seed, 0])
        if preset in DATABASES:
            database = replace(DATABASES[preset], **sizes)
            self.reports = database.reports
            self.population = database_population(database, rng)
        elif drugs or events:
            raise InputError(
                f"The {preset} preset has its own drugs and events. To set their number, use the paper preset."
            )
        else:
            self.reports = sizes.get("reports", demo.REPORTS)
            self.population = demo.demo_population()
        trial = self.population.draw(_TRIAL, rng)
        self._base = base_odds(_causes(trial), self.population.effects, trial.proneness, self.population.rates)

    def truth(self) -> pa.Table:
        """Every pair whose odds ratio is not 1."""
        effects = self.population.effects[:-1].T.tocsr().tocoo()
        truth = pa.table(
            {
                "event": pa.array(self.population.events).take(effects.row),
                "drug": pa.array(self.population.drugs).take(effects.col),
                "odds_ratio": [float(f"{ratio:.5g}") for ratio in np.exp(effects.data)],
                "source": pa.repeat("simulated", effects.nnz),
            }
        )
        return sample.with_truth(truth) if self.preset == "sample" else truth

    def batches(self) -> Iterator[pa.Table]:
        """The reports, one row each."""
        if self.preset != "sample":
            return self._drawn()
        whole = sample.with_details(pa.concat_tables(self._drawn()), np.random.default_rng([self.seed, 2]))
        return (whole.slice(start, _BATCH) for start in range(0, self.reports, _BATCH))

    def _drawn(self) -> Iterator[pa.Table]:
        population = self.population
        rng = np.random.default_rng([self.seed, 1])
        drug_names = pa.array(population.drugs)
        event_names = pa.array(population.events)
        for start in range(0, self.reports, _BATCH):
            size = min(_BATCH, self.reports - start)
            patients = population.draw(size, rng)
            events = draw_events(_causes(patients), population.effects, patients.proneness, self._base, rng)
            if population.fillers:
                empty = np.flatnonzero(np.diff(events.indptr) == 0)
                events += binary_matrix(empty, rng.choice(population.fillers, len(empty)), events.shape)
            numbers = pa.array(np.arange(start + 1, start + size + 1)).cast(pa.string())
            yield pa.table(
                {
                    "report_id": pc.binary_join_element_wise(population.id_prefix, numbers, ""),
                    "drugs": _lists(patients.exposure, drug_names),
                    "events": _lists(events, event_names),
                    "received": patients.received,
                    "age": pa.array(np.floor(patients.age), mask=rng.random(size) < _NO_AGE),
                    "sex": pa.array(np.where(patients.female, "F", "M"), mask=rng.random(size) < _NO_SEX),
                }
            )

    def write(self, path: str | os.PathLike[str], progress: Callable[[int, int], None] | None = None) -> None:
        """Write the reports as Parquet if the name ends so, and otherwise as CSV with names joined by semicolons."""
        batches = self._counted(progress)
        first = next(batches)
        with atomic_write(path) as temporary, temporary.open("wb") as stream:
            if Path(path).suffix.lower() == ".parquet":
                label = {"source": f"Simulated by pvsignal (preset {self.preset}, seed {self.seed}). Not real reports."}
                with pq.ParquetWriter(stream, first.schema.with_metadata(label), compression="zstd") as writer:
                    writer.write_table(pa.concat_tables([first, *islice(batches, _BATCHES_PER_WRITE - 1)]))
                    while group := list(islice(batches, _BATCHES_PER_WRITE)):
                        writer.write_table(pa.concat_tables(group))
            else:
                write_csv(_joined(first), stream)
                for batch in batches:
                    text = io.BytesIO()
                    write_csv(_joined(batch), text)
                    stream.write(text.getvalue().partition(b"\n")[2])  # without a second header

    def _counted(self, progress: Callable[[int, int], None] | None) -> Iterator[pa.Table]:
        for number, batch in enumerate(self.batches()):
            if progress:
                progress(number * _BATCH + len(batch), self.reports)
            yield batch


def _whole(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}; expected a whole number of {least} or more.")
    return int(value)


def _causes(patients: Patients) -> sparse.csr_array:
    return sparse.hstack([patients.exposure, sparse.csr_array(patients.age[:, None] >= 65)], "csr", np.float32)


def _lists(matrix: sparse.csr_array, names: pa.Array) -> pa.ListArray:
    return pa.ListArray.from_arrays(matrix.indptr.astype(np.int32), names.take(matrix.indices))


def _joined(batch: pa.Table) -> pa.Table:
    for name in ("drugs", "events"):
        batch = batch.set_column(batch.column_names.index(name), name, pc.binary_join(batch[name], ";"))
    return batch
