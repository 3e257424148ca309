"""The demo population: familiar drugs and textbook reactions. Every share and odds ratio here is invented."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pvsignal.simulation.events import binary_matrix
from pvsignal.simulation.population import Patients, Population

REPORTS = 16_000
_FIRST_DAY = np.datetime64("1995-01-01")
_END = np.datetime64("2001-01-01")


class _Regimen(NamedTuple):
    drug: str
    weight: float
    age: float
    women: float
    given_with: dict[str, float]
    launched: np.datetime64 = _FIRST_DAY


_HEART = {"Aspirin": 0.6, "Atenolol": 0.4, "Ramipril": 0.35, "Glyceryl trinitrate": 0.25}
_REGIMENS = [
    _Regimen("Simvastatin", 7, 58, 0.4, _HEART | {"Gemfibrozil": 0.08}),
    _Regimen("Pravastatin", 4, 58, 0.4, _HEART | {"Gemfibrozil": 0.05}),
    _Regimen("Cerivastatin", 2, 58, 0.4, _HEART | {"Gemfibrozil": 0.15}, np.datetime64("1998-01-01")),
    _Regimen("Gemfibrozil", 1.5, 54, 0.4, {"Metformin": 0.4}),
    _Regimen("Colchicine", 2, 54, 0.2, {"Allopurinol": 0.7, "Diclofenac": 0.3}),
    _Regimen("Allopurinol", 1.5, 54, 0.2, {}),
    _Regimen("Ramipril", 4, 56, 0.5, {"Amlodipine": 0.4, "Hydrochlorothiazide": 0.45}),
    _Regimen("Amlodipine", 3, 56, 0.5, {"Atenolol": 0.35}),
    _Regimen("Warfarin", 4, 58, 0.45, {"Digoxin": 0.45, "Furosemide": 0.35, "Amiodarone": 0.2}),
    _Regimen("Metformin", 5, 54, 0.5, {"Glibenclamide": 0.35, "Aspirin": 0.25, "Ramipril": 0.2}),
    _Regimen("Insulin", 4, 42, 0.5, {"Metformin": 0.25}),
    _Regimen("Diclofenac", 5, 50, 0.6, {"Omeprazole": 0.45}),
    _Regimen("Ibuprofen", 5, 38, 0.55, {"Paracetamol": 0.3}),
    _Regimen("Methotrexate", 4, 52, 0.7, {"Folic acid": 0.8, "Prednisolone": 0.35}),
    _Regimen("Amoxicillin", 6, 28, 0.5, {"Paracetamol": 0.35}),
    _Regimen("Ciprofloxacin", 4, 50, 0.55, {"Metronidazole": 0.3}),
    _Regimen("Isoniazid", 2, 42, 0.4, {"Pyridoxine": 0.8, "Rifampicin": 0.6}),
    _Regimen("Clozapine", 3, 38, 0.35, {"Lactulose": 0.4, "Lorazepam": 0.25}),
    _Regimen("Haloperidol", 2, 44, 0.45, {"Lorazepam": 0.45}),
    _Regimen("Sertraline", 6, 42, 0.65, {"Zolpidem": 0.2, "Lorazepam": 0.1}),
    _Regimen("Carbamazepine", 3, 34, 0.5, {"Folic acid": 0.15}),
    _Regimen("Lamotrigine", 3, 32, 0.55, {"Valproate": 0.3}),
    _Regimen("Salbutamol", 5, 32, 0.5, {"Beclometasone": 0.6, "Prednisolone": 0.15}),
    _Regimen("Ethinylestradiol", 4, 28, 1.0, {}),
    _Regimen("Levothyroxine", 4, 52, 0.8, {}),
    _Regimen("Cisplatin", 3, 54, 0.45, {"Ondansetron": 0.8, "Dexamethasone": 0.6}),
    # Given to old men, and with no effect of its own: age alone ties it to hip fractures.
    _Regimen("Finasteride", 3, 80, 0.0, {}),
]
_ANYONE_MAY_TAKE = {"Paracetamol": 0.05, "Omeprazole": 0.04, "Aspirin": 0.02, "Cetirizine": 0.02}

_AGED = "65 or older"
# Each event's share of the reports, and its odds ratios.
_EVENTS: dict[str, tuple[float, dict[str, float]]] = {
    "Rhabdomyolysis": (
        0.025,
        {"Cerivastatin": 30, "Simvastatin": 10, "Pravastatin": 5, "Gemfibrozil": 6, "Colchicine": 7},
    ),
    "Agranulocytosis": (0.012, {"Clozapine": 25, "Methotrexate": 5, "Carbamazepine": 4}),
    "Alopecia": (0.02, {"Methotrexate": 5, "Valproate": 5, "Cisplatin": 4}),
    "Anaphylaxis": (0.015, {"Amoxicillin": 12, "Diclofenac": 3}),
    "Angioedema": (0.015, {"Ramipril": 12}),
    "Bradycardia": (0.02, {"Atenolol": 6, "Digoxin": 6, "Amiodarone": 5}),
    "Constipation": (0.03, {"Clozapine": 7, "Ondansetron": 4}),
    "Cough": (0.04, {"Ramipril": 7}),
    "Deafness": (0.006, {"Cisplatin": 20, "Furosemide": 5}),
    "Diarrhoea": (0.07, {"Metformin": 4, "Colchicine": 8, "Amoxicillin": 3}),
    "Dizziness": (0.07, {"Carbamazepine": 3, "Glyceryl trinitrate": 2}),
    "Dystonia": (0.008, {"Haloperidol": 30}),
    "Fatigue": (0.06, {}),
    "Gastric haemorrhage": (0.025, {"Warfarin": 9, "Diclofenac": 5, "Aspirin": 3, "Ibuprofen": 3}),
    "Headache": (0.08, {"Glyceryl trinitrate": 5, "Amlodipine": 2}),
    "Hepatitis": (0.018, {"Isoniazid": 12, "Methotrexate": 4, "Valproate": 4, "Amiodarone": 4}),
    "Hip fracture": (0.018, {_AGED: 12, "Prednisolone": 4, "Zolpidem": 5}),
    "Hypoglycaemia": (0.025, {"Insulin": 30, "Glibenclamide": 15}),
    "Hyponatraemia": (0.015, {"Hydrochlorothiazide": 9, "Carbamazepine": 7, "Sertraline": 4}),
    "Insomnia": (0.035, {"Sertraline": 3, "Prednisolone": 3, "Dexamethasone": 3}),
    "Lactic acidosis": (0.005, {"Metformin": 25}),
    "Myalgia": (0.04, {"Cerivastatin": 6, "Simvastatin": 5, "Pravastatin": 4}),
    "Nausea": (0.1, {"Cisplatin": 6, "Digoxin": 3, "Metronidazole": 3, "Sertraline": 2}),
    "Oedema": (0.025, {"Amlodipine": 8}),
    "Pulmonary embolism": (0.01, {"Ethinylestradiol": 15}),
    "Rash": (0.08, {"Amoxicillin": 4, "Lamotrigine": 5, "Allopurinol": 3}),
    "Renal failure": (0.02, {"Cisplatin": 8, "Diclofenac": 3, "Ibuprofen": 3}),
    "Stevens-Johnson syndrome": (0.007, {"Lamotrigine": 20, "Carbamazepine": 14, "Allopurinol": 12}),
    "Tendon rupture": (0.006, {"Ciprofloxacin": 25, "Prednisolone": 4}),
    "Tremor": (0.025, {"Salbutamol": 6, "Valproate": 6, "Haloperidol": 4}),
}
FILLERS = ["Anxiety", "Asthenia", "Back pain", "Chills", "Drug ineffective", "Malaise", "Pain", "Pyrexia"]
_DRUGS = sorted({drug for regimen in _REGIMENS for drug in (regimen.drug, *regimen.given_with, *_ANYONE_MAY_TAKE)})


def demo_population() -> Population:
    events = [*_EVENTS, *FILLERS]
    causes = [*_DRUGS, _AGED]
    effects = np.zeros((len(causes), len(events)), np.float32)
    for event, (_, ratios) in enumerate(_EVENTS.values()):
        effects[[causes.index(cause) for cause in ratios], event] = np.log(list(ratios.values()))
    return Population(
        drugs=_DRUGS,
        events=events,
        rates=np.array([rate for rate, _ in _EVENTS.values()] + [0.02] * len(FILLERS)),
        effects=sparse.csr_array(effects),
        draw=_draw,
        fillers=tuple(range(len(_EVENTS), len(events))),
        id_prefix="simulated-",
    )


def _draw(reports: int, rng: np.random.Generator) -> Patients:
    chances = np.zeros((len(_REGIMENS), len(_DRUGS)))
    for row, regimen in zip(chances, _REGIMENS, strict=True):
        for drug, chance in (_ANYONE_MAY_TAKE | regimen.given_with | {regimen.drug: 1}).items():
            row[_DRUGS.index(drug)] = chance
    _, weight, age, women, _, launched = (np.array(field) for field in zip(*_REGIMENS, strict=True))
    which = rng.choice(len(_REGIMENS), reports, p=weight / weight.sum())
    rows, drugs = np.nonzero(rng.random((reports, len(_DRUGS))) < chances[which])
    return Patients(
        exposure=binary_matrix(rows, drugs, (reports, len(_DRUGS))),
        received=launched[which] + rng.integers((_END - launched[which]).astype(np.int64)),
        age=rng.normal(age[which], 9).clip(13, 99),
        female=rng.random(reports) < women[which],
        proneness=np.ones(reports),
    )
