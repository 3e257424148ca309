"""The terms that keep a row of their own, even within a topic.

The designated medical events are those of the European Medicines Agency's list, EMA/326038/2020.
"""

import re

from pvsignal.reports.names import name_key

DESIGNATED = (
    "Acute hepatic failure",
    "Acute kidney injury",
    "Agranulocytosis",
    "Anaphylactic reaction",
    "Anaphylactic shock",
    "Anaphylactoid reaction",
    "Anaphylactoid shock",
    "Angioedema",
    "Aplasia pure red cell",
    "Aplastic anaemia",
    "Autoimmune haemolytic anaemia",
    "Autoimmune hepatitis",
    "Autoimmune pancreatitis",
    "Azotaemia",
    "Blindness",
    "Bone marrow failure",
    "Deafness",
    "Deafness neurosensory",
    "Deafness permanent",
    "Deafness transitory",
    "Dermatitis exfoliative",
    "Dermatitis exfoliative generalised",
    "Drug reaction with eosinophilia and systemic symptoms",
    "Drug-induced liver injury",
    "Erythema multiforme",
    "Febrile neutropenia",
    "Granulocytopenia",
    "Haemolysis",
    "Haemolytic anaemia",
    "Hepatic failure",
    "Hepatic infarction",
    "Hepatic necrosis",
    "Hepatitis fulminant",
    "Immune thrombocytopenia",
    "Intestinal perforation",
    "Ischaemic pancreatitis",
    "Neutropenic colitis",
    "Neutropenic infection",
    "Neutropenic sepsis",
    "Oedematous pancreatitis",
    "Optic ischaemic neuropathy",
    "Pancreatitis",
    "Pancreatitis acute",
    "Pancytopenia",
    "Product contamination microbial",
    "Progressive multifocal leukoencephalopathy",
    "Pulmonary arterial hypertension",
    "Pulmonary fibrosis",
    "Pulmonary hypertension",
    "Renal failure",
    "Reye's syndrome",
    "Rhabdomyolysis",
    "Stevens-Johnson syndrome",
    "Sudden cardiac death",
    "Sudden hearing loss",
    "Sudden visual loss",
    "Thrombotic thrombocytopenic purpura",
    "Torsade de pointes",
    "Toxic epidermal necrolysis",
    "Toxic optic neuropathy",
    "Transmission of an infectious agent via product",
    "Ventricular fibrillation",
)
_KEYS = frozenset(map(name_key, DESIGNATED))
_DEATH = re.compile(r"\b(death|died|fatal|stillbirth|completed suicide)\b|死")


def is_designated(term: str) -> bool:
    return name_key(term) in _KEYS


def is_grave(term: str) -> bool:
    """A designated medical event, or a death."""
    return is_designated(term) or bool(_DEATH.search(name_key(term)))
