"""Interactions on a terminal: the list, and one pair's verdict in plain words."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pyarrow.compute as pc
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pvsignal.render import words
from pvsignal.render.doubt_words import doubt_sentences, not_checked
from pvsignal.render.interaction_words import SCALE, groups, is_separated, pair_name, ratio, ratio_columns
from pvsignal.render.terminal.console import PROSE_WIDTH, grid, literal, say
from pvsignal.render.terminal.explanation import draw_doubts, draw_merged, draw_unchecked, first_ids
from pvsignal.render.verdicts import BORDERLINE, Row, grade
from pvsignal.render.words import adjusted_for, count, counted, figure, listed, scope
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    from pvsignal.detection.interactions.find import Interactions

SHOWN = 20
_SEPARATED = (
    "* A group has no cases, or only cases, so the data set no bound to some of the odds ratios. Those shown are "
    "finite (Firth) estimates, and their sizes are rough."
)
_OTHERS = {
    "weak": "Too little evidence, the closest first",
    "explained": "Flagged by Omega, but explained by single drugs",
}


def draw_interactions(console: Console, found: "Interactions", drugs: Sequence[str] = ()) -> None:
    study = found.study
    signals = found.table.filter(pc.field("status") == "signal")
    title = counted(signals.num_rows, "interaction") if signals.num_rows else "No interaction"
    title += f" of {listed(drugs, joint='or')}" if drugs else ""
    among = f" in {counted(study.total, 'report')}{scope(study.settings)}"
    tried = f": {counted(found.tried, 'pair')} of drugs tried for {counted(found.events, 'event')}"
    say(console, Text.assemble(literal(title, "bold"), literal(among + tried)))
    rows = signals.slice(0, SHOWN).to_pylist()
    if rows:
        console.print()
        _draw_signals(console, rows)
        _more(console, signals.num_rows)
        for sentence in not_checked(found.unchecked):
            say(console, literal(sentence))
    for status, heading in _OTHERS.items():
        others = found.table.filter(pc.field("status") == status)
        if others.num_rows:
            console.print("\n", literal(heading, "bold"), sep="")
            console.print(_others(console, others.slice(0, SHOWN).to_pylist()))
            _more(console, others.num_rows)
    allowed = f"Odds ratios allow for {adjusted_for(study.adjustment.used)}."
    limits = "Effects that only add up or multiply are not listed, and a pair needs more cases than a drug does."
    console.print()
    say(console, literal(f"{SCALE} {allowed} {limits}" if rows else limits, "dim"))


def _draw_signals(console: Console, rows: list[Row]) -> None:
    apart = "\n" if console.width < PROSE_WIDTH else " "
    figures: dict[str, Sequence[str | Text]] = {
        "Cases": [count(row["cases"]) for row in rows],
        "OR each\nalone": [", ".join(_alone(row, drug) for drug in ("drug", "with_drug")) for row in rows],
        "OR\nboth": [words.ratio(row, ratio_columns("both")) for row in rows],
        "Extra OR\n(95% CI)": [Text(ratio(row, "extra").replace(" (", f"{apart}(")) for row in rows],
    }
    names = {"Event": [row["event"] for row in rows], "Drugs": [pair_name(row) + _star(row) for row in rows]}
    evidence = [Text("\n").join(_evidence(row)) for row in rows]
    console.print(grid(console, {**names, **figures, "Evidence,\ndoubts": evidence}, list(figures)))
    if any(map(is_separated, rows)):
        say(console, literal(_SEPARATED))


def _star(row: Row) -> str:
    return "*" if is_separated(row) else ""


def _evidence(row: Row) -> Iterator[Text]:
    yield literal(grade(row["delta_bic"]))
    yield from (literal(doubt, "yellow") for doubt in (row["doubts"] or "").split("; ") if doubt)


def _alone(row: Row, drug: str) -> str:
    return words.ratio(row, ratio_columns(f"{drug}_only")) if row[f"{drug}_only_cases"] else "no case"


def _others(console: Console, rows: list[Row]) -> Table:
    figures = {"Cases": [count(row["cases"]) for row in rows]}
    figures["Model\nexpects"] = [figure(row["expected_adjusted"]) for row in rows]
    figures["Extra\nOR"] = [words.ratio(row, ratio_columns("extra")) for row in rows]
    figures["Omega\nbound"] = [figure(row["omega025"]) for row in rows]
    names = {"Event": [row["event"] for row in rows], "Drugs": [pair_name(row) for row in rows]}
    figures = {title: cells for title, cells in figures.items() if any(cells)}
    return grid(console, names | figures, list(figures))


def _more(console: Console, rows: int) -> None:
    if rows > SHOWN:
        console.print(f"and {rows - SHOWN:,} more, which -o FILE lists")


def draw_pair_explanation(console: Console, found: Row, settings: Settings) -> None:
    four = groups(found)
    total = f", in {counted(sum(group.reports for group in four), 'report')}{scope(settings)}"
    say(console, Text.assemble(literal(f"{pair_name(found)} and {found['event']}", "bold"), literal(total)))
    say(console, literal(_verdict(found, settings), "bold"))
    draw_doubts(console, _doubts(found, settings))
    if found["status"] == "signal":
        draw_unchecked(console, found["unchecked_doubts"])
    draw_merged(console, found, found["cases"])
    figures = {
        "Cases": [count(group.cases) for group in four],
        "Reports": [count(group.reports) for group in four],
        "Adjusted OR (95% CI)": [ratio(found, group.ratio) if group.ratio else "1" for group in four],
    }
    console.print("", grid(console, {"Drugs": [group.name for group in four], **figures}, list(figures)))
    paragraphs = _sizes(found), _expected(found), _margin(found), _omega(found), _cases(found)
    for paragraph in filter(None, map(" ".join, paragraphs)):
        console.print()
        say(console, literal(paragraph))


def _doubts(found: Row, settings: Settings) -> Iterator[tuple[str, str]]:
    """In the sentences for a drug, whose odds ratio is here the extra one."""
    figures = {doubt: own for doubt, own in found["doubt_figures"].items() if doubt != "stand-in"}
    as_drug = {"drug": pair_name(found), "odds_ratio": found["extra_odds_ratio"], "table": {"cases": found["cases"]}}
    yield from doubt_sentences(found | as_drug | {"doubt_figures": figures}, settings)
    if "stand-in" in found["doubt_figures"]:
        yield "stand-in", f"{found['rival']} fits about as well in its place. Review them together."


def _verdict(found: Row, settings: Settings) -> str:
    if found["status"] == "signal":
        return "An interaction: together they raise the odds beyond their own effects."
    if found["not_tried"] == "too few cases":
        return f"Not tried: they share {counted(found['cases'], 'case')}, and a signal needs {settings.min_cases}."
    if found["not_tried"]:
        return "Not tried: one is nearly always given with the other, so its own effect cannot be told from theirs."
    if found["rival"]:
        return f"No interaction shown: {found['rival']} accounts better for the same cases."
    if found["status"] == "explained":
        return "No interaction shown: the model's drugs account for most of the excess of cases."
    if found["cases"] <= found["expected_adjusted"]:
        return "No interaction shown: they have no more cases together than the model expects."
    if (found["delta_bic"] or 0) > 0:
        return "A near miss: the evidence would do, but the pair failed the first screening or the test for few cases."
    return "No interaction shown: there is too little evidence, for one of so many pairs."


def _sizes(found: Row) -> Iterator[str]:
    if found["extra_odds_ratio"] is None:
        return
    yield f"The extra odds ratio is {ratio(found, 'extra')}: 1 would mean that their odds ratios multiply."
    bounds = f"{figure(found['reri_low'])} to {figure(found['reri_high'])}"
    yield f"On the additive scale the excess is {figure(found['reri'])} ({bounds}): 0 would mean that they add up."
    yield f"These allow for {adjusted_for(found['adjustment']['used'])}."
    if is_separated(found):
        yield "A group has no cases, or only cases, so these sizes are rough."


def _expected(found: Row) -> Iterator[str]:
    if not found["cases"]:
        return
    yield f"Without an interaction the model expects {figure(found['expected_adjusted'])} cases with both drugs."
    causes = [f"{one['name']} (on {count(one['cases'])} of the cases)" for one in found["causes"]]
    if causes:
        yield f"Besides their own effects, that allows for {listed(causes)}."


def _margin(found: Row) -> Iterator[str]:
    margin = found["delta_bic"]
    if margin is None:
        return
    tried = "the only pair" if found["pairs_tried"] == 1 else f"one of {count(found['pairs_tried'])} pairs"
    gain = figure(round(margin + found["price"], 2))
    left = f", which leaves {grade(margin)} evidence ({figure(margin)})" if found["status"] == "signal" else ""
    yield f"As {tried} tried, it must gain {figure(found['price'])} in fit (2 log L). It gains {gain}{left}."
    if -BORDERLINE < margin <= 0:
        yield "That is a near miss."


def _omega(found: Row) -> Iterator[str]:
    if found["reports"] and found["omega"] is not None:
        alarm = "an alarm" if found["omega025"] > 0 else "no alarm"
        value = f"{figure(found['omega'])} with a lower bound of {figure(found['omega025'])}"
        yield f"Omega, which knows only these two drugs and expects their effects to add up, is {value}: {alarm}."


def _cases(found: Row) -> Iterator[str]:
    if found["case_ids"]:
        yield f"Cases to review: {first_ids(found)}."
