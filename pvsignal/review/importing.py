"""Recording a table of decisions: a saved queue that was filled in, the report's marks, or another folder's history."""

import logging
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any

from pvsignal.errors import InputError, option
from pvsignal.reading.options import SideTable
from pvsignal.reading.read import read_side_table
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.review.decisions import add_verdicts, draft, stamp, substance, verdict, with_time
from pvsignal.review.figures import Names, figures_of
from pvsignal.runs.folder import Saved, Scan, as_scan
from pvsignal.runs.known import BY_THE_LIST
from pvsignal.runs.ledger.decisions import Decision, latest_decisions, read_decisions
from pvsignal.runs.pairs import as_number, pair_of
from pvsignal.runs.record import scan_on
from pvsignal.runs.schemas import DECISIONS, DISMISSED, NUMBERS, OF_THE_DAY

_NEEDED = ("event", "drug", "decision")
_REMARKS = {"note": "a note", "action": "an action", "source": "a source"}
# What the reviewer knew: the pair's latest decision then, and the times of the marks that this one replaces.
_KNEW = ("last_decision", "last_at", "earlier_marks")

log = logging.getLogger("pvsignal")


def import_decisions(scan: Saved, table: SideTable, *, by: str | None = None) -> int:
    """Record a file or frame of ``event``, ``drug``, ``decision`` and any of ``note``, ``action``, ``source``.

    It gives how many. Rows without a decision, or already recorded, are passed over. After an error none is recorded.
    A table saved from the report, or from the queue, has the figures that the reviewer saw, and these are kept. It
    never overrules a decision that was recorded after it was saved: each such row is named in a warning.
    """
    return import_table(as_scan(scan), table, by)[0]


def import_table(scan: Scan, table: SideTable, by: str | None) -> tuple[int, int]:
    """How many rows were recorded, and how many were refused."""
    earlier = read_decisions(scan)
    before_import = latest_decisions(earlier)
    latest = dict(before_import)
    substances = set(map(substance, earlier))
    marks = set(map(_mark, earlier))
    now = stamp(datetime.now(UTC))
    added = []
    repeats = 0
    refused = 0
    for row in _drafts(scan, _rows(table), by):
        pair = pair_of(row)
        standing = before_import.get(pair)
        has_time = row["decided_at"] is not None and row["decided_at"] <= now  # a fast clock must not outrank others
        if has_time:
            is_repeat = _mark(row) in marks
        elif standing is None or _shows(row, standing):  # the reviewer is up to date, and may go back to an old view
            is_repeat = pair in latest and substance(row) == substance(latest[pair])
        else:
            is_repeat = substance(row) in substances
        if is_repeat:
            repeats += 1
            continue
        if standing and has_time and row["decided_at"] < standing["decided_at"]:
            _warn_of(standing, row, "kept in the history")
        elif standing and not (_shows(row, standing) or _revises(row, standing)):
            _warn_of(standing, row, "not recorded")
            refused += 1
            continue
        if not has_time:
            row = with_time(row, standing)
            latest[pair] = row
        marks.add(_mark(row))
        added.append({name: value for name, value in row.items() if name not in ("last_decision", "earlier_marks")})
    add_verdicts(scan, added)
    if repeats:
        log.info("Rows recorded before, and passed over: %s.", f"{repeats:,}")
    return len(added), refused


def _rows(table: SideTable) -> dict[int, dict[str, str]]:
    """Those with a decision, by their place."""
    frame = read_side_table(table, having=_NEEDED)
    ours = {column_key(name): name for name in (*DECISIONS.names, "scan_number", *_KNEW)}
    columns = {ours[column_key(name)]: name for name in frame.columns if column_key(name) in ours}
    if not columns.keys() >= set(_NEEDED):
        raise InputError(f"The decisions have the columns {listed(frame.columns)}; expected event, drug and decision.")
    rows = {}
    for place, cells in enumerate(frame.fillna("").to_dict("records"), start=1):
        row = {name: cells[heading] for name, heading in columns.items()}
        if row["decision"] and row.get("decided_by") != BY_THE_LIST:
            rows[place] = row
        elif not row["decision"]:
            for remark in filter(row.get, _REMARKS):
                pair = f"{row['drug']} with {row['event']}"
                log.warning("%s has %s but no decision, so it is not recorded.", pair, _REMARKS[remark])
    if len(rows) < len(frame):
        log.info("Rows without a decision, and passed over: %s.", f"{len(frame) - len(rows):,}")
    return rows


