"""What a doubt declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pvsignal.judgement.doubts.signals import Signals
from pvsignal.study.facts.case_facts import Fact
from pvsignal.study.study import Study

# The signals that have a doubt, by their number among the signals, each with figures that JSON can hold.
Raised = dict[int, dict[str, Any]]


@dataclass(frozen=True)
class Doubt:
    name: str  # as the column ``doubts`` has it
    meaning: str  # one sentence, for a reviewer
    check: Callable[..., Raised]  # takes the Signals and, if the doubt needs a fact, that fact
    needs: Fact[Any] | None = None
    # What the reports lack where that fact is None. It ends "Not checked: late (no ...)".
    lacking: str = ""
    # Whether the check needs DrugSignals, which have the model's figures. It is then not put to interactions.
    needs_model: bool = False

    def can_be_checked(self, study: Study) -> bool:
        return self.needs is None or study.facts.of(self.needs) is not None

    def raised_for(self, signals: Signals) -> Raised:
        if self.needs is None:
            return self.check(signals)
        fact = signals.study.facts.of(self.needs)
        return {} if fact is None else self.check(signals, fact)
