"""What one scan found, in the form in which scans are compared and signals are followed from one to the next."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import pyarrow as pa

from pvsignal.runs.folder import Scan, pieces, read_table
from pvsignal.runs.interactions import interactions_of
from pvsignal.runs.migration.tables import as_history
from pvsignal.runs.pairs import Pair, keys_of, renamed, rows_for, splits
from pvsignal.runs.record import Run

FIGURES = ("status", "cases", "odds_ratio", "ci_low", "ci_high", "delta_bic", "evidence")
PAIR_COLUMNS = ["event", "drug", *FIGURES]
SIGNAL_COLUMNS = [*PAIR_COLUMNS, "first_seen", "known"]


@dataclass(eq=False)
class Findings:
    """``signals`` has SIGNAL_COLUMNS, and ``others()`` gives pieces of the table of all pairs.

    A bare signal table has no ``history`` and no ``run``. Without ``events``, every event counts as fitted.
    ``counts()`` gives counts.parquet, or None.
    """

    signals: pa.Table
    history: pa.Table | None = None
    events: pa.Table | None = None
    others: Callable[[], Iterable[pa.Table]] = tuple
    run: Run | None = None
    counts: Callable[[], pa.Table | None] = lambda: None

    @cached_property
    def past(self) -> pa.Table:
        """Every pair that has been a signal, as far as is known."""
        if self.history is not None:
            return self.history
        return self.signals.append_column("standing", pa.repeat(True, self.signals.num_rows))

    @cached_property
    def standing(self) -> pa.Table:
        """The pairs that were signals when their events were last fitted."""
        return self.past.filter(self.past["standing"]).select(SIGNAL_COLUMNS)

    def event_status(self, event: str) -> str:
        """ok, skipped, failed or absent."""
        return "ok" if self.events is None else self._statuses.get(event, "absent")

    def looked_at(self, pair: Pair) -> bool:
        """Whether the pair could have been a signal. An interaction must have been looked for."""
        return self.event_status(pair[0]) == "ok" and (self.has_interactions or not splits(pair[1]))

    @property
    def has_interactions(self) -> bool:
        return self.run is not None and self.run.interactions

    @cached_property
    def _statuses(self) -> dict[str, str]:
        assert self.events is not None
        return dict(zip(keys_of(self.events["event"]), self.events["status"].to_pylist(), strict=True))

    def figures(self, wanted: Sequence[Pair], signals: pa.Table) -> pa.Table:
        """The row of each wanted pair, from ``signals`` or else from among the other pairs."""
        return rows_for(wanted, chain([signals.select(PAIR_COLUMNS)], self.others()))

    def renamed(self, names: Mapping[str, str]) -> "Findings":
        return replace(
            self,
            signals=renamed(self.signals, names),
            history=renamed(self.past, names),
            others=lambda: (renamed(piece, names) for piece in self.others()),
        )


def findings_of(scan: Scan) -> Findings | None:
    """From the tables that are intact: the signals and the history each stand in for the other. None without both."""
    signals = read_table(scan, "signals", SIGNAL_COLUMNS)
    history = read_table(scan, "history")
    interactions = [table.select(SIGNAL_COLUMNS) for table in interactions_of(scan)]
    if history is not None and (signals is None or (scan.record.interactions and not interactions)):
        signals = history.filter(history["standing"]).select(SIGNAL_COLUMNS)
    elif signals is not None:
        signals = pa.concat_tables([signals, *interactions])
    else:
        return None
    if history is None:
        history = as_history(signals, scan.record.dates)
    others = partial(pieces, scan, "pairs", PAIR_COLUMNS)
    counts = partial(read_table, scan, "counts")
    return Findings(signals, history, read_table(scan, "events"), others, scan.record, counts)
