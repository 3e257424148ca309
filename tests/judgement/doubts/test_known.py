"""A doubt is declared in one place, and the rest of the product learns of it from there."""

from pathlib import Path

import pytest

import pvsignal
from pvsignal.judgement.doubts.doubt import Doubt
from pvsignal.judgement.doubts.known import DOUBTS
from tests.cli.running import SAMPLE, invoke

MANUAL = Path(__file__).parents[3] / "docs" / "doubts.md"


def test_a_declared_doubt_reaches_drugs_interactions_and_explanations(monkeypatch):
    def check(signals):
        return {k: {} for k, cases in enumerate(signals.case_reports.total()) if cases >= 10}

    monkeypatch.setitem(DOUBTS, "many", Doubt("many", "It has ten cases or more.", check))
    for table in (pvsignal.fit(SAMPLE, "Myopathy"), pvsignal.interactions(SAMPLE, "Myopathy")):
        raised = table.doubts.fillna("").str.contains("many")
        assert raised.any() and raised.tolist() == (table.cases >= 10).tolist()
    shown = invoke("explain", SAMPLE, "--event", "Rhabdomyolysis", "--drug", "Cerivastatin", "--format", "table")
    assert "It has ten cases or more." in " ".join(shown.stdout.split())


@pytest.mark.parametrize("name", DOUBTS)
def test_the_manual_has_a_row_for_each_doubt(name):
    assert f"| `{name}` |" in MANUAL.read_text(encoding="utf-8")
    assert bool(DOUBTS[name].lacking) == (DOUBTS[name].needs is not None)
