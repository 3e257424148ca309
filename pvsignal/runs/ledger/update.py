"""What a scan adds to the ledger. The reports are entered before any event is fitted, and the signals after."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from pvsignal.errors import InputError
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import YES, answers_to
from pvsignal.reports.reports import Reports
from pvsignal.runs import migration
from pvsignal.runs.folder import Scan, damaged_tables, read_table
from pvsignal.runs.interactions import Exposures, interaction_name
from pvsignal.runs.known import Known
from pvsignal.runs.ledger.cases import Intake, Patients
from pvsignal.runs.ledger.decisions import adopt_decisions
from pvsignal.runs.ledger.reports import Mask, look_up, opening
from pvsignal.runs.ledger.signals import displaced_in, next_history, next_peaks
from pvsignal.runs.news.baseline import same_files
from pvsignal.runs.news.changes import counting_differences, differences, read_alike
from pvsignal.runs.news.counts import count_pairs, summarise_pairs
from pvsignal.runs.news.findings import Findings, findings_of
from pvsignal.runs.pairs import Pair, cells_of, drugs_in, key_of, numbers_of, pairs_of, renamed
from pvsignal.runs.schemas import ARRIVALS, DEATHS, DECISIONS, MENTIONS, PEAKS, State
from pvsignal.runs.terms import match_terms
from pvsignal.signals.screen import Screen

log = logging.getLogger("pvsignal")


@dataclass(frozen=True, eq=False)
class Update:
    """``earlier`` has the ledger's tables of pairs, under the names that their drugs have now."""

    screen: Screen
    cohort: Reports  # as fitted
    arrived: Mask | None  # by its reports: whether the patient is new to the folder. None in a first scan.
    patients: Patients
    earlier: dict[str, pa.Table]
    left_out: set[str]  # the keys of the events of --skip-events
    other_settings: bool

    def tables(self, new: Findings, known: Known, counts_before: pa.Table | None) -> dict[str, pa.Table]:
        def displaced(pair: Pair, state: State) -> bool:
            if state not in (State.SIGNAL, State.UNFITTED):
                return False
            taken = state is State.SIGNAL and new.event_status(pair[0]) != "failed"
            return pair[0] in self.left_out or (self.other_settings and (taken or new.looked_at(pair)))

        history = next_history(self.earlier.get("history"), new, displaced)
        taken = displaced_in(history) - displaced_in(self.earlier.get("history", history))
        if taken:
            log.warning(
                "Signals lost to other settings or an upgrade: %s. Those without a decision wait at the foot of the "
                "queue, until `pvsignal review DIR --dismiss`.",
                f"{len(taken):,}",
            )
        exposures = Exposures.following(history, self.cohort.drugs.names, self.cohort.events.names)
        watched = np.flatnonzero(self.patients.watched).tolist()
        counts = count_pairs(self.screen, self.cohort, exposures, watched, self.arrived, counts_before)
        labelled = set(pairs_of(new.signals)) & known.reasons.keys()
        arrivals = pa.concat_tables([self.earlier["arrivals"], self._arrivals(exposures, labelled)])
        queued = arrivals.filter(pc.field("watched") | pc.field("labelled"))
        summarised = pa.concat_tables(table.select(["event", "drug"]) for table in (new.signals, queued))
        followed = pairs_of(history) + pairs_of(self.earlier["decisions"])
        return {
            "history": history,
            "counts": counts,
            "arrivals": arrivals,
            "summaries": summarise_pairs(self.cohort, exposures, summarised),
            "ledger-peaks": next_peaks(self.earlier["ledger-peaks"], followed, counts, self.patients.number),
        }

    def _arrivals(self, exposures: Exposures, labelled: set[Pair]) -> pa.Table:
        deaths, cases = self.patients.gains(exposures)
        events, drugs = sparse.csr_array(deaths + cases).nonzero()
        # An interaction counts for the events that it is followed for, and NO_DRUG for those that are watched.
        watched = self.patients.watched[events]
        kept = (drugs < len(self.cohort.drugs.names)) | (watched & (drugs == len(exposures.names) - 1))
        kept |= np.isin(events.astype(np.int64) << 32 | drugs, [one << 32 | two for one, two in exposures.followed])
        table = pa.table(
            {
                "event": pa.array(self.cohort.events.names, pa.string()).take(events),
                "drug": pa.array(exposures.names, pa.string()).take(drugs),
                "scan": pa.repeat(self.patients.number, len(events)),
                "deaths": cells_of(deaths, events, drugs),
                "watched_cases": cells_of(cases, events, drugs),
                "watched": watched,
            }
        ).filter(kept)
        marks = [pair in labelled for pair in pairs_of(table)] if labelled else np.zeros(len(table), bool)
        return table.append_column("labelled", pa.array(marks, pa.bool_())).cast(ARRIVALS)


