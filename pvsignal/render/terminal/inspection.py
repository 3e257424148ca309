"""The account of a reading, for a terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import Console

from pvsignal.render.terminal.console import grid, literal
from pvsignal.render.words import count, counted, listed

Account = dict[str, Any]

_SHOWN = 10
_COUNTS = {
    "reports_without_drug": "Kept, with no drug",
    "reports_without_event": "Kept, with no event",
    "duplicates_removed": "Duplicates and old versions removed",
    "deleted_removed": "Deleted cases removed",
    "incomplete_removed": "Incomplete reports removed",
    "concomitant_removed": "Rows of concomitant drugs left out",
    "not_administered_removed": "Rows of drugs never given left out",
    "rows": "Rows read",
    "rows_repaired": "Rows repaired",
    "rows_skipped": "Rows skipped",
}
_ONLY_IF_ANY = ("incomplete_removed", "concomitant_removed", "not_administered_removed")


def draw_account(console: Console, account: Account) -> None:
    sizes = listed([counted(account[f"{noun}s"], noun) for noun in ("drug", "event")])
    source = "" if account["source"] == "table" else f" from {account['source']}"
    console.print(literal(f"{counted(account['reports'], 'report')}{source}, with {sizes}", "bold"), end="\n\n")
    shown = {label: count(account[key]) for key, label in _COUNTS.items() if account[key] or key not in _ONLY_IF_ANY}
    console.print(grid(console, {"What": list(shown), "Number": list(shown.values())}, ["Number"]))

    tables = account["tables"]
    files = {
        "File": _short_names([table["file"] for table in tables]),
        "Holds": [table["content"] for table in tables],
        "Read as": [table["encoding"] or table["format"] for table in tables],
    }
    rows = {"Rows": "rows", "Repaired": "rows_repaired", "Skipped": "rows_skipped"}
    rows = {heading: key for heading, key in rows.items() if account[key]}
    files |= {heading: [count(table[key]) for table in tables] for heading, key in rows.items()}
    console.print("", grid(console, files, list(rows)))

    console.print("", grid(console, _columns(account)))
    notes = list(_notes(account))
    if notes:
        console.print()
    for note in notes:
        console.print(literal(note))


def _short_names(paths: list[str]) -> list[str]:
    """The fewest last parts of the paths that still tell them apart."""
    parts = [path.split("/") for path in paths]
    depth = 1
    while len({tuple(each[-depth:]) for each in parts}) < len(set(paths)):
        depth += 1
    return ["/".join(each[-depth:]) for each in parts]


def _columns(account: Account) -> dict[str, list[str]]:
    taken: dict[str, dict[str, None]] = {}
    for table in account["tables"]:
        for meaning, name in table["columns"].items():
            taken.setdefault(meaning, {})[name] = None
    meanings = list(dict.fromkeys([*taken, *account["covariates"], *account["lists"]]))
    return {
        "Column": meanings,
        "Taken from": [", ".join(taken.get(meaning, ())) for meaning in meanings],
        "Values": [_values(meaning, account) for meaning in meanings],
    }


def _values(name: str, account: Account) -> str:
    about = account["lists"].get(name) or account["covariates"].get(name)
    if about is None:
        return "cannot be used: see below" if name in account["unusable"] else ""
    if about["missing"] == account["reports"]:
        return "all missing"
    if "names" in about:
        values = counted(about["names"], "name")
    elif about["type"] == "text":
        values = counted(about["levels"], "level")
    else:
        values = " to ".join(
            f"{end:.4g}" if isinstance(end, float) and abs(end) < 1000 else str(end)
            for end in (about["min"], about["max"])
        )
    return f"{values}; {count(about['missing'])} missing" if about["missing"] else values


def _notes(account: Account) -> Iterator[str]:
    yield from account["unusable"].values()
    for option, mapped in account["vocabulary"].items():
        if option == "ingredients":
            if mapped["names_changed"]:
                yield f"Brands and salts that count as their ingredients: {count(mapped['names_changed'])}."
            continue
        commonest = f" (commonest: {listed(mapped['commonest_unmapped'][:3])})" if mapped["names_unmapped"] else ""
        yield (
            f"--{option.replace('_', '-')} mapped {counted(mapped['names_mapped'], 'name')} and kept "
            f"{count(mapped['names_unmapped'])} as they were{commonest}."
        )
    unnamed = account["placeholders"]
    if unnamed:
        deaths = f" Fatal: {listed(unnamed['fatal'])}." if unnamed["fatal"] else ""
        placeholders = listed(unnamed["names"])
        yield f"Counted as no drug: {placeholders}. Reports with no other drug: {count(unnamed['reports'])}.{deaths}"
    for fate in ("repaired", "skipped"):
        for row in account[fate][:_SHOWN]:
            yield f"{fate.capitalize()} {row['file']}, line {row['line']}: {row['reason']}."
        if account[f"rows_{fate}"] > _SHOWN:
            yield f"{count(account[f'rows_{fate}'] - _SHOWN)} more were {fate}; see --format json."
    unread: dict[str, dict[str, None]] = {}
    for table in account["tables"]:
        unread.setdefault(table["content"], {}).update(dict.fromkeys(table["columns_not_read"]))
    for content, names in unread.items():
        if names:
            yield f"Columns not read, of the {content}: {', '.join(names)}."
    ignored = [each["file"].rpartition("/")[2] for each in account["ignored"]]
    if ignored:
        yield f"Not read: {listed(ignored)}. --format json says why."
