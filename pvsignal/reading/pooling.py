"""The reports of several databases as one set, with no case counted twice unawares."""

import logging
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.formats.table import as_text, stacked
from pvsignal.reading.values.cell_values import one_word_for_each_sex
from pvsignal.reading.values.ids import as_numbers
from pvsignal.reading.values.row_groups import taken
from pvsignal.reports.case_fields import CASE_LISTS, field_of
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")


def pooled(sources: dict[Agency, Reports]) -> Reports:
    """The reports of several databases as one set, with a column ``source`` and ids that begin with it."""
    if len(sources) == 1:
        return next(iter(sources.values()))
    order = sorted(sources, key=lambda source: source.name)
    for other, one in combinations(order, 2):
        _check_disjoint(one, other, sources)
    read = {source.name: sources[source] for source in order}
    log.warning("The inputs pool %s. A patient who is in more than one may count twice.", " and ".join(read))
    all_ids = [pc.binary_join_element_wise(name, reports.ids, ":") for name, reports in read.items()]
    ids = pa.concat_arrays(all_ids)
    sizes = [len(reports) for reports in read.values()]
    places = np.split(np.arange(len(ids), dtype=np.int32), np.cumsum(sizes)[:-1])

    def together(kind: str) -> Mentions:
        # Where a source gives no roles, none of its drugs is ruled out.
        own = [
            {"drugs": each.drugs, "events": each.events, "suspect_drugs": each.drugs, **each.lists}.get(kind)
            for each in read.values()
        ]
        pieces = [Pairs.within(names).moved(place) for names, place in zip(own, places, strict=True) if names]
        return build_mentions(pieces, len(ids))

    lists = {name: together(name) for name in CASE_LISTS if any(name in each.lists for each in read.values())}
    unusable = {name: why for reports in read.values() for name, why in reports.unusable.items()}
    fields = dict.fromkeys(name for reports in read.values() for name in reports.covariates.column_names)
    columns = {}
    for name in fields:
        held = [reports.covariates[name] for reports in read.values() if name in reports.covariates.column_names]
        has = np.repeat([name in reports.covariates.column_names for reports in read.values()], sizes)
        if name not in unusable and field_of(name) not in fields:
            values = taken(stacked(held), np.where(has, np.cumsum(has) - 1, -1))
            heading = f"input_{name}" if name in ("source", *lists) else name
            columns[heading] = one_word_for_each_sex(values) if name == "sex" else values
    columns["source"] = pa.array(list(read)).take(np.repeat(np.arange(len(read)), sizes))
    first = next(iter(read.values()))
    return Reports(ids, together("drugs"), together("events"), pa.table(columns), first.audit, unusable, lists)


def _check_disjoint(one: Agency, other: Agency, read: dict[Agency, Reports]) -> None:
    """The same number in two databases is chance. The same sender's number is a case that was sent to both."""
    ids = read[one].ids
    shared = ids.filter(pc.is_in(as_numbers(ids), as_numbers(read[other].ids)))
    if "FAERS" in (one.name, other.name) and one.numbering == other.numbering:
        shared = pa.concat_arrays([shared, _under_isr(read[other if one.name == "FAERS" else one])])
    if len(shared) and (one.numbering == other.numbering or not (one.numbering and other.numbering)):
        raise InputError(
            f"{len(shared):,} {'reports, such as' if len(shared) > 1 else 'report,'} {quoted(shared[0].as_py())}, "
            f"{'are' if len(shared) > 1 else 'is'} in both the {other.name} and the {one.name} input, and would count "
            "twice. Give only one of the two."
        )
    numbers = pc.unique(_senders_numbers(read[one]))
    shared = numbers.filter(pc.is_in(numbers, _senders_numbers(read[other])))
    if len(shared):
        log.warning(
            "%s case numbers of senders, such as %s, are in both the %s and the %s input, so those cases count twice. "
            "Give only one of the two: merging duplicates may not find them all.",
            *(f"{len(shared):,}", quoted(shared[0].as_py()), other.name, one.name),
        )


def _under_isr(reports: Reports) -> pa.Array:
    """Up to 2012Q3, openFDA and FAERS's XML know a report by its ISR in the ASCII files, a hyphen and a check digit."""
    isrs = pc.extract_regex(reports.ids, r"^(?P<isr>\d{1,17})-[\dXx]$").flatten()[0].cast(pa.int64())
    return reports.ids.filter(pc.is_in(isrs, pa.array(reports.audit.clues.isrs, pa.int64())))


def _senders_numbers(reports: Reports) -> pa.Array:
    """Those of the form US-COMPANY-123, which are unique the world over."""
    columns = [name for name in ("sender_number", "authority_number") if name in reports.covariates.column_names]
    texts = pa.concat_arrays([reports.ids, *(as_text(reports.column(name)) for name in columns)])
    return pc.utf8_upper(texts.filter(pc.match_substring_regex(texts, r"^[A-Za-z]{2}-.+-.*\d")))
