"""What the ledger has on one pair, and the questions that the queue's reasons ask of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from pvsignal.runs.schemas import State

GROWTH = 1.5
GROWTH_WHILE_WATCHING = 1.25
FEWEST_MORE = 3

Row = Mapping[str, Any]


class Growth(NamedTuple):
    """Cases since a decision. The most are kept, so that growth is not forgotten when a count falls again."""

    at_decision: float
    most_before: float  # from the decision up to the scan before this one
    most: float  # in any scan after the decision
    now: float


@dataclass(frozen=True)
class Facts:
    """One pair, as of the scan numbered ``scan``. runs/schemas.py has the columns of the rows."""

    scan: int
    figures: Row
    history: Row = field(default_factory=dict)  # empty if it has never been a signal
    decision: Row = field(default_factory=dict)  # the latest; empty if there is none
    dismissal: Row = field(default_factory=dict)  # likewise
    known: bool = False  # on the --known list
    arrivals: Sequence[Row] = ()
    peaks: Sequence[Row] = ()
    flagged: bool = False  # by --rule
    pooled: Row = field(default_factory=dict)  # empty if it is in no pooled finding, present or lost
    topic_growth: Growth | None = None  # summed over the terms of its topic that were decided with it

    # As a signal of its own

    @property
    def is_undecided(self) -> bool:
        return not (self.decision or self.known)

    def waits_as(self, state: State) -> bool:
        return self.history.get("state") == state and self.is_undecided

    @property
    def is_first_signal(self) -> bool:
        """One that has been in the queue as a pooled term takes a new case to be new again."""
        if not self.waits_as(State.SIGNAL) or self.history["first_scan"] != self.scan:
            return False
        return not self.pooled or bool(self.figures["new_cases"])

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
        return self.is_undecided or self._signalled_since_decision

    @property
    def is_displaced(self) -> bool:
        """Whether other settings or an upgrade took it away, as a signal or as a pooled term."""
        if self.waits_pooled(State.SIGNAL):
            return False
        return self.has_ceased(State.DISPLACED) or self.waits_pooled(State.DISPLACED)

    def _is_dismissed(self, past: Row) -> bool:
        """A dismissal covers only what the settings took away, and not a later loss of the same pair."""
        if not self.dismissal or past["state"] != State.DISPLACED:
            return False
        return self.dismissal["scan"] >= past["last_scan"]

    # As a term of a pooled finding

    def waits_pooled(self, state: State) -> bool:
        """A decision from before the pair was pooled holds only until it has a new case."""
        if self.pooled.get("state") != state or self.known or self._is_dismissed(self.pooled):
            return False
        if state is not State.SIGNAL and self._signalled_since_pool:
            return False
        if not self.decision:
            return True
        pooled_since = self.decision["status"] != "signal" and self.pooled["first_scan"] > self.decision["scan"]
        return pooled_since and self._has_new_case

    @property
    def is_newly_pooled(self) -> bool:
        """Without a new case it is news only in a new finding, and if it has never been pooled nor been a signal."""
        if not self.waits_pooled(State.SIGNAL):
            return False
        term_is_new = self.pooled["first_scan"] == self.scan
        finding_is_new = self.pooled["topic_scan"] == self.scan
        if self.figures["new_cases"]:
            return term_is_new or finding_is_new
        return term_is_new and finding_is_new and not self.history

    @property
    def _signalled_since_pool(self) -> bool:
        """From then on it waits as a signal, or as a lost one."""
        if not self.history:
            return False
        return self.history["state"] == State.SIGNAL or self.history["last_scan"] > self.pooled["last_scan"]

    # Its deaths and watched cases

    @cached_property
    def unseen(self) -> list[Row]:
        """The arrivals since the decision. Without one: this scan's, and those that put the pair in the queue.

        An arrival is ``labelled`` if its pair was then a signal on the list of known ones.
        """
        if self.decision:
            return [row for row in self.arrivals if row["scan"] > self.decision["scan"]]
        return [row for row in self.arrivals if row["scan"] == self.scan or row["watched"] or row["labelled"]]

    def just_arrived(self, column: str) -> int:
        """The unseen ``deaths`` or ``watched_cases`` that came with this scan."""
        return sum(row[column] for row in self.unseen if row["scan"] == self.scan)

    @property
    def has_watched_case(self) -> bool:
        return any(row["watched"] for row in self.unseen)

    @property
    def unseen_deaths(self) -> int:
        return max(sum(row["deaths"] for row in self.unseen), self.decision.get("deaths_since", 0))

    @property
    def death_reopens(self) -> bool:
        was_decided = bool(self.decision) or any(row["labelled"] for row in self.unseen)
        return was_decided and self.unseen_deaths > 0

    @property
    def death_raises(self) -> bool:
        """For an undecided pair. The digest tells of every death, so one need not lift a pair that is displaced."""
        at_the_foot = self.is_displaced and not self.has_watched_case
        return self.unseen_deaths > 0 and not (self.death_reopens or at_the_foot)

    # Since its decision

    @property
    def new_cases(self) -> float | None:
        """Since the decision. Without one, since the scan before, or since a watched case put it in the queue.

        Each count can miss some, so the largest is taken. A first scan has none.
        """
        arrived = sum(max(row["watched_cases"], row["deaths"]) for row in self.unseen)
        in_this_scan = self.figures["new_cases"]
        rise: float = 0
        if self.decision:
            rise = round(self.cases - self.growth.at_decision, 6)
            if self.decision["scan"] == self.scan:
                in_this_scan = 0
        most = max(arrived, rise, in_this_scan or 0)
        return None if most == 0 and in_this_scan is None else most

    @property
    def has_become_signal(self) -> bool:
        return self._signalled_since_decision and self.history["state"] in (State.SIGNAL, State.UNFITTED)

    @property
    def has_just_become_signal(self) -> bool:
        """It takes a signal and a new case, and this scan brought whichever came last."""
        return self.history["since_scan"] == self.scan or self.growth.most_before <= self.growth.at_decision

    @property
    def _signalled_since_decision(self) -> bool:
        """Having been no signal then. It takes a new case too, so that a pair at the border cannot keep coming back."""
        if not (self.decision and self.history) or self.known or self.decision["status"] == "signal":
            return False
        signalled = self.history["state"] == State.SIGNAL or self.history["last_scan"] > self.decision["scan"]
        return signalled and self._has_new_case

    @property
    def has_grown(self) -> bool:
        """It has a new case, and it or its topic has enough of them."""
        if not (self.can_grow and self._has_new_case):
            return False
        return any(self._is_enough(one.at_decision, one.most) for one in self._growths)

    @property
    def has_just_grown(self) -> bool:
        """It has grown for the first time, or by as much again in this scan alone."""
        had_new_case = self.growth.most_before > self.growth.at_decision
        had_enough = any(self._is_enough(one.at_decision, one.most_before) for one in self._growths)
        if not (had_new_case and had_enough):
            return True
        has_another = self.growth.now > self.growth.most_before
        return has_another and any(self._is_enough(one.most_before, one.now) for one in self._growths)

    def _is_enough(self, fewer: float, more: float) -> bool:
        factor = GROWTH_WHILE_WATCHING if self.decision["decision"] == "watching" else GROWTH
        return more >= max(fewer * factor, fewer + FEWEST_MORE)

    @property
    def can_grow(self) -> bool:
        return bool(self.decision) and not self.known

    @property
    def _has_new_case(self) -> bool:
        return self.growth.most > self.growth.at_decision

    @property
    def _growths(self) -> list[Growth]:
        return [self.growth] if self.topic_growth is None else [self.growth, self.topic_growth]

    @cached_property
    def growth(self) -> Growth:
        since = [row for row in self.peaks if row["scan"] > self.decision["scan"]]
        before = [row["cases"] for row in since if row["scan"] < self.scan]
        at_decision = self.decision["cases"] or 0
        return Growth(
            at_decision=at_decision,
            most_before=max([at_decision, *before]),
            most=max([self.cases, *(row["cases"] for row in since)]),
            now=self.cases,
        )

    @property
    def cases(self) -> float:
        return self.figures["cases"] or 0
