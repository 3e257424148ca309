"""What an assessment is made of. Their text is plain, and is never read as markup."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pvsignal.render.words import count, share

Facts = Mapping[str, Any]

PICTURE_WIDTH = 6.7  # inches: the text of an A4 page


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""  # in bold, before it
    aside: bool = False  # on the method, in smaller type


@dataclass(frozen=True)
class Table:
    columns: Mapping[str, Sequence[str]]
    figures: Sequence[str] = ()  # the headings of those that are aligned right


@dataclass(frozen=True)
class Picture:
    draw: Callable[[Path], None]
    description: str


Block = Heading | Paragraph | Table | Picture
Blocks = Iterator[Block]


def part_of(part: float, whole: float) -> str:
    """'17 of 24 (71%)'."""
    return f"{count(part)} of {count(whole)} ({share(part, whole)})" if whole else "none says"


def shares_of_all(rows: Sequence[Facts], summary: Facts) -> dict[str, list[str]]:
    """Each cell names its whole, since other tables give the same counts as shares of the reports that say."""
    totals = {"of_cases": summary["cases"], "of_others": summary["others"]}
    columns = side_by_side([{**row, **totals} for row in rows])
    return columns if summary["others"] else {"Cases": columns["Cases"]}


def side_by_side(rows: Sequence[Facts]) -> dict[str, list[str]]:
    """Two columns, from ``cases``, ``of_cases``, ``others`` and ``of_others``."""
    return {
        "Cases": [part_of(row["cases"], row["of_cases"]) for row in rows],
        "Other reports": [part_of(row["others"], row["of_others"]) for row in rows],
    }