def _drafts(scan: Scan, rows: dict[int, dict[str, str]], by: str | None) -> list[Decision]:
    events = Names(scan, "event")
    drugs = Names(scan, "drug")
    drafts = []
    try:
        for place in rows:
            row = rows[place]
            row["event"] = events.decided(row["event"], row.get("source"))
            row["drug"] = drugs.decided(row["drug"], row.get("source"))
        figures = figures_of(scan, [pair_of(row) for row in rows.values()]).to_pylist()
        for place, now in zip(rows, figures, strict=True):
            row = rows[place]
            if row.get("decided_by") == "" and not by:
                raise InputError(f"decided_by is empty. Fill it in, or say who decided with {option('by')}.")
            word = DISMISSED if row["decision"] == DISMISSED else verdict(row["decision"])
            who = row.get("decided_by") or by
            decision = draft(scan, row, now, word, row.get("note"), who, row.get("action"), row.get("source"))
            knew = {name: row[name] for name in _KNEW if name in row}
            drafts.append(decision | knew | _as_seen(row, now, scan) | {"decided_at": _time(row.get("decided_at"))})
    except InputError as error:
        raise InputError(f"Row {place} of the decisions: {error} Nothing was recorded.") from None
    return drafts


def _time(text: str | None) -> str | None:
    try:
        return stamp(datetime.fromisoformat(text)) if text else None
    except (ValueError, OverflowError):
        raise InputError(
            f"decided_at is {quoted(text)}; expected a time such as 2021-03-31T14:05:00Z, or none."
        ) from None


def _as_seen(row: dict[str, str], now: dict[str, Any], scan: Scan) -> Decision:
    """The scan that the reviewer looked at, and its figures. What has come since can then reopen the decision."""
    dates = scan.record.dates
    seen: Decision = {name: row.get(name) or None for name in OF_THE_DAY}
    try:
        seen |= {name: as_number(row.get(name)) for name in NUMBERS}
        claimed = int(as_number(row.get("scan_number")) or 0)
    except ValueError:
        raise InputError(f"One of {', '.join(NUMBERS)} is not a number. Mend it, or leave these out.") from None
    if not 0 < claimed <= len(dates):
        # The table does not name its scan. It is of the latest, unless it shows fewer cases or deaths than that has.
        counts = [name for name in ("cases", "fatal_cases") if seen[name] is not None]
        is_behind = any(seen[name] < (now[name] or 0) * (1 - 1e-6) for name in counts)
        claimed = max(len(dates) - 1, 1) if is_behind else len(dates)
    day = dates[claimed - 1]
    with suppress(ValueError):  # a spreadsheet may have rewritten it
        day = min(date.fromisoformat(row.get("scan_date", "")[:10]), max(dates))
    number = scan_on(dates, day, claimed)
    same = seen["cases"] is None or (number == scan.record.number and seen["cases"] == now["cases"])
    return ({} if same else seen) | {"scan_date": day, "scan": number}


def _mark(row: Decision) -> tuple[object, ...]:
    """What tells a decision that has its own time, such as a mark in the report, from all others."""
    return pair_of(row), *(row[name] for name in ("decision", *_REMARKS, "decided_by", "decided_at"))


def _shows(row: Decision, latest: Decision) -> bool:
    """Whether the row's table showed this decision. One without ``last_at`` does not say, and is taken at its word."""
    moment = row.get("last_at", latest["decided_at"])
    with suppress(ValueError):  # a spreadsheet may have rewritten it, and one without a zone is in UTC
        given = datetime.fromisoformat(str(moment))
        moment = stamp(given if given.tzinfo else given.replace(tzinfo=UTC))
    return moment == latest["decided_at"] and row.get("last_decision", latest["decision"]) == latest["decision"]


def _revises(row: Decision, latest: Decision) -> bool:
    """Whether that decision came from the same page or sheet, which has been changed since."""
    same_table = all(latest.get(name) == row[name] for name in ("last_at", "decided_by", "scan") if name in row)
    return same_table or latest["decided_at"] in row.get("earlier_marks", "").split()


def _warn_of(later: Decision, row: Decision, fate: str) -> None:
    def worded(one: Decision) -> str:
        return f"{one['decision']} ({one['note']})" if one["note"] else one["decision"]

    log.warning(
        "%s with %s: %s decided %s at %s, which the table did not know, and that stands. The table's %s is %s. "
        f"To overrule, decide on the pair itself, with {option('decision')}.",
        *(row["drug"], row["event"], later["decided_by"], worded(later), later["decided_at"], worded(row), fate),
    )
