"""An assessment on a terminal: its findings, without the pictures and the cases."""

from rich.console import Console

from pvsignal.render.assessment.blocks import Facts, Heading, Paragraph, Table
from pvsignal.render.assessment.outline import findings, title
from pvsignal.render.terminal.console import grid, literal, say


def draw_assessment(console: Console, found: Facts) -> None:
    say(console, literal(title(found), "bold"))
    after_table = False
    for block in findings(found):
        if isinstance(block, Heading):
            console.print()
            say(console, literal(block.text.upper() if block.level == 1 else block.text, "bold"))
        elif isinstance(block, Table):
            console.print("", grid(console, block.columns, block.figures))
        elif isinstance(block, Paragraph):
            if after_table:
                console.print()
            lead = literal(f"{block.lead} " if block.lead else "", "bold")
            say(console, lead + literal(block.text, "dim" if block.aside else ""))
        else:
            continue
        after_table = isinstance(block, Table)
    console.print()
    say(console, literal("-o FILE.docx adds the plots, the cases with their narratives, and room to conclude.", "dim"))
