import matplotlib
import pytest

from pvsignal import Settings
from pvsignal.render.plots import plot_forest
from tests.render.support import ODD_NAMES, row, table, texts_in


def marks(axes, marker):
    return [line.get_xdata()[0] for line in axes.lines if line.get_marker() == marker]


def test_marks_stand_at_the_crude_and_adjusted_ratios(tmp_path, saved):
    bystander = row("B", "explained", ror=9.0, odds_ratio=1.1, ci_low=1e-9, ci_high=2.0, explained_by="A")
    plot_forest(table(bystander, row("A", note="separated")).to_pandas(), tmp_path / "plot.svg", ["Itch"])
    (axes,) = saved[0].axes
    assert (marks(axes, "o"), marks(axes, "s")) == ([6, 9], [4, 1.1])
    assert axes.get_xscale() == "log" and marks(axes, "<") == [axes.get_xlim()[0]] and axes.get_xlim()[0] > 0.1
    assert {"Itch", "No signals.", "Rash", "A†", "4.00 (2.00–8.00)", "Explained by"} <= set(
        texts_in(tmp_path / "plot.svg")
    )


def test_a_hundred_drugs_with_long_names_stay_apart(tmp_path, saved):
    names = [f"{'Polysaccharide conjugate ' * (number % 7)}type {number}" for number in range(100)]
    rows = [row(name, "explained", explained_by="; ".join(names[5:8])) for name in names[:30]]
    plot_forest(table(*rows, *map(row, names[30:])), tmp_path / "plot.svg")
    words = " ".join(texts_in(tmp_path / "plot.svg")).split()
    assert len(marks(saved[0].axes[0], "s")) == 100 and set(map(str, range(100))) <= set(words)


def test_every_signal_of_a_drug_is_drawn_with_its_doubts(tmp_path, saved):
    rows = [row("A", event=f"Event {n}", doubts="burst; late" if n == 70 else None, ror_high=1e3) for n in range(92)]
    plot_forest(table(*rows), tmp_path / "plot.svg", by="drug")
    assert len(marks(saved[0].axes[0], "s")) == 92 and {"Doubts", "burst; late"} <= set(texts_in(tmp_path / "plot.svg"))


def test_the_caption_names_the_subgroup_and_the_adjustments(tmp_path, saved):
    plot_forest(table(row("A")), tmp_path / "plot.svg", settings=Settings(adjust=["none", "age"], where={"sex": "F"}))
    caption = "300 cases among reports with sex = F. Adjusted for the other drugs on the same reports, and for age."
    assert caption in " ".join(texts_in(tmp_path / "plot.svg"))


def test_a_missing_estimate_has_no_mark(tmp_path, saved):
    missing = dict.fromkeys(["odds_ratio", "ci_low", "ci_high"])
    plot_forest(table(row("A", "weak", **missing)), tmp_path / "plot.svg")
    assert marks(saved[0].axes[0], "s") == [] and "no estimate" in texts_in(tmp_path / "plot.svg")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("extension", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_odd_names_give_the_same_file_whatever_the_users_own_style(tmp_path, extension, start):
    first, second = tmp_path / f"1.{extension}", tmp_path / f"2.{extension}"
    plot_forest(table(*map(row, ODD_NAMES)), first)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        plot_forest(table(*map(row, ODD_NAMES)), second)
    assert first.read_bytes().startswith(start) and first.read_bytes() == second.read_bytes()


def test_a_letter_that_no_font_has_is_shown_by_its_code(tmp_path, saved, caplog):
    plot_forest(table(row("A\U000e0999")), tmp_path / "plot.png")
    assert r"A\U000e0999" in [text.get_text() for text in saved[0].texts] and "No installed font" in caplog.text
