"""What a simulation is drawn from, and a population of any size with the shape of a national database."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from pvsignal.simulation.events import Floats, binary_matrix


class Patients(NamedTuple):
    """A batch of reports before their events are drawn."""

    exposure: sparse.csr_array
    received: NDArray[np.datetime64]
    age: Floats
    female: NDArray[np.bool_]
    proneness: Floats  # multiplies the odds of every event, whatever the drugs


@dataclass(frozen=True, eq=False)
class Population:
    """Drugs, events, the true effects of one on the other, and a way to draw patients."""

    drugs: list[str]
    events: list[str]
    rates: Floats  # the share of reports on which each event should be
    effects: sparse.csr_array  # log odds ratios: a row for each drug, and a last one for an age of 65 or more
    draw: Callable[[int, np.random.Generator], Patients]
    fillers: tuple[int, ...] = ()  # a report that drew no event is given one of these
    id_prefix: str = ""


@dataclass(frozen=True)
class Database:
    """The size and shape of a database. How often drugs and events are named is log-normal, with the spreads given."""

    reports: int
    drugs: int
    events: int
    drugs_per_report: float
    events_per_report: float
    drug_spread: float
    event_spread: float
    true_share: float  # of all drugs, those with an effect on the commonest event


_DRUGS_PER_CONDITION = 20
_FOR_THE_CONDITION = 0.8  # the share of a report's further drugs that treat its main condition, less on long lists
_WITH_COMPANION = 0.15  # the share of drugs that are given with a particular other one
_MOST_DRUGS = 120


def database_population(database: Database, rng: np.random.Generator) -> Population:
    """A population with heavy tails, co-prescription and numbered names."""
    drug_rates = _rates(database.drugs, database.drugs_per_report, database.drug_spread)
    event_rates = _rates(database.events, database.events_per_report, database.event_spread)
    return Population(
        drugs=_numbered("Simulated drug", database.drugs),
        events=_numbered("Simulated event", database.events),
        rates=event_rates,
        effects=_effects(drug_rates, event_rates, database.true_share, rng),
        draw=_Prescriber(drug_rates, rng).draw,
    )


def _numbered(kind: str, count: int) -> list[str]:
    return [f"{kind} {number:0{len(str(count))}d}" for number in range(1, count + 1)]


def _rates(count: int, per_report: float, spread: float) -> Floats:
    """Each name's share of the reports, commonest first."""
    weights = np.exp(spread * special.ndtri(np.arange(count, 0, -1) / (count + 1)))
    return np.minimum(weights * per_report / weights.sum(), 0.3)


def _effects(drug_rates: Floats, event_rates: Floats, true_share: float, rng: np.random.Generator) -> sparse.csr_array:
    """Common events have many true drugs with modest effects; rare ones have few, with strong effects."""
    drugs = len(drug_rates)
    events = len(event_rates)
    counts = np.minimum(rng.poisson(max(true_share * drugs, 3) / (1 + np.arange(events) / 40)), drugs)
    appeal = drug_rates**0.4 / (drug_rates**0.4).sum()
    drug = np.concatenate([rng.choice(drugs, count, replace=False, p=appeal) for count in counts])
    event = np.repeat(np.arange(events), counts)
    typical = (drug_rates[drug] * event_rates[event] / 2e-5) ** -0.25  # the odds ratio less 1
    # A common drug lowers the odds of a common event about as often as it raises them, as in real reports.
    sign = np.where(rng.random(len(drug)) < 0.6 / (1 + typical**2), -1, 1)
    log_ratio = sign * np.log1p(np.minimum(typical * rng.lognormal(0, 0.9, len(drug)), 500))
    places = (drug.astype(np.int32), event.astype(np.int32))
    return sparse.csr_array((log_ratio.astype(np.float32), places), shape=(drugs + 1, events))


class _Prescriber:
    """Every drug treats one condition. A report has a main condition, which most of its drugs treat."""

    def __init__(self, rates: Floats, rng: np.random.Generator) -> None:
        drugs = len(rates)
        self.condition = rng.integers(max(drugs // _DRUGS_PER_CONDITION, 1), size=drugs)
        # The drugs lie along the unit interval, condition by condition, each as wide as it is popular.
        self.order = np.argsort(self.condition, kind="stable")
        self.edges = np.r_[0, np.cumsum(rates[self.order] / rates.sum())]
        # By drug, the stretch of that interval which its condition takes.
        in_order = self.condition[self.order]
        self.low = self.edges[np.searchsorted(in_order, self.condition, "left")]
        self.high = self.edges[np.searchsorted(in_order, self.condition, "right")]
        self.companion = self._at(rng.uniform(self.low, self.high))
        self.loyalty = np.where(rng.random(drugs) < _WITH_COMPANION, rng.beta(1.5, 1, drugs), 0)
        self.loyalty[self.companion >= np.arange(drugs)] = 0  # a companion is the commoner of the two
        self.mean_age = rng.uniform(15, 75, drugs)
        self.women = rng.beta(4, 3, drugs)
        # Repeats and companions move the mean, so the number drawn is set by trial.
        wanted = max(rates.sum() - 1, 0.01)
        self.further = wanted
        for _ in range(4):
            found = self.draw(50_000, rng).exposure.nnz / 50_000 - 1
            self.further *= min(wanted / max(found, 0.01), 1.5)

    def _at(self, places: Floats) -> NDArray[np.intp]:
        return self.order[np.searchsorted(self.edges[:-1], places, side="right") - 1]

    def draw(self, reports: int, rng: np.random.Generator) -> Patients:
        main = self._at(rng.random(reports))
        further = np.minimum(rng.negative_binomial(0.25, 0.25 / (0.25 + self.further), reports), _MOST_DRUGS)
        rows = np.repeat(np.arange(reports), further)
        related = rng.random(len(rows)) < _FOR_THE_CONDITION / (1 + further[rows] / 40)
        places = rng.uniform(np.where(related, self.low[main[rows]], 0), np.where(related, self.high[main[rows]], 1))
        rows = np.r_[np.arange(reports), rows]
        drugs = np.r_[main, self._at(places)]
        joined = rng.random(len(rows)) < self.loyalty[drugs]
        rows = np.r_[rows, rows[joined]]
        drugs = np.r_[drugs, self.companion[drugs[joined]]]
        return Patients(
            exposure=binary_matrix(rows, drugs, (reports, len(self.order))),
            received=np.datetime64("2005-01-01") + rng.triangular(0, 7305, 7305, reports).astype(np.int64),
            age=np.abs(rng.normal(self.mean_age[self.condition[main]], 14)),
            female=rng.random(reports) < self.women[self.condition[main]],
            proneness=rng.lognormal(-0.32, 0.8, reports),
        )
