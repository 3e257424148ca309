from datetime import date

import numpy as np
from matplotlib.dates import num2date

from pvsignal.render.plots import plot_timeline
from tests.render.support import ODD_NAMES, row, table, texts_in

ENDS = [date(year, 12, 31) for year in range(2000, 2005)]


def history(drug, gains):
    """One gain in BIC a year: a signal if positive, and no row for None."""
    years = ((end, gain) for end, gain in zip(ENDS, gains, strict=False) if gain is not None)
    return [row(drug, "signal" if gain > 0 else "weak", as_of=end, evidence=float(gain)) for end, gain in years]


def test_lanes_go_by_first_signal_and_show_gaps_and_ends(tmp_path, saved):
    rows = [*history("Late", [-5, -1, None, 4, 900]), *history("Early", [3, 8]), *history("Never", [-9, -9])]
    plot_timeline(table(*rows), tmp_path / "plot.svg", ENDS)
    lines = saved[0].axes[0].lines
    firsts = [num2date(line.get_xdata()[0]).date() for line in lines if line.get_marker() == "D"]
    assert firsts == [ENDS[0], ENDS[3]]
    late = [line.get_ydata() for line in lines if line.get_linestyle() == ":"][1]
    assert np.isnan(late[2]) and (np.diff(late[[0, 1, 3, 4]]) < 0).all()  # the axis points down the page
    text = " ".join(texts_in(tmp_path / "plot.svg"))
    assert "Early 2000-12-31 with 20 cases no longer a signal Late 2003-12-31 with 20 cases 900" in text
    assert "Never" not in text


def test_evidence_that_a_drug_lowers_the_odds_is_not_drawn_as_evidence_for_it(tmp_path, saved):
    lowering = row("A", "adjustment", as_of=ENDS[2], evidence=50.0, odds_ratio=0.3)
    plot_timeline(table(*history("A", [5, -4]), lowering), tmp_path / "plot.svg")
    (y,) = [line.get_ydata() for line in saved[0].axes[0].lines if line.get_linestyle() == ":"]
    assert y[0] < y[1] == y[2]


def test_a_hundred_drugs_with_odd_names(tmp_path, saved):
    names = [*ODD_NAMES, *(f"{'Long name ' * (n % 8)}{n}" for n in range(100 - len(ODD_NAMES)))]
    plot_timeline(table(*(one for name in names for one in history(name, [1, 20]))), tmp_path / "plot.svg")
    texts = texts_in(tmp_path / "plot.svg")
    assert texts.count("2000-12-31") == 100 and set(ODD_NAMES.values()) <= set(texts)


def test_one_period_and_none(tmp_path, saved):
    plot_timeline(table(*history("A", [5])), tmp_path / "one.svg")
    assert "A" in texts_in(tmp_path / "one.svg")
    plot_timeline(table(), tmp_path / "none.svg", ENDS)
    assert texts_in(tmp_path / "none.svg") == ["No drug was a signal at the end of any period."]
