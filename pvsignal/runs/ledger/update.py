"""What a scan adds to the ledger. The reports are entered before any event is fitted, and the signals after."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from pvsignal.detection.detector import Detector
from pvsignal.errors import InputError
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.reports import Reports
from pvsignal.runs.folder import Scan, damaged_tables, read_table
from pvsignal.runs.interactions import Exposures, interaction_name
from pvsignal.runs.known import Known
from pvsignal.runs.ledger.cases import Patients
from pvsignal.runs.ledger.decisions import adopt_decisions
from pvsignal.runs.ledger.intake import Intake, take_in
from pvsignal.runs.ledger.pooled import next_pooled
from pvsignal.runs.ledger.reports import Mask
from pvsignal.runs.ledger.signals import displaced_in, next_history, next_peaks
from pvsignal.runs.news.baseline import same_files
from pvsignal.runs.news.changes import differences
from pvsignal.runs.news.counts import count_pairs, summarise_pairs
from pvsignal.runs.news.findings import Findings, findings_of
from pvsignal.runs.pairs import Pair, cells_of, drugs_in, key_of, pairs_of, renamed
from pvsignal.runs.schemas import ARRIVALS, DEATHS, DECISIONS, PEAKS, State

log = logging.getLogger("pvsignal")


@dataclass(frozen=True, eq=False)
class Update:
    """``earlier`` has the ledger's tables of pairs, under the names that their drugs have now."""

    detector: Detector
    cohort: Reports  # as fitted
    arrived: Mask | None  # by its reports: whether the patient is new to the folder. None in a first scan.
    patients: Patients
    earlier: dict[str, pa.Table]
    left_out: set[str]  # the keys of the events of --skip-events
    other_settings: bool

    def tables(
        self, new: Findings, topics: pa.Table, known: Known, counts_before: pa.Table | None
    ) -> dict[str, pa.Table]:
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
        counts = count_pairs(self.detector, self.cohort, exposures, watched, self.arrived, counts_before)
        labelled = set(pairs_of(new.signals)) & known.reasons.keys()
        arrivals = pa.concat_tables([self.earlier["arrivals"], self._arrivals(exposures, labelled)])
        queued = arrivals.filter(pc.field("watched") | pc.field("labelled"))
        earlier = self.earlier.get("ledger-pooled")
        pooled = next_pooled(
            earlier,
            topics,
            counts,
            set(pairs_of(new.signals)),
            self.patients.number,
            lambda pair: self.other_settings or pair[0] in self.left_out,
        )
        followed = pairs_of(history) + pairs_of(self.earlier["decisions"])
        # Whatever can be in the queue has a summary: a lost signal and a reopened decision too.
        queueable = (history, queued, pooled, self.earlier["decisions"])
        summarised = pa.concat_tables(table.select(["event", "drug"]) for table in queueable)
        return {
            "history": history,
            "ledger-pooled": pooled,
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
    reports: Reports, detector: Detector, skipped: Sequence[int], last: Scan | None, run: dict[str, Any]
) -> tuple[Update, dict[str, pa.Table]]:
    """Gives the scan its number in ``run``. The tables are those of the ledger that tell reports apart."""
    earlier = _tables_of_pairs(last)
    names = [name for table in earlier.values() for name in table["drug"].unique().to_pylist()]
    run["renamed"] = new_names([*names, *(last.run["renamed"] if last else ())], reports.drugs)
    run["origin"] = last.run["origin"] if last else run["fingerprint"]
    earlier = {name: renamed(table, run["renamed"]) for name, table in earlier.items()}

    intake = take_in(reports, detector.study.cohort.standing(), last, run)
    rescan = _number_scan(intake, last, run)
    number = len(run["dates"])
    seen = intake.seen.with_scan(number, intake.present, intake.fatal)
    patients = Patients(intake, number)
    deaths = _stored(last, "ledger-deaths", DEATHS)
    run["told"] = {"deaths": len(deaths), "arrivals": len(earlier["arrivals"]), "reopenings": rescan}  # by earlier runs
    earlier["arrivals"] = pa.concat_tables([earlier["arrivals"], pa.Table.from_pylist(intake.unnamed, ARRIVALS)])
    private = {
        "ledger-reports": seen.table,
        "ledger-mentions": intake.next_mentions(seen),
        "ledger-deaths": pa.concat_tables([deaths, patients.deaths]),
    }

    arrived = np.ones(len(reports), bool)
    arrived[intake.patient[intake.present & (seen.scan("first_scan") != number)]] = False
    if detector.study.chosen is not None:
        arrived = arrived[detector.study.chosen]
    update = Update(
        detector=detector,
        cohort=detector.study.cohort.taken(),
        arrived=None if number == 1 else arrived,
        patients=patients,
        earlier=earlier,
        left_out={key_of(reports.events.names[event]) for event in skipped},
        other_settings=last is not None and bool(differences(last.run, run).keys() - {"interactions"}),
    )
    return update, private


def _number_scan(intake: Intake, last: Scan | None, run: dict[str, Any]) -> bool:
    """Set ``dates`` in ``run``. Gives whether it is a rescan: of the last scan's reports, and so with its number."""
    if last is None:
        run["dates"] = [run["date"]]
        return False
    dated = run["settings"]["as_of"] is not None or "received" in intake.reports.covariates.column_names
    same_counts = last.run["content"] == run["content"] and (last.run["date"] == run["date"] or not dated)
    if not (same_counts or same_files(last.run, run)) or intake.brings_anything():
        run["dates"] = [*last.run["dates"], run["date"]]
        return False
    run |= {"date": last.run["date"], "dates": last.run["dates"]}
    # The reports have been looked at for the earlier list too, and what that showed is not to be told again.
    run["watch"] = run["watch"] | {"terms": sorted({*run["watch"]["terms"], *last.run["watch"]["terms"]})}
    return True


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
    pooled = None if last is None else read_table(last, "ledger-pooled")
    if pooled is not None:
        tables["ledger-pooled"] = pooled
    findings = last and findings_of(last)
    return tables | ({"history": findings.past} if findings else {})


def _stored(last: Scan | None, name: str, schema: pa.Schema) -> pa.Table:
    if last and f"{name}.parquet" in damaged_tables(last):
        log.warning("The last scan's %s.parquet is damaged or missing, so what it recorded is lost.", name)
    table = None if last is None else read_table(last, name)
    return schema.empty_table() if table is None else table
