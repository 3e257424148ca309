"""Why a pair is in the queue. A new reason is one more member of ``Reason``, and a row in docs/week.md.

The queue's order, its filters, its heading, the digest and the report all follow from what the members say.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from functools import cached_property
from typing import Any

from pvsignal.runs.schemas import LOGGED, State

GROWTH = 1.5
GROWTH_WHILE_WATCHING = 1.25
FEWEST_MORE = 3

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Facts:
    """All that the ledger has on one pair, as of the scan numbered ``scan``."""

    scan: int
    figures: Row
    history: Row  # empty if it has never been a signal
    decision: Row  # the latest; empty if there is none
    dismissal: Row  # likewise
    known: bool
    arrivals: Sequence[Row]
    peaks: Sequence[Row]
    flagged: bool = False  # by --rule
    pooled: Row = field(default_factory=dict)  # empty if it is in no pooled finding, present or lost

    def waits_pooled(self, state: State) -> bool:
        """A decision from before the pair was pooled holds only until it has a new case."""
        if self.pooled.get("state") != state or self.known or self._is_dismissed(self.pooled):
            return False
        if not self.decision:
            return True
        pooled_since = self.decision["status"] != "signal" and self.pooled["first_scan"] > self.decision["scan"]
        return pooled_since and self.most_cases > self.cases_then

    @property
    def is_newly_pooled(self) -> bool:
        """Without a new case it is no news that a term moves into an older finding, or that a lost finding is back."""
        if not self.waits_pooled(State.SIGNAL):
            return False
        term_is_new = self.pooled["first_scan"] == self.scan
        finding_is_new = self.pooled["topic_scan"] == self.scan
        if self.figures["new_cases"]:
            return term_is_new or finding_is_new
        return term_is_new and finding_is_new

    def _is_dismissed(self, past: Row) -> bool:
        """A dismissal covers only what the settings took away, and not a later loss of the same pair."""
        if not self.dismissal or past["state"] != State.DISPLACED:
            return False
        return self.dismissal["scan"] >= past["last_scan"]

    def waits_as(self, state: State) -> bool:
        return self.history.get("state") == state and not (self.decision or self.known)

    @property
    def is_first_signal(self) -> bool:
        return self.waits_as(State.SIGNAL) and self.history["first_scan"] == self.scan

    @property
    def has_returned(self) -> bool:
        """One that comes back with no new case has been waiting all along, unless it was dismissed."""
        if not self.waits_as(State.SIGNAL) or self.is_first_signal:
            return False
        return self.history["since_scan"] == self.scan and bool(self.figures["new_cases"] or self.dismissal)

    def has_ceased(self, state: State) -> bool:
        """Whether it has ended in this state, and nobody has decided on it as a signal."""
        if self.history.get("state") != state or self._is_dismissed(self.history):
            return False
        return self.waits_as(state) or self._signalled_since_decision

    @property
    def has_become_signal(self) -> bool:
        return self._signalled_since_decision and self.history["state"] in (State.SIGNAL, State.UNFITTED)

    @property
    def _signalled_since_decision(self) -> bool:
        """Having been no signal then. It takes a new case too, so that a pair at the border cannot keep coming back."""
        if not (self.decision and self.history) or self.known or self.decision["status"] == "signal":
            return False
        since = self.history["state"] == State.SIGNAL or self.history["last_scan"] > self.decision["scan"]
        return since and self.most_cases > self.cases_then

    @cached_property
    def unseen(self) -> list[Row]:
        """The arrivals since the decision. Without one: this scan's, and those that put the pair in the queue."""
        if self.decision:
            return [row for row in self.arrivals if row["scan"] > self.decision["scan"]]
        return [row for row in self.arrivals if row["scan"] == self.scan or row["watched"] or row["labelled"]]

    @property
    def deaths(self) -> int:
        return max(sum(row["deaths"] for row in self.unseen), self.decision.get("deaths_since", 0))

    def just_arrived(self, column: str) -> int:
        return sum(row[column] for row in self.unseen if row["scan"] == self.scan)

    @property
    def death_reopens(self) -> bool:
        return self.deaths > 0 and (bool(self.decision) or any(row["labelled"] for row in self.unseen))

    @property
    def new_cases(self) -> float | None:
        """Since the decision. Without one, since the scan before, or since a watched case put it in the queue."""
        arrived = sum(max(row["watched_cases"], row["deaths"]) for row in self.unseen)
        latest = 0 if self.decision and self.decision["scan"] == self.scan else self.figures["new_cases"]
        grown = round(self.cases - self.cases_then, 6) if self.decision else 0
        return max(arrived, grown, latest or 0) or (None if latest is None else 0)

    @property
    def cases(self) -> float:
        return self.figures["cases"] or 0

    @property
    def cases_then(self) -> float:
        return self.decision["cases"] or 0

    @property
    def most_cases_before(self) -> float:
        """From the decision up to the scan before this one."""
        since = (row["cases"] for row in self.peaks if self.decision["scan"] < row["scan"] < self.scan)
        return max([self.cases_then, *since])

    @property
    def most_cases(self) -> float:
        since = (row["cases"] for row in self.peaks if self.decision["scan"] < row["scan"])
        return max([self.cases, *since])

    def grew(self, fewer: float, more: float) -> bool:
        growth = GROWTH_WHILE_WATCHING if self.decision["decision"] == "watching" else GROWTH
        return more >= max(fewer * growth, fewer + FEWEST_MORE)


