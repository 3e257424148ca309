"""Recording decisions, one or a table of them, and listing those that have been made."""

import getpass
import logging
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING

import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.reading.options import SideTable
from pvsignal.reading.read import read_side_table
from pvsignal.reports.names import column_key, listed, name_key, quoted
from pvsignal.review.figures import Filter, Names, figures_of, named
from pvsignal.review.log import DECISIONS, NUMBERS, OF_THE_DAY, SCHEMA, Decision, appending, number, read_log, stamp
from pvsignal.runs.folder import Saved, Scan, as_scan
from pvsignal.runs.interactions import drug_names
from pvsignal.runs.pairs import EVERY_EVENT, concerning, known_of, pair_of, pairs_of
from pvsignal.signals.table import to_frame
from pvsignal.text import visible

if TYPE_CHECKING:
    import pandas as pd

BY_THE_LIST = "--known"
LONGEST_NOTE = 10_000

_OTHER_SPELLINGS = {"labeled": "labelled"}
_SEEN = ("last_decision", "last_at")  # the pair's latest decision when the table was saved


def decide(
    scan: Saved,
    event: str,
    drug: str,
    decision: str,
    *,
    note: str = "",
    by: str | None = None,
    with_drug: str | None = None,
) -> None:
    """Record ``validated``, ``refuted``, ``labelled`` or ``watching`` for a pair, with the figures of this scan.

    ``by`` is who decided; by default, the user's login name. With ``with_drug`` it is about the two drugs' interaction.
    """
    [drug] = drug_names([drug], with_drug)
    record(as_scan(scan), {"": {"event": event, "drug": drug, "decision": decision, "note": note or ""}}, by)


def import_decisions(scan: Saved, table: SideTable, *, by: str | None = None) -> int:
    """Record a file or DataFrame of ``event``, ``drug``, ``decision`` and, optionally, ``note``. Gives how many.

    Rows without a decision, and those that are already in the log, are passed over. After an error none is recorded.
    A table saved from the report, or from the queue, has the figures that the reviewer saw, and these are kept. It
    never overrules a decision that was recorded after it was saved: each such row is named in a warning.
    """
    frame = read_side_table(table)
    ours = {column_key(name): name for name in (*SCHEMA.names, *_SEEN)}
    columns = {ours[column_key(name)]: name for name in frame.columns if column_key(name) in ours}
    if not columns.keys() >= {"event", "drug", "decision"}:
        raise InputError(f"The decisions have the columns {listed(frame.columns)}; expected event, drug and decision.")
    rows = ({name: row[heading] for name, heading in columns.items()} for row in frame.fillna("").to_dict("records"))
    given = {f"Row {place} of the decisions: ": row for place, row in enumerate(rows, start=1) if row["decision"]}
    given = {place: row for place, row in given.items() if row.get("decided_by") != BY_THE_LIST}
    added, repeats = record(as_scan(scan), given, by)
    for count, why in ((len(frame) - len(given), "without a decision"), (repeats, "recorded before")):
        if count:
            logging.getLogger("pvsignal").info("Rows %s, and passed over: %s.", why, f"{count:,}")
    return len(added)


def decisions(
    scan: Saved, *, drug: Filter = None, event: Filter = None, with_drug: str | None = None
) -> "pd.DataFrame":
    """Every decision, oldest first, with who made it, when, why and on which figures. Known pairs come first."""
    return to_frame(history(as_scan(scan), drug_names(drug, with_drug), event))


def history(scan: Scan, drug: Filter, event: Filter) -> pa.Table:
    drugs, events = named(scan, "drug", drug), named(scan, "event", event)
    table = as_table(scan, read_log(scan._folder))
    table = table.filter(pa.array(concerning(table["drug"], drugs))) if drugs else table
    keep = [not events or what in (*events, EVERY_EVENT) for what, _ in pairs_of(table)]
    return table.filter(pa.array(keep, pa.bool_()))


def as_table(scan: Scan, log: list[Decision]) -> pa.Table:
    labelled = {"decision": "labelled", "decided_by": BY_THE_LIST}
    known = [row | labelled | {"note": row["reason"]} for row in known_of(scan).table.to_pylist()]
    return pa.Table.from_pylist([*known, *log], SCHEMA)


def record(scan: Scan, given: dict[str, dict[str, str]], by: str | None) -> tuple[list[Decision], int]:
    """``given`` has each row under the words that an error about it starts with.

    Gives the rows that were added, and how many others the log already had.
    """
    if scan._folder is None:
        raise InputError("This scan has no folder, so a decision has nowhere to be kept. Give scan a folder.")
    events, drugs = Names(scan, "event"), Names(scan, "drug")
    figures = figures_of(scan, [pair_of(row) for row in given.values()]).to_pylist()
    checked = []
    for (place, row), now in zip(given.items(), figures, strict=True):
        try:
            names = {one.kind: one.spellings[one.key(row[one.kind])] for one in (events, drugs)}
            if now["event"] is None:
                raise InputError(f"The scan has no row for {names['drug']} with {names['event']}. Check both names.")
            seen = {name: row[name] for name in _SEEN if name in row}
            checked.append(names | seen | _judgement(row, by) | _figures_seen(row, now, scan))
        except InputError as error:
            raise InputError(f"{place}{error}{' Nothing was recorded.' * bool(place)}") from None
    with appending(scan._folder) as (earlier, append):
        added, repeats = _not_yet_logged(checked, earlier)
        if added:
            append(added)
    return added, repeats


