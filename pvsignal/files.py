"""Writing files whole and for the right readers, and tables as CSV."""

import glob
import os
import re
import shutil
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeVar

from pvsignal.errors import InputError
from pvsignal.text import FORMULA, UNSEEN, visible

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

WINDOWS = os.name == "nt"  # where a file that is open cannot be replaced
_PATIENCE = 3.0  # seconds: a virus scanner, or another reader, holds a file only briefly
_ROWS_AT_ONCE = 65_536

Result = TypeVar("Result")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now what writing a file at ``path`` would raise after the work is done."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"{path} is a folder; expected the name of a file to write.")
    if _is_stream(path):
        return
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it, or choose another.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")
    check_closed(path)


def check_closed(path: str | os.PathLike[str]) -> None:
    """Raise if another program, such as Excel, keeps the file from being replaced."""
    if WINDOWS:
        with suppress(FileNotFoundError):
            replace(path, path)


def replace(source: str | os.PathLike[str], target: str | os.PathLike[str]) -> None:
    patiently(lambda: os.replace(source, target), target)


def patiently(action: Callable[[], Result], path: str | os.PathLike[str]) -> Result:
    """On Windows, wait a little if another program holds ``path``, and then name it as the file to close."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return action()
        except PermissionError as error:
            if not WINDOWS:
                raise
            if time.monotonic() > deadline:
                raise InputError(
                    f"{path} is open in another program, such as Excel, or is protected. Close it, and run again."
                ) from error
        time.sleep(0.05)


def as_meant(path: str) -> str:
    """With ~ as the home folder, unless a file has that very name."""
    return path if os.path.lexists(path) else os.path.expanduser(path)


def same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    """Whether two names mean one file or folder: by a link, say, or on a disk that ignores case."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return Path(os.path.realpath(one)) == Path(os.path.realpath(other))


