"""Why a pair is in the queue. A new reason is one more member of ``Reason``, and a row in docs/week.md.

The queue's order, its filters, its heading, the digest and the report all follow from what the members say.
facts.py has what a rule can ask of a pair.

The queue is worked out afresh after each scan, and only a decision may take a pair out of it. So a rule that has become
true must stay true. The ledger has the history of a pair's cases, deaths and watched cases; of any other figure it has
only the latest, and the one at each decision.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cached_property

from pvsignal.review.facts import FEWEST_MORE, GROWTH, GROWTH_WHILE_WATCHING, Facts
from pvsignal.runs.schemas import LOGGED, State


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
    is_news: Callable[[Facts], bool] = lambda pair: False  # for the digest; asked only if it applies
    look: str = "waiting"  # of its tag in the report
    reopens: str = ""  # if it does, what ends the sentence "A decision is reopened by ..."
    fatal: bool = False  # it tells of a death
    unhidden: bool = False  # --max-q and --doubts cannot hide it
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
        applies=lambda pair: pair.flagged and pair.is_undecided,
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
        applies=lambda pair: pair.is_displaced,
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
        is_news=lambda pair: pair.just_arrived("deaths") > 0,
        look="reopened",
        reopens="a new fatal case",
        fatal=True,
        unhidden=True,
    )
    REOPENED_BY_GROWTH = Rule(
        "reopened: cases grew",
        "{n} reopened",
        Place.RAISED,
        applies=lambda pair: pair.has_grown,
        is_news=lambda pair: pair.has_just_grown,
        look="reopened",
        reopens=f"{GROWTH - 1:.0%} more cases ({GROWTH_WHILE_WATCHING - 1:.0%} for watching) and at least "
        f"{FEWEST_MORE} in the pair or its topic",
    )
    REOPENED_AS_SIGNAL = Rule(
        "reopened: now a signal",
        "{n} reopened",
        Place.RAISED,
        applies=lambda pair: pair.has_become_signal,
        is_news=lambda pair: pair.has_just_become_signal,
        look="reopened",
        reopens="a new case that makes the pair a signal",
    )
    WATCHED = Rule(
        "watched event",
        "{n} with cases of a watched event",
        Place.RAISED,
        applies=lambda pair: pair.has_watched_case,
        is_news=lambda pair: pair.just_arrived("watched_cases") > 0,
        look="watched",
        unhidden=True,
    )
    NEW_DEATH = Rule(
        "new fatal case",
        "{n} with a new fatal case",
        Place.DEATH,
        applies=lambda pair: pair.death_raises,
        is_news=lambda pair: pair.just_arrived("deaths") > 0,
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


def bits_where(test: Callable[[Rule], object]) -> int:
    return sum(reason.bit for reason in Reason if test(reason.value))


# A pair with one of these is never folded into its topic, nor put at the foot with tests and procedures.
PRESSING = bits_where(lambda rule: rule.fatal or rule.reopens or rule.unhidden)
