"""What kind of thing a term names, so that a topic is called after a clinical problem.

This goes by the wording of English terms. A term in another language counts as clinical, and so keeps its place.
"""

import functools
import re
from enum import IntEnum

from pvsignal.reports.names import name_key


class Kind(IntEnum):
    """From the best name for a topic to the worst."""

    CLINICAL = 0
    RESULT = 1  # an abnormal one, such as "Platelet count decreased"
    NO_FINDING = 2  # a test or a procedure that was done, or a normal result


_METHODS = (
    r"test|tests|analysis|assay|culture|serology|scan|x-ray|imaging|examination|count|level|levels|ratio|rate|"
    r"antibody|antigen|factor|studies|study|smear|screen|biopsy|ultrasound|puncture|enema|contrast|chain reaction|"
    r"\w+(gram|graphy|scopy|metry)"
)
_PROCEDURES = (
    r"surgery|operation|procedure|therapy|transfusion|intubation|ventilation|resuscitation|insertion|catheterisation|"
    r"hospitalisation|cardioversion|intensive care|resection|repair|transplant|autopsy|drainage|\w*dialysis|"
    r"\w+(ectomy|otomy|ostomy|plasty|pheresis|therapy)"
)
_OUTCOME = (
    r"increased|decreased|abnormal|positive|present|prolonged|shortened|high|low|elevation|fluctuation|therapeutic"
)
_MEASURED = rf"^(blood|csf|urine|serum)\b|\b({_METHODS}|enzymes?|\w+ase|troponin|protein|\w+globin|haematocrit|time)\b"
# A harm stays a harm, whatever test or procedure its name mentions.
_HARM = re.compile(
    r"\b(complications?|reactions?|injury|infection|haemorrhage|failure|rejection|pain|syndrome|disorder|deficiency|"
    r"toxicity|due to|after|following|post|related|induced|associated|false|from)\b"
)
_NORMAL = re.compile(r"\b(normal|negative)$|^no adverse (event|effect|reaction|drug)|^laboratory test abnormal$")
_RESULT = re.compile(rf"({_MEASURED}).*\b({_OUTCOME})\b")
_DONE = re.compile(rf"\b({_METHODS}|{_PROCEDURES})$|^(biopsy|ultrasound|x-ray|scan|culture|computerised tomogram)\b")


@functools.lru_cache(maxsize=1 << 15)
def kind_of(term: str) -> Kind:
    key = name_key(term)
    if _HARM.search(key.replace("chain reaction", "")) and not key.startswith("no adverse"):
        return Kind.CLINICAL
    if _NORMAL.search(key):
        return Kind.NO_FINDING
    if _RESULT.search(key):
        return Kind.RESULT
    return Kind.NO_FINDING if _DONE.search(key) else Kind.CLINICAL
