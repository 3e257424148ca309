"""How a saved table was made: the version, the command with all its options, and what it read."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvsignal import __version__

if TYPE_CHECKING:
    from pvsignal.reports.audit import Audit

_READ = "pvsignal.read"
_WITHOUT_EFFECT = ("output", "output_format", "plot", "truth", "no_index")  # on the figures


def remember_reading(audit: "Audit") -> None:
    """The reader has hashed the very bytes that it read, standard input among them."""
    click.get_current_context().meta[_READ] = audit


def provenance() -> dict[str, Any]:
    """Of the running command. It has no time of day, so that the same run gives the same bytes."""
    ctx = click.get_current_context()
    audit = ctx.meta.get(_READ)
    inputs = [asdict(each) for each in audit.inputs] if audit else []
    settings = {}
    scans = {}
    for param in ctx.command.params:
        value = ctx.params.get(param.name or "")
        if param.name in _WITHOUT_EFFECT or value is None or value in ((), [], {}):
            continue
        name = param.opts[-1].lstrip("-").replace("-", "_")
        if isinstance(param, click.Option):
            settings[name] = value
        if isinstance(param.type, click.Path) and isinstance(value, str | Path):
            path = Path(value)
            if (path / "run.json").is_file():  # a scan's folder is known by that file
                path /= "run.json"
                scans[name] = _scan(path)
            if path.is_file() and not any(each["use"] == name for each in inputs):
                inputs.append(_hashed(path, name))
    made = {"pvsignal_version": __version__, "command": ctx.info_name, "settings": settings, "inputs": inputs}
    if scans:
        made["scans"] = scans
    return made


def _hashed(path: Path, use: str) -> dict[str, Any]:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        return {"path": str(path), "bytes": file.tell(), "sha256": digest, "use": use}


def _scan(path: Path) -> dict[str, Any]:
    try:
        run = json.loads(path.read_bytes())
        options = run["settings"] | run.get("reading", {}).get("options", {})
        about = {"date": run["date"], "pvsignal_version": run["versions"].get("pvsignal")}
        return about | {"settings": options, "inputs": run["inputs"]}
    except (ValueError, KeyError, TypeError):  # whoever reads the folder says what is wrong with it
        return {}
