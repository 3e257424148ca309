"""Fatal cases that no pair of the queue shows, so that its column of deaths is not read as the product's."""

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.review.figures import Filter, named
from pvsignal.runs.folder import Scan, read_table
from pvsignal.runs.pairs import INTERACTION, concerning


def deaths_outside(
    scan: Scan, queue: pa.Table, drug: Filter = None, event: Filter = None, *, only_new: bool
) -> pa.Table:
    """A row for each ``drug``: the ``events`` of its fatal cases, or only those of ``new`` ones if it has such."""
    counts = read_table(scan, "counts", ["event", "drug", "fatal_cases", "new_fatal_cases"])
    if counts is None:
        return pa.table({"drug": [], "new": pa.array([], pa.bool_()), "events": []})
    counts = counts.filter(pc.field("new_fatal_cases" if only_new else "fatal_cases") > 0)
    pairs = pa.table(
        {
            **{kind: counts[kind].cast(pa.string()) for kind in ("event", "drug")},
            "new": pc.greater(counts["new_fatal_cases"], 0).fill_null(False),
            "fatal": counts["fatal_cases"],
        }
    )
    for kind, given in (("drug", drug), ("event", event)):
        if keys := named(scan, kind, given):
            pairs = pairs.filter(pa.array(concerning(pairs[kind], keys)))
    pairs = pairs.filter(pc.invert(pc.ends_with(pairs["drug"], INTERACTION)))
    pairs = pairs.join(queue.select(["event", "drug"]), ["event", "drug"], join_type="left anti", use_threads=False)
    with_new = pairs.filter(pairs["new"])["drug"].unique()
    pairs = pairs.filter(pc.field("new") | ~pc.field("drug").isin(with_new))
    pairs = pairs.sort_by([("fatal", "descending"), ("event", "ascending")])
    found = pairs.group_by(["drug", "new"], use_threads=False).aggregate([("event", "list")])
    return found.select(["drug", "new", "event_list"]).rename_columns(["drug", "new", "events"]).sort_by("drug")
