"""The narrative, and what is said of each drug, from a user's own columns."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.formats.table import as_text, one_array
from pvsignal.reading.tables.columns import Columns
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.values.case_values import challenges, dose_numbers, stated
from pvsignal.reports.column_names import element_key
from pvsignal.reports.converted import Converted
from pvsignal.reports.details import DRUG_DETAILS, NARRATIVE, Details
from pvsignal.reports.mentions import Pairs

_HEADINGS = {
    NARRATIVE: "narrative casenarrative narrativeincludeclinical symptomtext narrativetext",
    DRUG_DETAILS: "drugdetails",
    "lot": "lot lotnumber lotno lotnum batchnumber batchno vaxlot drugbatchnumb",
    "dose_number": "dosenumber doseno vaxdoseseries",
    "dechallenge": "dechallenge dechal",
    "rechallenge": "rechallenge rechal drugrecurreadministration",
    "manufacturer": "manufacturer vaxmanu drugauthorizationholder",
}
_RULES = {"dose_number": dose_numbers, "dechallenge": challenges, "rechallenge": challenges}


def set_details_aside(columns: Columns, converted: Converted | None, wanted: bool) -> dict[str, str]:
    """The columns of details, by meaning. A narrative is no covariate, and is loaded only if it is ``wanted``."""
    keys = {element_key(own): own for own in columns.covariates.values()}
    meanings = {NARRATIVE, *converted.details} if converted else _HEADINGS.keys() - {DRUG_DETAILS}
    found = {meaning: keys[key] for meaning in sorted(meanings) for key in _HEADINGS[meaning].split() if key in keys}
    apart = [found.get(NARRATIVE), found.get(DRUG_DETAILS)]
    columns.covariates = {new: own for new, own in columns.covariates.items() if own not in apart}
    columns.details = dict(found) if wanted else {}
    return found


def add_details(part: Part, ids: pa.Array, drugs: list[Pairs], details: Details) -> None:
    """``drugs`` are by row. A row's cell is said of its drug only if it has just one."""
    columns = {meaning: part.data[name] for meaning, name in part.columns.details.items()}
    if not columns:
        return
    ids = ids.take(part.report)
    if DRUG_DETAILS in columns:
        details.add_converted(pa.table({"report_id": ids, DRUG_DETAILS: columns[DRUG_DETAILS]}))
    flat = {meaning: cells for meaning, cells in columns.items() if not pa.types.is_nested(cells.type)}
    if NARRATIVE in flat:
        texts = pa.table({"id": ids, "text": stated(flat.pop(NARRATIVE))})
        texts = texts.group_by(["id", "text"], use_threads=False).aggregate([])  # a long table repeats it in each row
        details.add_narratives(texts["id"], texts["text"])
    fields = {meaning: one_array(_RULES.get(meaning, stated)(as_text(cells))) for meaning, cells in flat.items()}
    named = [
        piece.where(np.asarray(pc.not_equal(piece.spellings, "").fill_null(False))[piece.codes]) for piece in drugs
    ]
    sizes = sum((np.bincount(piece.rows, minlength=len(ids)) for piece in named), np.zeros(len(ids), np.int64))
    for piece in named:
        details.add_drugs(ids, piece.where(sizes[piece.rows] == 1), fields)