def begin_update(
    reports: Reports, screen: Screen, skipped: Sequence[int], last: Scan | None, run: dict[str, Any]
) -> tuple[Update, dict[str, pa.Table]]:
    """Gives the scan its number in ``run``. The tables are those of the ledger that tell reports apart."""
    earlier = _tables_of_pairs(last)
    names = [name for table in earlier.values() for name in table["drug"].unique().to_pylist()]
    run["renamed"] = new_names([*names, *(last.run["renamed"] if last else ())], reports.drugs)
    run["origin"] = last.run["origin"] if last else run["fingerprint"]
    earlier = {name: renamed(table, run["renamed"]) for name, table in earlier.items()}

    intake, unnamed = _intake(reports, screen, last, run)
    dated = run["settings"]["as_of"] is not None or "received" in reports.covariates.column_names
    rescan = last is not None and _is_rescan(last.run, run, dated) and not (unnamed or intake.brings_anything())
    if last and rescan:
        run |= {"date": last.run["date"], "dates": last.run["dates"]}
        run["watch"] = run["watch"] | {"terms": sorted({*run["watch"]["terms"], *last.run["watch"]["terms"]})}
    else:
        run["dates"] = [*(last.run["dates"] if last else ()), run["date"]]
    number = len(run["dates"])
    seen = intake.seen.with_scan(number, intake.present, intake.fatal)
    patients = Patients(intake, number)
    deaths = _stored(last, "ledger-deaths", DEATHS)
    run["told"] = {"deaths": len(deaths), "arrivals": len(earlier["arrivals"]), "reopenings": rescan}  # by earlier runs
    earlier["arrivals"] = pa.concat_tables([earlier["arrivals"], pa.Table.from_pylist(unnamed, ARRIVALS)])
    private = {
        "ledger-reports": seen.table,
        "ledger-mentions": intake.next_mentions(seen),
        "ledger-deaths": pa.concat_tables([deaths, patients.deaths]),
    }

    arrived = np.ones(len(reports), bool)
    arrived[intake.patient[intake.present & (seen.scan("first_scan") != number)]] = False
    chosen = screen.study.chosen
    update = Update(
        screen,
        screen.study.cohort.taken(),
        None if number == 1 else arrived if chosen is None else arrived[chosen],
        patients,
        earlier,
        {key_of(reports.events.names[event]) for event in skipped},
        last is not None and bool(differences(last.run, run).keys() - {"interactions"}),
    )
    return update, private


def new_names(names: Iterable[str], drugs: Mentions) -> dict[str, str]:
    """By the key of its old name, what a drug is called in these reports, as when a salt has become its ingredient.

    A combination has no one new name: what was said of it need not hold for each of its parts.
    """
    found = {}
    for key in sorted(set(map(key_of, names))):
        for parts in drugs_in(key):
            meant = [drugs.meant(part) for part in parts]
            if all(len(each) == 1 for each in meant):
                current = meant[0][0] if len(parts) == 1 else interaction_name(meant[0][0], meant[1][0])
                if key_of(current) != key:
                    found[key] = current
    return found


def _is_rescan(last: dict[str, Any], run: dict[str, Any], dated: bool) -> bool:
    same_counts = last["content"] == run["content"] and (last["date"] == run["date"] or not dated)
    return same_counts or same_files(last, run)


def _tables_of_pairs(last: Scan | None) -> dict[str, pa.Table]:
    decisions = []
    if last is not None:
        with suppress(InputError):  # someone's own file has the name of the decisions; review says so
            decisions = adopt_decisions(last)
    tables = {
        "arrivals": _stored(last, "arrivals", ARRIVALS),
        "ledger-peaks": _stored(last, "ledger-peaks", PEAKS),
        "decisions": pa.Table.from_pylist(decisions, DECISIONS),
    }
    findings = last and findings_of(last)
    return tables | ({"history": findings.past} if findings else {})


def _stored(last: Scan | None, name: str, schema: pa.Schema) -> pa.Table:
    if last and f"{name}.parquet" in damaged_tables(last):
        log.warning("The last scan's %s.parquet is damaged or missing, so what it recorded is lost.", name)
    table = None if last is None else read_table(last, name)
    return schema.empty_table() if table is None else table


def _intake(
    reports: Reports, screen: Screen, last: Scan | None, run: dict[str, Any]
) -> tuple[Intake, list[dict[str, Any]]]:
    """And the arrivals whose reports cannot be named, which only a folder without a record of reports has."""
    answers = answers_to("fatal", reports.covariates)
    fatal = np.zeros(len(reports), bool) if answers is None else answers == YES
    patient = screen.study.cohort.standing()
    events = pa.chunked_array([reports.events.names], pa.string())
    watched = numbers_of(events, run["watch"]["events"]) >= 0
    watched_before = np.zeros(len(events), bool)
    watched_before[match_terms(last.run["watch"]["terms"] if last else (), reports.events.names)[0]] = True
    table = None if last is None else read_table(last, "ledger-reports")
    mentions = None if last is None else read_table(last, "ledger-mentions")
    if last is not None and table is not None and mentions is not None:
        alike = read_alike(last.run, run)
        seen = look_up(reports, fatal, table, "ids" in alike)
        follow_ups = not same_files(last.run, run)
        return Intake(reports, patient, fatal, seen, mentions, watched, watched_before, follow_ups, alike), []

    # The backlog has the reports that --where and --among leave out too: they are no news when that changes.
    as_of = run["settings"]["as_of"]
    old = (patient >= 0) | (migration.received_by(reports, date.fromisoformat(as_of)) if as_of else True)
    known_dead = fatal
    unnamed: list[dict[str, Any]] = []
    if last is not None:
        counts = None if same_files(last.run, run) else read_table(last, "counts")
        evidence = migration.Evidence(last.run, run, counts, counting_differences(last.run, run))
        if not same_files(last.run, run):
            old, known_dead, unnamed = evidence.sort_out(reports, old, patient >= 0, fatal, watched & watched_before)
        run["caveats"].append(evidence.in_words(unnamed))
        log.warning("%s", run["caveats"][-1])
    latest = np.zeros(len(reports), bool) if last is None else old & migration.came_with(reports, last.run)
    seen = opening(reports, fatal, old & ~latest, known_dead)
    if last is not None:
        seen = seen.with_scan(len(last.run["dates"]), latest, known_dead)
    return Intake(reports, patient, fatal, seen, MENTIONS.empty_table(), watched, watched_before, False, ()), unnamed
