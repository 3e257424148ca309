"""What a scan says about any pair, whether or not it is a signal, and what it calls its drugs and events."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reports.ingredients.synonyms import Synonyms
from pvsignal.reports.names import quoted, tidy
from pvsignal.reports.spelling import nearest
from pvsignal.runs.folder import Scan, has_table, parquet_file, pieces
from pvsignal.runs.interactions import interactions_of
from pvsignal.runs.ledger.decisions import read_decisions
from pvsignal.runs.pairs import Pair, concerning, key_of, rows_for
from pvsignal.study.settings import as_names

Filter = str | Iterable[str] | None

_COUNTS = ("cases", "serious_cases", "fatal_cases", "new_cases")
_FITTED = ("odds_ratio", "ci_low", "ci_high", "evidence", "delta_bic", "q_value")
_MEASURES = ("expected", *_FITTED, "ror", "ic025", "ic025_adjusted")
_TYPES = {
    **dict.fromkeys(("event", "drug", "status"), pa.string()),
    **dict.fromkeys(("cases", "distinct_cases", "serious_cases", "fatal_cases"), pa.int64()),
    **dict.fromkeys(_MEASURES, pa.float64()),
    "doubts": pa.string(),
    "onset_p": pa.float64(),
    "first_seen": pa.date32(),
    "new_cases": pa.int64(),
}


def figures_of(scan: Scan, wanted: Sequence[Pair]) -> pa.Table:
    """A row for each pair. What the scan does not say is null, and so are the names of a pair that it never had."""
    interactions = [
        table.select([name for name in _TYPES if name in table.column_names]) for table in interactions_of(scan)
    ]
    own = (pieces(scan, table, list(_TYPES)) for table in ("signals", "pairs", "scores"))
    fitted = rows_for(wanted, chain(interactions, *own))
    columns = {name: fitted[name] for name in fitted.column_names}
    for table, names in (("counts", _COUNTS), ("history", ("first_seen",)), ("arrivals", ())):
        rows = rows_for(wanted, pieces(scan, table, ["event", "drug", *names]))
        for name in ("event", "drug"):
            columns[name] = pc.coalesce(columns[name].cast(pa.string()), rows[name].cast(pa.string()))
        columns |= {name: pc.coalesce(columns.get(name, rows[name]), rows[name]) for name in names}
    if has_table(scan, "summaries") and "onset_p" in parquet_file(scan, "summaries").schema_arrow.names:
        columns["onset_p"] = rows_for(wanted, pieces(scan, "summaries", ["event", "drug", "onset_p"]))["onset_p"]
    return pa.table({name: columns.get(name, pa.nulls(len(wanted), kind)) for name, kind in _TYPES.items()})


class Names:
    """A scan's drugs or events, as it spells them."""

    def __init__(self, scan: Scan, kind: str) -> None:
        current = ["events"] if kind == "event" else ["pairs", "counts"]
        tables = ["ledger-pooled", "arrivals", "history", *current]  # the last spelling wins
        self.spellings: dict[str, str] = {}
        for table in tables:
            for piece in pieces(scan, table, [kind]):
                self.spellings.update({key_of(name): name for name in piece[kind].unique().to_pylist()})
        self._kind = kind
        self._other_kind = "drug" if kind == "event" else "event"
        self._scan = scan
        self._run = scan.record
        with suppress(InputError):  # whoever needs the decisions themselves says what is wrong with them
            self.spellings = {key_of(row[kind]): row[kind] for row in read_decisions(scan)} | self.spellings

    def decided(self, name: str, source: str | None) -> str:
        """As ``spelt``. But a signal from an outside ``source`` can have a name that no report has yet."""
        try:
            return self.spelt(name)
        except InputError as error:
            if not (key_of(source or "") and key_of(name)):
                raise InputError(
                    f"{error} To log a signal from outside under this name, give its {option('source')}."
                ) from None
            logging.getLogger("pvsignal").warning("%s It is recorded as you wrote it.", error)
            return self.spellings.setdefault(key_of(name), tidy(name))

    def spelt(self, name: str) -> str:
        """A drug can also be given by an earlier name, or as a salt."""
        names = [name]
        if self._kind == "drug" and self._run.reading["options"].get("ingredients"):
            names.append(self._run.renamed.get(key_of(name), name))
            ingredients = Synonyms().ingredients(name)
            if len(ingredients) == 1:
                names += ingredients
        for each in names:
            if key_of(each) in self.spellings:
                return self.spellings[key_of(each)]
        if key_of(name) in self._others:
            other = "a drug" if self._other_kind == "drug" else "an event"
            raise InputError(
                f"The scan of {self._run.date} has no {self._kind} {quoted(name)}. "
                f"{quoted(self._others[key_of(name)])} is {other}. Are the event and the drug swapped?"
            )
        close = " or ".join(map(quoted, nearest(name, self.spellings.values())))
        remedy = f"Did you mean {close}?" if close else f"`pvsignal {self._kind}s` lists them."
        raise InputError(
            f"The scan of {self._run.date} has no {self._kind} {quoted(name)}. It may have had no report by then, "
            f"or be spelt otherwise. {remedy}"
        )

    @cached_property
    def _others(self) -> dict[str, str]:
        return Names(self._scan, self._other_kind).spellings


def named(scan: Scan, kind: str, names: Filter) -> list[str]:
    """The scan's spellings of the drugs or events that a filter names."""
    given = as_names(names)
    return list(dict.fromkeys(map(Names(scan, kind).spelt, given))) if given else []


def narrowed_to(scan: Scan, table: pa.Table, drug: Filter, event: Filter) -> pa.Table:
    for kind, given in (("drug", drug), ("event", event)):
        if given:
            table = table.filter(concerning(table[kind], named(scan, kind, given)))
    return table
