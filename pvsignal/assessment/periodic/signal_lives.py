"""A product's signals in the guideline's sense, from the decisions: each is open from its validation to its closing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from pvsignal.assessment.periodic.product import Interval
from pvsignal.runs.ledger.decisions import Decision
from pvsignal.runs.pairs import pair_of
from pvsignal.runs.schemas import LOGGED

_OPENING = ("validated", LOGGED, "closed")  # one that is closed at once was a signal all the same
_ENDING = ("closed", "refuted", "labelled")


@dataclass(frozen=True)
class SignalLife:
    """The terms that share these decisions, each of which has its ``day``."""

    drug: str
    terms: list[str]
    decisions: list[Decision]

    @property
    def opened(self) -> date:
        return self.decisions[0]["day"]

    @property
    def closed(self) -> date | None:
        return self.decisions[-1]["day"] if self.decisions[-1]["decision"] in _ENDING else None


def dated(decisions: Sequence[Decision], interval: Interval) -> list[Decision]:
    """Those that count by the interval's end, each with its ``day``.

    That is the day on which it was made. But an interval's last weeks are reviewed after it has ended, and the past can
    be replayed, so a later decision on a scan from within the interval counts on that scan's date.
    """
    found = []
    for decision in decisions:
        made = date.fromisoformat(decision["decided_at"][:10])
        day = made if made <= interval.last else decision["scan_date"]
        if day <= interval.last:
            found.append(decision | {"day": day})
    return found


def lives_in(decisions: Sequence[Decision], interval: Interval) -> list[SignalLife]:
    """Those that were open at any time in the interval. Terms that were always decided together are one signal."""
    by_pair = defaultdict(list)
    for decision in decisions:
        by_pair[pair_of(decision)].append(decision)
    lives: dict[object, SignalLife] = {}
    for own in by_pair.values():
        for steps in _spells(own):
            said = tuple(
                (one["decision"], one["note"], one["action"], one["source"], one["decided_at"]) for one in steps
            )
            drug = steps[0]["drug"]
            # Equal times alone do not show that terms were decided together: an import gives all its rows one time.
            has_text = any(one["note"] or one["action"] or one["source"] for one in steps)
            apart = None if has_text else steps[0]["event"]
            life = lives.setdefault((drug, said, apart), SignalLife(drug, [], steps))
            life.terms.append(steps[0]["event"])
    current = [life for life in lives.values() if life.closed is None or life.closed >= interval.first]
    return sorted(current, key=lambda life: (life.closed is not None, life.opened, life.terms))


def _spells(decisions: Sequence[Decision]) -> Iterator[list[Decision]]:
    """A second closing or refutation with nothing between corrects or confirms the first, and opens nothing."""
    steps: list[Decision] = []
    for decision in decisions:
        word = decision["decision"]
        has_ended = bool(steps) and steps[-1]["decision"] in _ENDING
        if has_ended and word not in _ENDING:
            yield steps
            steps = [decision]
        elif steps or word in _OPENING:
            steps.append(decision)
    if steps:
        yield steps
