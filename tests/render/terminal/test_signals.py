import pytest

from pvsignal import Settings
from pvsignal.render.terminal.signals import draw_signals
from pvsignal.study.strata.confounders import Adjustment
from pvsignal.table.signals import NOT_ABOVE, PARTLY
from tests.render.support import drawn, row, table

EVENT = {"event": "Rash", "cases": 300, "status": "ok", "note": None}


def lines_of(*rows, event=EVENT, all_drugs=False, **settings):
    given = Settings(**settings)
    adjustment = Adjustment(tuple(given.adjusted_columns))
    return drawn(lambda console: draw_signals(console, table(*rows), table(event), 9000, given, all_drugs, adjustment))


def text_of(*rows, **options):
    return " ".join(" ".join(lines_of(*rows, **options)).split())


@pytest.mark.parametrize(
    ("rows", "summary"),
    [
        ([], "No signals. The crude ROR would flag no drug either."),
        ([row("A", "weak", cases=2)], "No signals. The crude ROR would flag no drug either."),
        ([row("A")], "1 signal. The crude ROR would flag the same drug."),
        ([row("A", ror_low=0.9)], "1 signal. The crude ROR would flag no drug."),
        (
            [row("A"), row("B", ror_low=1), row("C", "explained"), row("D", "weak"), row("E", "weak")],
            "2 signals. The crude ROR would flag 4 drugs: 1 is a signal, 1 is explained away and 2 have too little "
            "evidence. It would miss 1 signal.",
        ),
    ],
)
def test_the_summary_accounts_for_every_alarm(rows, summary):
    assert text_of(*rows).startswith(f"Rash: 300 cases in 9,000 reports {summary}")


def test_an_alarm_that_is_partly_explained_or_like_its_like_is_not_said_to_lack_evidence():
    text = text_of(row("A", "weak", note=PARTLY), row("B", "adjustment", note=NOT_ABOVE))
    assert "1 is partly explained and 1 is not clearly above like reports." in text
    assert "too little" not in text and "adjustment" not in text


@pytest.mark.parametrize(
    ("causes", "said"),
    [("age; sex; year; country; number of drugs; RV", "confounders together; RV"), ("age; RV", "age; RV")],
)
def test_a_row_of_confounders_does_not_bury_the_drug_that_explains(causes, said):
    assert f"2.00–8.00 {said}" in text_of(row("C", "explained", explained_by=causes))


def test_crude_stands_beside_adjusted_in_the_order_of_rank():
    bystander = row("C", "explained", odds_ratio=1.0, ci_low=0.5, ci_high=2.0, explained_by="B; A")
    text = text_of(row("A", rank=2, evidence=1.5), bystander, row("B", rank=1))
    assert "B 20 6.00 4.00 2.00–8.00 strong (25.0) A 20 6.00 4.00 2.00–8.00 borderline (1.50)" in text
    assert "C 20 6.00 1.00 0.50–2.00 B; A" in text


def test_a_long_list_of_explained_drugs_is_cut_openly_unless_all_is_asked():
    rows = [row(f"Drug{cases}", "explained", cases=cases) for cases in range(10, 21)]
    assert "Drug13 13 6.00 4.00 2.00–8.00 and 3 more, which --all lists" in text_of(*rows)
    assert all(one["drug"] in text_of(*rows, all_drugs=True) for one in rows)


def test_doubtful_figures_get_a_footnote():
    text = text_of(
        row("A", inseparable_from="B"),
        row("B", inseparable_from="A"),
        row("C", cases=100, note="separated"),
        row("D", note="no PRR: every case has this drug"),
    )
    assert text.count("* A and B: on exactly the same reports") == 1 and "* C: reported only with this event" in text
    assert "C* " in text and "D* " not in text


def test_the_subgroup_and_the_adjustment_are_stated():
    text = text_of(row("A"), where={"sex": ["F", "M"]}, as_of="2020-01-31", adjust="age")
    assert "9,000 reports with sex = F or M received by 2020-01-31" in text
    assert "allows for other drugs and age." in text


def test_an_event_that_was_not_fitted_does_not_read_as_free_of_signals():
    assert lines_of(event=EVENT | {"status": "failed", "note": "no luck"})[1:] == ["Failed: no luck"]


def test_the_widest_row_keeps_its_figures_at_80_columns():
    vast = row("x" * 90, cases=1234567, ror=87654321.0, odds_ratio=7654321.0, ci_low=123456.0, ci_high=9876543.0)
    lines = lines_of(vast | {"stability": 0.999})
    assert max(map(len, lines)) <= 80
    assert {"1,234,567", "87,654,321", "7,654,321", "123,456–9,876,543", ">99%"} <= set(" ".join(lines).split())
