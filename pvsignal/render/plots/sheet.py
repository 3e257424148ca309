"""What all figures share: colours, fonts that can show the names, a layout in inches, and saving."""

import logging
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from pvsignal.files import atomic_write
from pvsignal.render.words import listed
from pvsignal.text import visible

log = logging.getLogger("pvsignal")

# From Okabe and Ito's palette for colour-blind readers. Colour is never the only thing that tells two marks apart.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
ORANGE = "#e69f00"
SKY = "#56b4e9"
INK = "#1a1a1a"
GREY = "#666666"
FAINT = "#dddddd"
BAND = "#f4f4f4"

SIZE = 8  # points
LINE = 0.135  # inches from one line of text to the next
MARGIN = 0.15
_FONT = "DejaVu Sans"  # comes with matplotlib
_DOTS = 300  # to the inch, as journals ask
_TALLEST_PNG = 32_000  # pixels; many viewers open nothing larger

_STYLE = {
    "font.size": SIZE,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.facecolor": "none",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "pvsignal",
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Sheet:
    """A figure on which things are placed in inches from the top left corner."""

    def __init__(self, families: list[str], missing: set[str]) -> None:
        self.figure = Figure()
        self._families = families
        self._missing = missing
        self._advances: dict[tuple[str, str], float] = {}

    def resize(self, width: float, height: float) -> None:
        """Set the size, before anything is placed."""
        self.figure.set_size_inches(width, height)

    def point(self, x: float, y: float) -> tuple[float, float]:
        width, height = self.figure.get_size_inches()
        return x / width, 1 - y / height

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        x0, y0 = self.point(left, top + height)
        x1, y1 = self.point(left + width, top)
        return self.figure.add_axes((x0, y0, x1 - x0, y1 - y0))

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        """Write text whose middle is at ``y``. Each line is placed by its baseline, so that a row stays level."""
        lines = text.split("\n") if text else []
        for number, line in enumerate(lines):
            baseline = y + 0.04 + LINE * (number - (len(lines) - 1) / 2)
            self.figure.text(*self.point(x, baseline), line, **style)

    def title(self, top: float, title: str, caption: str = "") -> None:
        """A bold line, and under it a grey one, each within the sheet's width."""
        room = self.figure.get_figwidth() - 2 * MARGIN
        self.text(MARGIN, top + 0.08, self.label(title, room, 1, 11, "bold"), size=11, weight="bold")
        caption = self.label(caption, room, 2)
        self.text(MARGIN, top + 0.3 + caption.count("\n") * LINE / 2, caption, color=GREY)

    def band(self, top: float, height: float) -> None:
        """A pale stripe across the sheet, to lead the eye along a row."""
        x, y = self.point(MARGIN / 2, top + height)
        self.figure.add_artist(Rectangle((x, y), 1 - 2 * x, self.point(0, top)[1] - y, color=BAND, lw=0, zorder=-1))

    def width(self, text: str, size: float = SIZE, weight: str = "normal") -> float:
        """In inches. Kerning is left out: it changes little, and laying out whole lines would take seconds."""
        return size / 72 * max(sum(self._advance(letter, weight) for letter in line) for line in text.split("\n"))

    def _advance(self, letter: str, weight: str) -> float:
        if (letter, weight) not in self._advances:
            font = font_manager.FontProperties(family=self._families, size=1, weight=weight)
            # Measured between two bars, since a letter's own outline lacks the space around it.
            between, _, _ = text_to_path.get_text_width_height_descent(f"|{letter}|", font, False)
            bare, _, _ = text_to_path.get_text_width_height_descent("||", font, False)
            self._advances[letter, weight] = between - bare
        return self._advances[letter, weight]

    def label(self, name: str, room: float, lines: int = 4, size: float = SIZE, weight: str = "normal") -> str:
        """A name as text, folded to ``room`` inches. One that needs more ``lines`` loses its middle."""
        letters = (c.encode("unicode_escape").decode() if c in self._missing else c for c in visible(name))
        rest = "".join(letters)
        folded: list[str] = []
        while rest:
            fits = self._letters_within(rest, room, size, weight)
            if fits < len(rest) and len(folded) == lines - 1:
                head = rest[: self._letters_within(rest, 0.55 * room, size, weight)].rstrip() + "…"
                tail = self._letters_within(rest[::-1], room - self.width(head, size, weight), size, weight)
                return "\n".join([*folded, head + rest[-tail:].lstrip()])
            gap = max(rest.rfind(mark, 0, fits) for mark in " /-")
            if fits < len(rest) and gap > fits // 3:  # fold between words, unless the line would be mostly empty
                fits = gap + 1
            folded.append(rest[:fits].rstrip())
            rest = rest[fits:].lstrip()
        return "\n".join(folded)

    def _letters_within(self, text: str, room: float, size: float, weight: str) -> int:
        ends = accumulate(size / 72 * self._advance(letter, weight) for letter in text)
        return max(1, next((place for place, end in enumerate(ends) if end > room), len(text)))


@contextmanager
def sheet_for(path: str | os.PathLike[str], names: Iterable[str]) -> Iterator[Sheet]:
    """A sheet whose fonts cover ``names``. It is saved to ``path`` when the block ends."""
    kind = Path(path).suffix.lower().removeprefix(".")
    families, missing = _fonts_for({letter for name in names for letter in visible(name)})
    if kind == "svg":
        missing = set()  # the text stays text, and the reader's own fonts draw it
    elif missing:
        log.warning(
            "No installed font has %s, so the plot shows their codes. An .svg keeps them.", listed(sorted(missing))
        )
    # Journals ask for TrueType (42), but matplotlib can embed some other fonts only as outlines (3).
    style = {**_STYLE, "font.family": [*families, "sans-serif"], "pdf.fonttype": 42 if families == [_FONT] else 3}
    with matplotlib.style.context(["default", style]), _without_font_complaints():
        sheet = Sheet(families, missing)
        yield sheet
        dots = min(_DOTS, _TALLEST_PNG / sheet.figure.get_figheight())
        with atomic_write(path) as temporary:
            sheet.figure.savefig(temporary, format=kind, dpi=dots, metadata=_UNDATED.get(kind))
    log.info("Wrote %s", path)


def _fonts_for(letters: set[str]) -> tuple[list[str], set[str]]:
    """The installed families that between them have the letters, and the letters that none has."""
    upright = {
        font.name: font.fname
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight in range(300, 501) and "lastresort" not in font.fname.lower()
    }
    families = []
    for family in sorted(upright, key=_preference):
        try:
            font = FT2Font(upright[family])
        except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
            continue
        covered = {letter for letter in letters if font.get_char_index(ord(letter))}
        if covered or family == _FONT:
            families.append(family)
        letters = letters - covered
        if not letters:
            break
    return families, letters


def _preference(family: str) -> tuple[bool, bool, bool, int, str]:
    """matplotlib's own first, then those without serifs, then Japanese forms, for JADER. A short name is plainest."""
    return family != _FONT, "Sans" not in family, "JP" not in family, len(family), family


@contextmanager
def _without_font_complaints() -> Iterator[None]:
    """matplotlib would repeat, for every label, that a letter or a bold face is missing."""
    finder = logging.getLogger("matplotlib.font_manager")
    level = finder.level
    finder.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            yield
    finally:
        finder.setLevel(level)


def tick(value: float, position: float | None = None) -> str:
    """An axis label without mathematical type-setting: 0.01, 1, 10,000."""
    text = f"{value:z,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e9 else f"{value:.3g}"
    return text.replace("-", "−")


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """At most about ``most`` round values between two positive ones, with 1 among them if it is in range."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1, 1.5, 2, 3, 4, 5, 6, 8), (1, 2, 5), (1, 3), (1,)):
        ticks = [step * 10.0**power for power in powers for step in steps if low <= step * 10.0**power <= high]
        if len(ticks) <= (most - 3 if len(steps) > 3 else most):
            return ticks or [float(f"{low:.3g}"), float(f"{high:.3g}")]
    stride = math.ceil(len(ticks) / most)
    return [value for value in ticks if round(math.log10(value)) % stride == 0]
