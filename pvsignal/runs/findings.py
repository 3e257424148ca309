"""What one scan found, in the form in which scans are compared and signals are followed from one to the next."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pvsignal.runs.folder import Scan, has_table, parquet_file, read_table
from pvsignal.runs.interactions import interactions_of
from pvsignal.runs.pairs import Pair, keys_of, pairs_of, rows_for, splits

FIGURES = ("status", "cases", "odds_ratio", "ci_low", "ci_high", "delta_bic")
PAIR_COLUMNS = ["event", "drug", *FIGURES]
SIGNAL_COLUMNS = [*PAIR_COLUMNS, "first_seen", "known"]


@dataclass(eq=False)
class Findings:
    """``signals`` has SIGNAL_COLUMNS, and ``others()`` gives pieces of the table of all pairs.

    ``history`` has every pair that has been a signal in the folder. Its column ``standing`` says that the pair was
    still one when its event was last fitted, and ``lapsed`` that it ceased to be one as the reports changed. Without
    ``events``, every event counts as fitted. ``counts()`` and ``arrivals()`` give those tables, or None.
    """

    signals: pa.Table
    history: pa.Table | None = None
    events: pa.Table | None = None
    others: Callable[[], Iterable[pa.Table]] = tuple
    run: dict[str, Any] = field(default_factory=dict)
    counts: Callable[[], pa.Table | None] = lambda: None
    arrivals: Callable[[], pa.Table | None] = lambda: None
    later: frozenset[Pair] = frozenset()  # signals whose figures had to be taken from a later scan

    @cached_property
    def past(self) -> pa.Table:
        if self.history is not None:
            return self.history
        return self.signals.append_column("standing", pa.repeat(True, self.signals.num_rows))

    @cached_property
    def standing(self) -> pa.Table:
        return self.past.filter(self.past["standing"]).select(SIGNAL_COLUMNS)

    def event_status(self, event: str) -> str:
        """ok, skipped, failed or absent."""
        return "ok" if self.events is None else self._statuses.get(event, "absent")

    def looked_at(self, pair: Pair) -> bool:
        """Whether the pair could have been a signal. An interaction must have been looked for."""
        return self.event_status(pair[0]) == "ok" and (self.has_interactions or not splits(pair[1]))

    @property
    def has_interactions(self) -> bool:
        return bool(self.run.get("interactions"))

    @cached_property
    def _statuses(self) -> dict[str, str]:
        assert self.events is not None
        return dict(zip(keys_of(self.events["event"]), self.events["status"].to_pylist(), strict=True))

    def figures(self, wanted: Sequence[Pair], signals: pa.Table) -> pa.Table:
        """The row of each wanted pair, from ``signals`` or else from among the other pairs."""
        return rows_for(wanted, chain([signals.select(PAIR_COLUMNS)], self.others()))


def findings_of(scan: Scan) -> Findings | None:
    """From the tables that are intact; None if the signals are beyond recovery."""
    read = partial(read_table, scan)
    signals, history = read("signals", SIGNAL_COLUMNS), read("history")
    if signals is not None and scan.run.get("interactions"):
        theirs = [table.select(SIGNAL_COLUMNS) for table in interactions_of(scan)]
        signals = pa.concat_tables([signals, *theirs]) if theirs or history is None else None
    if signals is None and history is not None:
        signals = history.filter(history["standing"]).select(SIGNAL_COLUMNS)
    if signals is None:
        return None

    others = partial(pieces, scan, "pairs", PAIR_COLUMNS)
    return Findings(
        signals, history, read("events"), others, scan.run, partial(read, "counts"), partial(read, "arrivals")
    )


def pieces(scan: Scan, table: str, columns: Sequence[str]) -> Iterable[pa.Table]:
    """A table a piece at a time, with those of the columns that its format has; nothing if the scan lacks it."""
    return pieces_of(parquet_file(scan, table), columns) if has_table(scan, table) else ()


def pieces_of(file: pq.ParquetFile, columns: Sequence[str] = PAIR_COLUMNS) -> Iterator[pa.Table]:
    present = [name for name in columns if name in file.schema_arrow.names]
    yield file.schema_arrow.empty_table().select(present)
    for group in range(file.num_row_groups):
        yield file.read_row_group(group, present, use_threads=False)


def first_seen(signals: pa.Table, old: Findings | None, today: date) -> pa.Array:
    """The earliest date of a scan in the folder that showed each signal, also if it was lost in between."""
    seen = pa.scalar(today, pa.date32())
    if old is None:
        return pa.repeat(seen, signals.num_rows)
    earlier = rows_for(pairs_of(signals), [old.past.select(["event", "drug", "first_seen"])])
    return pc.min_element_wise(earlier["first_seen"].combine_chunks(), seen)


def next_history(last: Findings | None, new: Findings, earlier: Findings | None) -> pa.Table:
    """The new signals, then those of the folder's last scan and its history. These stand on if not fitted.

    ``earlier`` is the latest scan of other reports: a signal that only other settings gave has not lapsed.
    """
    history = new.past.append_column("lapsed", pa.repeat(False, new.past.num_rows))
    if last is None:
        return history
    current, keys = set(pairs_of(new.signals)), pairs_of(last.past)
    rows = [row for row, pair in enumerate(keys) if pair not in current]
    gone = last.past.take(pa.array(rows, pa.int64()))
    standing = pc.and_(gone["standing"], pa.array([not new.looked_at(keys[row]) for row in rows], pa.bool_()))
    waiting = set() if earlier is None else set(pairs_of(earlier.standing))
    if earlier is not None and "lapsed" in earlier.past.column_names:
        waiting |= set(pairs_of(earlier.past.filter(earlier.past["lapsed"])))
    lapsed = pc.and_not(pa.array([keys[row] in waiting for row in rows], pa.bool_()), standing)
    gone = gone.select(SIGNAL_COLUMNS).append_column("standing", standing).append_column("lapsed", lapsed)
    return pa.concat_tables([history, gone], promote_options="permissive")


def is_quiet(arrivals: pa.Table) -> NDArray[np.bool_]:
    """By row: whether it only reopens a decision. Rows that were written without the column do more."""
    if "quiet" not in arrivals.column_names:
        return np.zeros(len(arrivals), bool)
    return np.asarray(arrivals["quiet"].fill_null(False).to_numpy(), bool)