def _judgement(row: dict[str, str], by: str | None) -> Decision:
    word = name_key(str(row["decision"]))
    if (word := _OTHER_SPELLINGS.get(word, word)) not in DECISIONS:
        expected = f"{', '.join(DECISIONS[:-1])} or {DECISIONS[-1]}"
        raise InputError(f"The decision is {quoted(row['decision'])}; expected {expected}.")
    if len(note := visible(" ".join(row.get("note", "").split()))) > LONGEST_NOTE:
        raise InputError(f"The note has {len(note):,} letters; expected at most {LONGEST_NOTE:,}. Refer to a document.")
    moment = None
    if row.get("decided_at"):
        try:
            moment = stamp(datetime.fromisoformat(row["decided_at"]))
        except (ValueError, OverflowError):
            when = quoted(row["decided_at"])
            raise InputError(f"decided_at is {when}; expected a time such as 2021-03-31T14:05:00Z, or none.") from None
    who = visible((row.get("decided_by") or by or "").strip() or _login())
    return {"decision": word, "note": note or None, "decided_by": who, "decided_at": moment}


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        raise InputError("This user has no login name to record. Say who decided, with --by.") from None


def _figures_seen(row: dict[str, str], now: Decision, scan: Scan) -> Decision:
    """Those of the scan, unless the row shows that its reviewer looked at an earlier one, with fewer cases."""
    today = date.fromisoformat(scan.run["date"])
    seen: Decision = {name: row.get(name) or None for name in OF_THE_DAY}
    try:
        seen |= {name: number(row.get(name)) for name in NUMBERS}
    except ValueError:
        raise InputError(f"One of {', '.join(NUMBERS)} is not a number. Mend it, or leave these out.") from None
    fewer = seen["cases"] is not None and seen["cases"] < (now["cases"] or 0) * (1 - 1e-6)
    day = date.fromisoformat(scan.run.get("previous_date") or scan.run["date"]) if fewer else today
    with suppress(ValueError):  # a spreadsheet may have rewritten it
        day = min(date.fromisoformat(row.get("scan_date", "")[:10]), today)
    if fewer or (day < today and seen["cases"] is not None):
        return seen | {"scan_date": day}
    return {name: now[name] for name in OF_THE_DAY} | {"scan_date": today}


def _not_yet_logged(rows: list[Decision], earlier: list[Decision]) -> tuple[list[Decision], int]:
    """The rows to add, and the number of repeats.

    A row with a time is a repeat if the log has it, and one without if it is the pair's latest decision. A row that was
    made in ignorance of that decision is added only if its time puts it before it.
    """

    def gist(row: Decision, *names: str) -> tuple[object, ...]:
        return pair_of(row), *(row[name] for name in ("decision", "note", "decided_by", *names))

    now, day = stamp(datetime.now(UTC)), ("scan_date", "cases", "fatal_cases")
    logged = {gist(row, *names) for row in earlier for names in (["decided_at"], day)}
    standing = {pair_of(row): row for row in earlier}
    latest, added, repeats = dict(standing), [], 0
    for row in rows:
        pair, timed = pair_of(row), row["decided_at"] and row["decided_at"] <= now
        other = standing.get(pair)
        older = other is not None and timed and row["decided_at"] < other["decided_at"]
        stale = other is not None and not _has_seen(row, other)
        if timed:
            repeat = gist(row, "decided_at") in logged
        else:  # a clock that runs ahead must not outrank the decisions that follow
            repeat = gist(row, *day) in (logged if stale else [gist(latest[pair], *day)] if pair in latest else [])
            row = row | {"decided_at": now}
        repeats += repeat
        if not repeat and other is not None and (older or stale):
            _warn_of(other, row, kept=older)
        if not repeat and (older or not stale):
            added.append(row)
            logged.add(gist(row, "decided_at"))
            latest |= {} if timed else {pair: row}
    return added, repeats


def _has_seen(row: Decision, latest: Decision) -> bool:
    """A table without ``last_at`` does not say, and is taken at its word."""
    moment = str(row.get("last_at", latest["decided_at"])).replace(" ", "T")[:19]
    return moment == latest["decided_at"][:19] and row.get("last_decision", latest["decision"]) == latest["decision"]


def _warn_of(later: Decision, row: Decision, kept: bool) -> None:
    theirs, ours = (one["decision"] + (f" ({one['note']})" if one["note"] else "") for one in (later, row))
    logging.getLogger("pvsignal").warning(
        "%s with %s: %s decided %s at %s, which the table did not know, and that stands. The table's %s is %s. "
        "To overrule, use --decision.",
        *(row["drug"], row["event"], later["decided_by"], theirs, later["decided_at"], ours),
        "kept in the history" if kept else "not recorded",
    )
