"""Timed scans of ours and timed paths of the peers, each with the models that it chose."""

import json
import shutil
import sys
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from benchmarks.data import MIN_CASES, ROOT, WORK, Table
from benchmarks.measure import ONE_THREAD, Usage, measure
from benchmarks.peers.run import run_peer
from benchmarks.refit import best_refit

PVSIGNAL = [Path(sys.executable).with_name("pvsignal")]
SAMPLE = ROOT / "sample_data" / "reports.parquet"
SAMPLE_SEED = 0
_IN_MODEL = ("status", "in", ["signal", "adjustment"])

Figures = dict[str, Any]


def middle(runs: list[Usage]) -> Usage:
    return sorted(runs, key=lambda run: run.wall)[len(runs) // 2]


@dataclass
class Work:
    """An input, with its true effects if it is simulated."""

    name: str
    path: Path
    truth: Path | None = None

    @property
    def folder(self) -> Path:
        return WORK / "scans" / self.name

    @cached_property
    def table(self) -> Table:
        return Table(self.path)

    def scan(self, *options: object) -> Figures:
        """The whole process of a scan into an empty folder, and the sizes of its models."""
        usage = self._timed_scan(options)
        run = json.loads((self.folder / "run.json").read_text())
        models = pq.read_table(self.folder / "pairs.parquet", columns=["event", "drug_reports"], filters=[_IN_MODEL])
        sizes = models.to_pandas().groupby("event", observed=True).size()
        return usage | {
            "reports": run["counts"]["reports"],
            "events": run["counts"]["ok"],
            "model_drugs": len(models),
            "largest_model": int(max(sizes, default=0)),
            "model_mentions": float(models["drug_reports"].to_numpy().sum()),
        }

    def _timed_scan(self, options: tuple[object, ...]) -> Figures:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("r") as file:
            script = Path(__file__).with_name("stages.py")
            usage = measure(
                [sys.executable, script, file.name, "scan", self.path, "-o", self.folder, "--no-index", *options]
            )
            stages = json.load(file)
        return {
            "wall": usage.wall,
            "cpu": usage.cpu,
            "peak_gib": usage.peak_gib,
            "split": {"start-up": usage.wall - sum(stages["seconds"].values()), **stages["seconds"]},
            "peak_after": stages["peak_gib"],
        }

    def one_pass(self) -> float:
        """CPU seconds of a process that only reads the file's drugs and events, a batch at a time."""
        code = "import sys, pyarrow.parquet as pq\nfor _ in pq.ParquetFile(sys.argv[1]).iter_batches(columns={}): pass"
        return measure([sys.executable, "-c", code.format(["drugs", "events"]), self.path], ONE_THREAD).cpu

    def peer(self, peer: str, sample: int) -> Figures:
        """A peer's CPU seconds on a sample of events, and the best model on each of its paths."""
        paths, usage = run_peer(peer, self.table, self.table.sample_events(sample, SAMPLE_SEED))
        return {
            "events": [path.event for path in paths],
            "seconds": [path.seconds for path in paths],
            "converged": [path.converged for path in paths],
            "peak_gib": usage.peak_gib,
            "models": [self._model(path.event, path.supports) for path in paths],
        }

    def our_models(self, events: list[int]) -> list[Figures]:
        """Our models for the peers' problem, which has no strata, refitted by the code that refits theirs."""
        asked = self.folder.with_suffix(".txt")
        asked.write_text("".join(f"{name}\n" for name in self.table.events[events]), encoding="utf-8")
        self._timed_scan(("--events-from", asked, "--adjust", "none", "--duplicates", "keep", "--no-ingredients"))
        filters = [_IN_MODEL, ("event", "in", list(self.table.events[events]))]
        rows = pd.read_parquet(self.folder / "pairs.parquet", columns=["event", "drug"], filters=filters)
        rows = self.table.numbered(rows)
        return [self._model(event, [sorted(rows.drug[rows.event == event])]) for event in events]

    def _model(self, event: int, supports: list[list[int]]) -> Figures:
        patterns, cases = self.table.patterns, self.table.pattern_cases(event)
        model = best_refit(patterns, cases, supports)
        signals = model.drugs[(model.beta > 0) & (cases @ patterns.matrix[:, model.drugs] >= MIN_CASES)]
        true = (
            int(np.isin(signals, self._true_drugs.drug[self._true_drugs.event == event]).sum()) if self.truth else None
        )
        return {"bic": float(model.bic), "signals": len(signals), "true": true}

    @cached_property
    def _true_drugs(self) -> pd.DataFrame:
        return self.table.truth(self.truth, list(range(len(self.table.events)))).query("odds_ratio > 1")
