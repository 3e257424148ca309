"""The reports that benchmarks run on, as sparse matrices."""

import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from pvsignal import read_reports
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import name_key

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "benchmarks" / "work"
MIN_CASES = 3


@dataclass(frozen=True)
class Patterns:
    """The distinct rows of a binary matrix, the reports behind each, and the pattern of each original row."""

    matrix: sparse.csc_array
    reports: np.ndarray
    of_row: np.ndarray


def collapse(matrix: sparse.sparray, reports: np.ndarray | None = None) -> Patterns:
    """Merge equal rows, which are told apart by a sum of random 64-bit keys. ``reports`` weights the rows."""
    rows = sparse.csr_array(matrix)
    keys = np.random.default_rng(0).integers(2**64, size=rows.shape[1], dtype=np.uint64)
    running = np.r_[np.uint64(0), np.cumsum(keys[rows.indices])]
    of_row, distinct = pd.factorize(np.diff(running[rows.indptr]))
    example = np.empty(len(distinct), np.intp)
    example[of_row] = np.arange(len(of_row))
    return Patterns(rows[example].tocsc(), np.bincount(of_row, reports).astype(float), of_row)


class Table:
    """One input: ``exposure`` is reports by drugs, and ``outcome`` reports by events."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.reports = reports = read_reports(path, ingredients=False)  # known effects go by the names as given
        self.drugs, self.events = np.array(reports.drugs.names, object), np.array(reports.events.names, object)
        self.exposure, self.outcome = _matrix(reports.drugs), _matrix(reports.events).tocsc()
        self.event_cases = np.diff(self.outcome.indptr)

    @cached_property
    def patterns(self) -> Patterns:
        return collapse(self.exposure)

    @cached_property
    def cells(self) -> sparse.csr_array:
        """The cases of each drug and event."""
        return sparse.csr_array(self.exposure.T @ self.outcome, dtype=float)

    def cases_of(self, pairs: pd.DataFrame) -> np.ndarray:
        events, place = np.unique(pairs.event.to_numpy(int), return_inverse=True)
        return (self.exposure.T @ self.outcome[:, events]).toarray()[pairs.drug.to_numpy(int), place]

    def numbered(self, pairs: pd.DataFrame) -> pd.DataFrame:
        """The rows with ``event`` and ``drug`` as column numbers, or as -1 for a name that is on no report."""
        numbers = {
            column: pd.Index(map(name_key, names)).get_indexer([name_key(name) for name in pairs[column]])
            for column, names in (("event", self.events), ("drug", self.drugs))
        }
        return pairs.assign(**numbers)

    def truth(self, path: Path, events: list[int]) -> pd.DataFrame:
        """The true odds ratios of some events, for the drugs that are on some report."""
        truth = self.numbered(pd.read_csv(path, dtype={"event": str, "drug": str}, keep_default_na=False))
        return truth[truth.event.isin(events) & (truth.drug >= 0)]

    def case_reports(self, event: int) -> np.ndarray:
        return self.outcome.indices[self.outcome.indptr[event] : self.outcome.indptr[event + 1]]

    def pattern_cases(self, event: int) -> np.ndarray:
        return np.bincount(self.patterns.of_row[self.case_reports(event)], minlength=len(self.patterns.reports))

    def sample_events(self, size: int, seed: int) -> list[int]:
        """Evenly spaced events in order of their cases, from a random start: every fitted event has the same chance."""
        fitted = np.flatnonzero(self.event_cases >= MIN_CASES)
        fitted = fitted[np.argsort(self.event_cases[fitted], kind="stable")]
        size = min(size, len(fitted))
        places = (np.random.default_rng(seed).random() + np.arange(size)) * len(fitted) / size
        return fitted[places.astype(int)].tolist()


def _matrix(mentions: Mentions) -> sparse.csr_array:
    shape = (len(mentions.starts) - 1, len(mentions.names))
    ones = np.ones(len(mentions.codes), np.float32)
    return sparse.csr_array((ones, mentions.codes, mentions.starts.astype(np.int32)), shape=shape)


def simulated(preset: str, seed: int = 0, reports: int | None = None) -> tuple[Path, Path]:
    """The reports and the truth of a preset, which are made on first use and kept."""
    name = preset + (f"-{reports}" if reports else "") + (f"-seed{seed}" if seed else "")
    path, truth = WORK / f"{name}.parquet", WORK / f"{name}-truth.csv"
    if not (path.exists() and truth.exists()):
        WORK.mkdir(exist_ok=True)
        options = ["--preset", preset, "--seed", str(seed), *(["--reports", str(reports)] if reports else [])]
        subprocess.run(
            [sys.executable, "-m", "pvsignal", "simulate", *options, "-o", path, "--truth", truth], check=True
        )
    return path, truth


def markdown(frame: pd.DataFrame) -> str:
    """A table that reads well both on a terminal and in the docs."""
    rows = [list(map(str, frame.columns)), *([str(cell) for cell in row] for row in frame.to_numpy(object))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)


def replace_figures(page: Path, figures: str) -> None:
    """Rewrite what lies between a docs page's two marks."""
    begin, end = "<!-- figures -->", "<!-- end of figures -->"
    before, _, rest = page.read_text().partition(begin)
    _, marked, after = rest.partition(end)
    if not marked:
        sys.exit(f"{page} needs the lines {begin} and {end}, between which the figures go.")
    page.write_text(f"{before}{begin}\n\n{figures}\n\n{end}{after}")
