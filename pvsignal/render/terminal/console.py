"""What every terminal view is made of: a console that takes text literally, and a grid that fits its width."""

import codecs
import io
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from pvsignal.files import to_arrow
from pvsignal.render.words import count, figure
from pvsignal.text import visible

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

GAP = 2  # spaces between columns
PROSE_WIDTH = 100
NARROWEST = 10  # a column of text is folded no further than this

Columns = Mapping[str, Sequence[str | Text]]

_RULED = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with a status of its own


def _for_old_terminals(error: UnicodeError) -> tuple[str | bytes, int]:
    """What an encoding lacks is shown by its code, but for the dash in an interval."""
    if isinstance(error, UnicodeEncodeError) and error.object[error.start] == "–":
        return "-", error.start + 1
    return codecs.backslashreplace_errors(error)


codecs.register_error("pvsignal", _for_old_terminals)


@contextmanager
def console_on(stream: IO[bytes]) -> Iterator[Console]:
    """A console that reads no markup or emoji codes into what it prints."""
    encoding = sys.stdout.encoding if stream.isatty() else "utf-8"
    text = io.TextIOWrapper(stream, encoding, errors="pvsignal")
    try:
        console = _Console(file=text, markup=False, emoji=False, highlight=False)
        if console.no_color:
            console = _Console(file=text, markup=False, emoji=False, highlight=False, color_system=None)
        yield console
    finally:
        text.detach()


def literal(text: str, style: str = "") -> Text:
    """Text to print as it is. Anything that holds a name goes through here."""
    return Text(visible(text), style)


def say(console: Console, text: Text) -> None:
    """Print prose, in lines short enough to read."""
    console.print(text, width=min(console.width, PROSE_WIDTH))


def grid(console: Console, columns: Columns, figures: Sequence[str] = ()) -> Table:
    """A table of ready-made cells by heading. The columns named in ``figures`` are aligned right and never cut.

    Text is folded, the widest column first, until the table fits. If it cannot, each cell gets a line of its own.
    """
    return aligned_grids(console, [columns], figures)[0]


def aligned_grids(console: Console, tables: Sequence[Columns], figures: Sequence[str] = ()) -> list[Table]:
    """Grids whose columns line up one above the other. All have as many columns, with figures in the same places."""
    if not tables:
        return []
    cells = list(map(_as_texts, tables))
    needed = [[_width(heading, column) for heading, column in table.items()] for table in cells]
    widths = [max(column) for column in zip(*needed, strict=True)]
    texts = [place for place, heading in enumerate(tables[0]) if heading not in figures]
    while sum(widths) + GAP * (len(widths) - 1) > console.width:
        widest = max(texts, key=widths.__getitem__, default=None)
        if widest is None or widths[widest] <= NARROWEST:
            return [_records(columns) for columns in cells]
        widths[widest] -= 1
    frame = box.SIMPLE_HEAD if console.options.ascii_only else _RULED
    grids = []
    for columns in cells:
        table = Table(box=frame, padding=(0, GAP - 1, 0, 0), pad_edge=False, show_edge=False)
        for heading, width in zip(columns, widths, strict=True):
            title = Text("\n".join(visible(line) for line in heading.split("\n")))
            table.add_column(title, justify="right" if heading in figures else "left", overflow="fold", width=width)
        for row in zip(*columns.values(), strict=True):
            table.add_row(*map(_indented, row))
        grids.append(table)
    return grids


def _indented(cell: Text) -> Text | Padding:
    """Leading spaces indent every line of a cell that is folded."""
    indent = len(cell) - len(cell.plain.lstrip(" "))
    return Padding.indent(cell[indent:], indent) if indent else cell


def _records(columns: Mapping[str, Sequence[Text]]) -> Table:
    table = Table.grid()
    table.add_column(overflow="fold")
    for number, row in enumerate(zip(*columns.values(), strict=True)):
        if number:
            table.add_row()
        for heading, cell in zip(columns, row, strict=True):
            if cell.plain:
                table.add_row(literal(" ".join(heading.split()) + ": ") + cell)
    return table


def _as_texts(columns: Columns) -> dict[str, list[Text]]:
    def as_text(cell: str | Text) -> Text:
        return literal(cell) if isinstance(cell, str) else cell

    return {heading: list(map(as_text, cells)) for heading, cells in columns.items()}


def _width(heading: str, cells: Sequence[Text]) -> int:
    return max(cell_len(line) for text in (heading, *(cell.plain for cell in cells)) for line in text.split("\n"))


def draw_table(console: Console, frame: "pd.DataFrame | pa.Table") -> None:
    """Draw any table: as many of its columns as fit, and the names of the rest."""
    import pyarrow as pa

    table = to_arrow(frame)
    figures = [field.name for field in table.schema if pa.types.is_primitive(field.type)]
    shown: dict[str, list[Text]] = {}
    room = console.width + GAP
    for name in table.column_names:
        cells = [literal(cell) for cell in _cells(name, table[name].to_pylist())]
        width = _width(name, cells)
        room -= GAP + (width if name in figures else min(width, 2 * NARROWEST))
        if room < 0 and shown:
            break
        shown[name] = cells
    console.print(grid(console, shown, figures))
    if not table.num_rows:
        console.print("No rows.")
    elif len(shown) < table.num_columns:
        hidden = table.column_names[len(shown) :]
        console.print(literal(f"Also in --format csv: {', '.join(hidden)}.", "dim"))


def _cells(name: str, values: list[Any]) -> list[str]:
    numbers = [value for value in values if isinstance(value, int | float) and not isinstance(value, bool)]
    if not numbers or name == "year":
        return ["" if value is None else str(value) for value in values]
    whole = all(float(number).is_integer() for number in numbers)
    return [count(value) if whole else figure(value) for value in values]