def _has_grown(pair: Facts) -> bool:
    return bool(pair.decision) and not pair.known and pair.grew(pair.cases_then, pair.most_cases)


def _has_just_grown(pair: Facts) -> bool:
    return not pair.grew(pair.cases_then, pair.most_cases_before) or pair.grew(pair.most_cases_before, pair.cases)


def _has_just_become_signal(pair: Facts) -> bool:
    return pair.history["since_scan"] == pair.scan or pair.most_cases_before <= pair.cases_then


def _has_unseen_death(pair: Facts) -> bool:
    """The death itself is told in any case, so it need not lift what is a signal only under other settings."""
    at_the_foot = _is_displaced(pair) and not any(row["watched"] for row in pair.unseen)
    return pair.deaths > 0 and not (pair.death_reopens or at_the_foot)


def _is_displaced(pair: Facts) -> bool:
    if pair.waits_pooled(State.SIGNAL):
        return False
    return pair.has_ceased(State.DISPLACED) or pair.waits_pooled(State.DISPLACED)


def _has_just_died(pair: Facts) -> bool:
    return pair.just_arrived("deaths") > 0


class Place(IntEnum):
    """The parts of the queue, from its head to its foot. A pair stands in the first that it has a reason for."""

    RAISED = 0
    DEATH = 1
    WAITING = 2
    LOST = 3
    NO_FINDING = 4  # a topic of tests, procedures and normal results
    DISPLACED = 5


@dataclass(frozen=True)
class Rule:
    words: str  # in the column ``reason``
    heading: str  # how the queue's heading counts such pairs
    place: Place
    applies: Callable[[Facts], bool]
    is_news: Callable[[Facts], bool] = lambda pair: False  # asked only if it applies
    look: str = "waiting"  # of its tag in the report
    reopens: bool = False
    fatal: bool = False
    unhidden: bool = False  # by a filter on the statistics
    secondary: bool = False  # it does not by itself put a pair in the queue


