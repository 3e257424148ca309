"""Awkward names, made-up rows of the signal table, and ways to look at what is drawn."""

import io
from xml.etree import ElementTree

import pandas as pd
import pyarrow as pa

from pvsignal.render.terminal.console import console_on

# Each name, and how it is to be shown.
ODD_NAMES = {
    **{name: name for name in ("<script>", "</script><img src=x>", "[bold]", "[/]", "$x^2$", "$\\oops$", "=1+1")},
    **{name: name for name in ("../x", ":smile:", "{{ 7 * 7 }}", "<r>&</r>", 'a,"b"', "アセトアミノフェン", "007")},
    "\x1b[31mred\x07": r"\x1b[31mred\x07",
    "\x9b2J\u202eturned": r"\x9b2J\u202eturned",
}
ODD_EVENT = "../<b>[red]$e$\x1b[2J発疹"
ODD_EVENT_SHOWN = r"../<b>[red]$e$\x1b[2J発疹"


def odd_reports():
    """Simulated reports in which every odd name is a signal for the odd event, and Bystander is explained by one."""
    groups = [([name], 20, 15) for name in ODD_NAMES]
    groups += [
        (["[bold]", "Bystander"], 200, 150),
        (["Bystander"], 100, 1),
        (["Plain"], 5000, 50),
        (["Dull"], 5000, 50),
    ]
    rows = [(drugs, [ODD_EVENT if n < cases else "Other"]) for drugs, size, cases in groups for n in range(size)]
    return pd.DataFrame(rows, columns=["drugs", "events"]).rename_axis("report_id").reset_index()


def row(drug, status="signal", **changed):
    figures = {"cases": 20, "drug_reports": 100, "event_reports": 300, "evidence": 25.0, "rank": None}
    ratios = {"odds_ratio": 4.0, "ci_low": 2.0, "ci_high": 8.0, "ror": 6.0, "ror_low": 3.0, "ror_high": 12.0}
    texts = {"explained_by": None, "inseparable_from": None, "note": None, "doubts": None}
    return {"event": "Rash", "drug": drug, "status": status, **figures, **ratios, **texts, **changed}


def table(*rows):
    return pa.Table.from_pylist(list(rows))


def drawn(draw, width=80):
    """The lines that ``draw(console)`` prints."""
    stream = io.BytesIO()
    with console_on(stream) as console:
        console.size = (width, 25)
        draw(console)
    return [line.rstrip() for line in stream.getvalue().decode().splitlines()]


def texts_in(svg):
    return [text.text or "" for text in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]