@contextmanager
def atomic_write(path: str | os.PathLike[str], sources: Iterable[str | os.PathLike[str]] = ()) -> Iterator[Path]:
    """Give a temporary path beside ``path``, which takes its place once the block has ended without an error.

    A link is followed and an existing file keeps its permissions. A pipe or a device is written to directly.
    A file that holds reports names the files that they came from as its ``sources``. It is then at no time more
    readable than those, and a kill leaves no copy of it: where the system cannot see to that, the next run does.
    """
    check_writable(path)
    if _is_stream(path):
        yield Path(path)
        return
    sources = list(sources)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:50]}.{os.urandom(6).hex()}.tmp")
    written = temporary
    try:
        with ExitStack() as stack:
            if sources:
                _discard_abandoned(target)
                written = stack.enter_context(_guarded_file(temporary))
                restrict(written, sources)
            yield written
            with written.open("rb+") as file:
                os.fsync(file.fileno())
                with suppress(FileNotFoundError):
                    shutil.copymode(target, written)
                restrict(written, sources)
                if written != temporary:
                    os.link(written, temporary, src_dir_fd=file.fileno())  # with any src_dir_fd, links are followed
            replace(temporary, target)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary), str(written)):
            error.filename = os.fspath(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _guarded_file(temporary: Path) -> Iterator[Path]:
    """A new file without a name, which goes with its process. Failing that, ``temporary``, locked while in use."""
    if WINDOWS:  # where a file in use cannot be removed, and so needs no lock
        temporary.touch()
        yield temporary
        return
    descriptor = None
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):  # a network drive has no such files
            descriptor = os.open(temporary.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
    path = temporary if descriptor is None else Path(f"/proc/self/fd/{descriptor}")
    with open(temporary if descriptor is None else descriptor, "wb") as file:
        with suppress(OSError):
            lock(file)
        yield path


def _discard_abandoned(target: Path) -> None:
    """Remove what killed runs left while writing ``target``. An empty file stays: it may be about to be locked."""
    for path in target.parent.glob(f".{glob.escape(target.name[:50])}.{'?' * 12}.tmp"):
        with suppress(OSError):
            with open(path, "rb+") as file:
                lock(file)
            if path.stat().st_size:
                path.unlink()


def lock(file: IO[bytes]) -> None:
    """Until the file is closed. It raises ``BlockingIOError`` if another holds the lock."""
    if not WINDOWS:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def restrict(path: Path, sources: Iterable[str | os.PathLike[str]]) -> None:
    """Take from a file the rights of those who may not read all its sources. On Windows its folder decides."""
    found = [os.stat(source) for source in sources if os.path.isfile(source)]
    private = [theirs for theirs in found if not theirs.st_mode & stat.S_IROTH]
    if WINDOWS or not private:
        return
    closed = stat.S_IRWXO | stat.S_IRWXG
    group = private[0].st_gid
    if all(theirs.st_mode & stat.S_IRGRP and theirs.st_gid == group for theirs in private):
        with suppress(OSError):
            os.chown(path, -1, group)
        if path.stat().st_gid == group:
            closed = stat.S_IRWXO
    with suppress(OSError):  # a drive without permissions
        path.chmod(stat.S_IMODE(path.stat().st_mode) & ~closed)


def share(path: Path, folder: Path) -> None:
    """Give a file or folder the group and the permissions of ``folder``, whatever this account's own defaults are."""
    if not WINDOWS:
        theirs = folder.stat()
        with suppress(OSError):  # another account's, or on a drive without permissions
            os.chown(path, -1, theirs.st_gid)
        with suppress(OSError):
            path.chmod(theirs.st_mode & (0o2777 if path.is_dir() else 0o666))


def make_shared_folder(path: Path) -> None:
    """One in which all may work who may work in the folder above."""
    if not path.parent.exists():
        make_shared_folder(path.parent)
    path.mkdir(exist_ok=True)
    share(path, path.parent)


def _is_stream(path: str | os.PathLike[str]) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


def to_arrow(table: "pd.DataFrame | pa.Table") -> "pa.Table":
    """The table in Arrow's types, without a DataFrame's index."""
    import pyarrow as pa

    return table if isinstance(table, pa.Table) else pa.Table.from_pandas(table, preserve_index=False, nthreads=1)


def write_csv(table: "pd.DataFrame | pa.Table", stream: IO[bytes], sep: str = ",") -> None:
    """Write UTF-8 lines, quoted only where needed, with numbers in full and missing values empty.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, and control codes are spelt out.
    """
    import pyarrow as pa

    table = to_arrow(table)
    _write_rows([pa.array([name]) for name in table.column_names], stream, sep)
    for start in range(0, table.num_rows, _ROWS_AT_ONCE):
        _write_rows([column.combine_chunks() for column in table.slice(start, _ROWS_AT_ONCE).columns], stream, sep)


def _write_rows(columns: "list[pa.Array]", stream: IO[bytes], sep: str) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    lines = pc.binary_join_element_wise(*(_cells(column, sep).fill_null("") for column in columns), sep)
    if len(columns) == 1:  # readers would skip a blank line
        lines = pc.if_else(pc.equal(lines, ""), '""', lines)
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0]
    stream.write(text.as_buffer().to_pybytes() + b"\n")


def _cells(column: "pa.Array", sep: str) -> "pa.Array":
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_union(column.type):  # sparse, with each row's other fields missing
        return pc.coalesce(*(_cells(column.field(place), sep) for place in range(column.type.num_fields)))
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_finite(column), column, None).cast(pa.string())
    if pa.types.is_primitive(column.type) or pa.types.is_decimal(column.type):
        return column.cast(pa.string())
    text = column.cast(pa.string()).dictionary_encode()
    names = text.dictionary
    awkward = pc.match_substring_regex(names, f'{UNSEEN}|^{FORMULA}|["{sep}]')
    mended = pa.array([_guarded(name, sep) for name in names.filter(awkward).to_pylist()], pa.string())
    return pc.replace_with_mask(names, awkward, mended).take(text.indices)


def _guarded(name: str, sep: str) -> str:
    name = visible(name)
    if re.match(FORMULA, name):
        name = "'" + name
    return '"' + name.replace('"', '""') + '"' if sep in name or '"' in name else name
