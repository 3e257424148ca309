import numpy as np
import pytest

from pvsignal.render.words import counted, figure, interval, listed, share

FIGURES = {
    **{12345.6: "12,346", 99.96: "100", 12.34: "12.3", 9.996: "10.0", 1: "1.00", 0.456: "0.46", 0.0999: "0.10"},
    **{0.00214: "0.0021", 0: "0", -3.456: "-3.46", 2.5e12: "2.5e+12", None: ""},
}


@pytest.mark.parametrize(("value", "text"), [*FIGURES.items(), (np.nan, ""), (np.inf, "")])
def test_figure(value, text):
    assert figure(value) == text


def test_a_figure_is_never_far_from_its_value():
    for value in 10 ** np.random.default_rng(0).uniform(-12, 12, 2000):
        assert float(figure(value).replace(",", "")) == pytest.approx(value, rel=0.05, abs=0)


def test_phrases():
    assert [counted(number, "case") for number in (1, 1097, 2.5)] == ["1 case", "1,097 cases", "2.5 cases"]
    assert [listed("ABCD"[:n], most=3) for n in range(5)] == ["", "A", "A and B", "A, B and C", "A, B and 2 more"]
    assert (interval(0.5, 237), interval(None, 2)) == ("0.50–237", "")


@pytest.mark.parametrize(
    ("part", "whole", "said"), [(249, 250, ">99%"), (250, 250, "100%"), (1, 250, "<1%"), (0, 250, "0%"), (1, 3, "33%")]
)
def test_a_share_is_all_or_nothing_only_if_it_is(part, whole, said):
    assert share(part, whole) == said
