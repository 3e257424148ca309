"""Bounds on what is read, each far above real data. Past one, the input is damaged or hostile and is refused."""

from pvsignal.errors import InputError

CELL_BYTES = 1_000_000
RECORD_BYTES = 32 * 2**20  # one line of text, or one record of JSON or XML
COLUMNS = 20_000
NAMES_ON_REPORT = 5_000
JSON_DEPTH = 64  # of XML too
ARCHIVE_DEPTH = 4
ARCHIVE_FILES = 100_000
EXPANSION = 250  # times the packed size; the agencies' archives expand about five to ten times
EXPANSION_FREE_BYTES = 32 * 2**20  # up to here, any ratio passes
IN_MEMORY_BYTES = 2 * 2**30  # what cannot be streamed: a zip or Parquet file in an archive; a workbook's text
SHEET_CELLS = 50_000_000
COUNTED_REPORTS = 50_000_000  # that a table of counts stands for


class LimitError(InputError):
    """An input is past one of the limits."""

    def __init__(self, where: str, found: str, limit: str) -> None:
        super().__init__(f"{where}: {found}; the limit is {limit}. Check that this is the right file, and undamaged.")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def check_expansion(where: str, packed: int, expanded: int) -> None:
    if expanded > max(EXPANSION_FREE_BYTES, EXPANSION * packed):
        raise LimitError(where, f"{packed:,} bytes expand to {expanded:,} or more", f"{EXPANSION} times")


def check_record(where: str, size: int, what: str = "record") -> None:
    if size > RECORD_BYTES:
        raise LimitError(where, f"a {what} runs past {size:,} bytes", f"{RECORD_BYTES:,}")


def check_columns(where: str, count: int) -> None:
    if count > COLUMNS:
        raise LimitError(where, f"it has {count:,} columns", f"{COLUMNS:,}")


def check_list(where: str, names: int) -> None:
    if names > NAMES_ON_REPORT:
        raise LimitError(where, f"a cell lists {names:,} names", f"{NAMES_ON_REPORT:,}")


def check_cell(where: str, size: int) -> None:
    if size > CELL_BYTES:
        raise LimitError(where, f"a cell holds {size:,} bytes", f"{CELL_BYTES:,}")