class Reason(Enum):
    NEW = Rule(
        "new signal",
        "{n} new signal{s}",
        Place.RAISED,
        applies=lambda pair: pair.is_first_signal,
        is_news=lambda pair: True,
        look="new",
    )
    RETURNED = Rule(
        "returned signal",
        "{n} returned signal{s}",
        Place.RAISED,
        applies=lambda pair: pair.has_returned,
        is_news=lambda pair: True,
        look="new",
    )
    WAITING = Rule(
        "signal",
        "{n} signal{s} waiting for a decision",
        Place.WAITING,
        applies=lambda pair: pair.waits_as(State.SIGNAL) and not (pair.is_first_signal or pair.has_returned),
    )
    UNFITTED = Rule(
        "signal, not refitted",
        "{n} signal{s} waiting for a decision",
        Place.WAITING,
        applies=lambda pair: pair.waits_as(State.UNFITTED),
    )
    OUTSIDE = Rule(
        "logged from outside",
        "{n} logged from outside",
        Place.WAITING,
        applies=lambda pair: pair.decision.get("decision") == LOGGED,
        unhidden=True,
    )
    PROCEDURE = Rule(
        "meets your rule",
        "{n} flagged by your rule",
        Place.WAITING,
        applies=lambda pair: pair.flagged and not (pair.decision or pair.known),
        is_news=lambda pair: bool(pair.figures["new_cases"]) and not pair.waits_as(State.SIGNAL),
    )
    LOST = Rule(
        "lost signal",
        "{n} signal{s} lost before anyone decided",
        Place.LOST,
        applies=lambda pair: pair.has_ceased(State.LOST) and not pair.waits_pooled(State.SIGNAL),
        look="lost",
    )
    DISPLACED = Rule(
        "lost to other settings or an upgrade",
        "{n} signal{s} lost to other settings or an upgrade",
        Place.DISPLACED,
        applies=_is_displaced,
    )
    NEW_POOLED = Rule(
        "new pooled signal",
        "{n} term{s} newly pooled",
        Place.RAISED,
        applies=lambda pair: pair.is_newly_pooled,
        is_news=lambda pair: True,
        look="new",
    )
    POOLED = Rule(
        "pooled signal",
        "{n} pooled term{s}",
        Place.WAITING,
        applies=lambda pair: pair.waits_pooled(State.SIGNAL) and not pair.is_newly_pooled,
    )
    LOST_POOLED = Rule(
        "lost pooled signal",
        "{n} term{s} no longer pooled",
        Place.LOST,
        applies=lambda pair: pair.waits_pooled(State.LOST),
        look="lost",
    )
    REOPENED_BY_DEATH = Rule(
        "reopened: fatal case",
        "{n} reopened",
        Place.RAISED,
        applies=lambda pair: pair.death_reopens,
        is_news=_has_just_died,
        look="reopened",
        reopens=True,
        fatal=True,
        unhidden=True,
    )
    REOPENED_BY_GROWTH = Rule(
        "reopened: cases grew",
        "{n} reopened",
        Place.RAISED,
        applies=_has_grown,
        is_news=_has_just_grown,
        look="reopened",
        reopens=True,
    )
    REOPENED_AS_SIGNAL = Rule(
        "reopened: now a signal",
        "{n} reopened",
        Place.RAISED,
        applies=lambda pair: pair.has_become_signal,
        is_news=_has_just_become_signal,
        look="reopened",
        reopens=True,
    )
    WATCHED = Rule(
        "watched event",
        "{n} with cases of a watched event",
        Place.RAISED,
        applies=lambda pair: any(row["watched"] for row in pair.unseen),
        is_news=lambda pair: pair.just_arrived("watched_cases") > 0,
        look="watched",
        unhidden=True,
    )
    NEW_DEATH = Rule(
        "new fatal case",
        "{n} with a new fatal case",
        Place.DEATH,
        applies=_has_unseen_death,
        is_news=_has_just_died,
        fatal=True,
        secondary=True,
    )

    @cached_property
    def bit(self) -> int:
        """A table holds a set of reasons as the sum of these."""
        return 1 << list(Reason).index(self)


def reasons_of(pair: Facts) -> list[Reason]:
    found = [reason for reason in Reason if reason.value.applies(pair)]
    return [] if all(reason.value.secondary for reason in found) else found


def reasons_in(bits: int) -> list[Reason]:
    return [reason for reason in Reason if reason.bit & bits]


def bits_where(test: Callable[[Rule], bool]) -> int:
    return sum(reason.bit for reason in Reason if test(reason.value))
