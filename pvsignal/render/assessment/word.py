"""An assessment as a Word document, in Word's own styles so that it is easy to edit."""

import logging
import os
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Inches, Pt, RGBColor

from pvsignal.errors import InputError
from pvsignal.files import atomic_write
from pvsignal.logs import unlogged
from pvsignal.render.assessment.about_cases import one_by_one
from pvsignal.render.assessment.blocks import PICTURE_WIDTH, Block, Facts, Heading, Paragraph, Picture, Table
from pvsignal.render.assessment.outline import findings, provenance, title
from pvsignal.text import visible

_ASIDE = "Aside"
_CELL = "Table Text"
_GREY = RGBColor(0x55, 0x55, 0x55)
_LONGEST_TITLE = 255  # of a document's properties
_UNBROKEN_ROWS = 12  # a table of up to so many stays on one page
_WIDEST_CELL = 45  # letters
_TO_FILL_IN = {"Conclusion": 4, "Action proposed": 2.5, "Assessor": 0.9, "Date": 0.9, "Signature": 1.6}  # heights in cm


def write_assessment(assessment: Facts, path: str | os.PathLike[str]) -> None:
    """Write what ``assess`` gave as a Word document, to be edited and signed. It holds patients' data."""
    if Path(path).suffix.lower() != ".docx":
        raise InputError(f"{os.fspath(path)} should end in .docx.")
    if not (isinstance(assessment, dict) and {"analyses", "cases", "inputs"} <= assessment.keys()):
        raise InputError(f"Cannot write this {type(assessment).__name__}; expected what assess gives.")
    document = _blank(_text(title(assessment)))
    with tempfile.TemporaryDirectory(prefix="pvsignal-plots-") as folder:
        picture = Path(folder) / "plot.png"
        for block in findings(assessment):
            _add(document, block, picture)
        _add_conclusion(document)
        for block in (*one_by_one(assessment), *provenance(assessment)):
            _add(document, block, picture)
    sources = [each["path"] for each in assessment["inputs"] if each["use"] == "reports"]
    with atomic_write(path, sources) as temporary, temporary.open("wb") as stream:
        document.save(stream)


def _text(text: str) -> str:
    """XML can hold neither control codes nor the undecodable bytes of a file's name."""
    return visible(text.replace("\t", " ")).encode(errors="backslashreplace").decode()


def _blank(subject: str) -> Any:
    document = docx.Document()
    about = document.core_properties
    about.title = f"Signal assessment: {subject}"[:_LONGEST_TITLE]
    about.author = about.last_modified_by = about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    page = document.sections[0]
    page.page_width = Cm(21)
    page.page_height = Cm(29.7)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2)

    styles = document.styles
    styles["Normal"].font.name = "Calibri"
    styles["Normal"].font.size = Pt(10)
    styles["Normal"].paragraph_format.space_before = Pt(4)
    styles["Normal"].paragraph_format.space_after = Pt(4)
    styles["Normal"].paragraph_format.line_spacing = 1
    styles["Title"].font.size = Pt(20)
    styles["Heading 1"].paragraph_format.space_before = Pt(16)
    for name in (_ASIDE, _CELL):
        style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style = styles["Normal"]
        style.font.size = Pt(9)
    styles[_ASIDE].font.color.rgb = _GREY
    styles[_CELL].paragraph_format.space_before = styles[_CELL].paragraph_format.space_after = Pt(1)

    footer = page.footer.paragraphs[0]
    footer.style = styles[_ASIDE]
    footer.text = f"{subject}. Holds patients' data. Page "
    footer.paragraph_format.element.append(OxmlElement("w:fldSimple", {qn("w:instr"): "PAGE"}))
    document.add_heading(f"Signal assessment: {subject}", 0)
    return document


def _add(document: Any, block: Block, picture: Path) -> None:
    if isinstance(block, Heading):
        document.add_heading(_text(block.text), block.level)
    elif isinstance(block, Paragraph):
        paragraph = document.add_paragraph(style=_ASIDE if block.aside else None)
        if block.lead:
            paragraph.add_run(f"{_text(block.lead)} ").bold = True
        paragraph.add_run(_text(block.text))
    elif isinstance(block, Table):
        _add_table(document, block)
    elif isinstance(block, Picture):
        with unlogged(logging.INFO):
            block.draw(picture)
        document.add_picture(str(picture), width=Inches(PICTURE_WIDTH))
        for properties in document.paragraphs[-1].paragraph_format.element.xpath(".//wp:docPr"):
            properties.set("descr", block.description)


def _add_table(document: Any, block: Table) -> None:
    if document.element.body[-2].tag == qn("w:tbl"):  # Word would join the two
        document.add_paragraph(style=_CELL)
    elif document.paragraphs[-1].text:
        document.paragraphs[-1].paragraph_format.keep_with_next = True
    rows = [list(block.columns), *zip(*block.columns.values(), strict=True)]
    # A heading may fold between its words.
    texts_by_column = ([*heading.split(), *cells] for heading, cells in block.columns.items())
    letters = [min(max(map(len, column)), _WIDEST_CELL) + 5 for column in texts_by_column]
    widths = [Inches(PICTURE_WIDTH * each / sum(letters)) for each in letters]
    table = _empty_table(document, widths, "Light List Accent 1")
    kept_together = len(rows) if len(rows) <= _UNBROKEN_ROWS else 3  # a long table starts with its heading and two rows
    for number, texts in enumerate(rows):
        row = _add_row(table, repeated=number == 0)
        for cell, heading, text in zip(row.cells, block.columns, texts, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.style = _CELL
            paragraph.add_run(_text(text)).bold = number == 0
            paragraph.paragraph_format.keep_with_next = number < kept_together - 1
            if heading in block.figures:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT


def _empty_table(document: Any, widths: list[Any], style: str) -> Any:
    table = document.add_table(0, len(widths), style)
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    return table


def _add_row(table: Any, repeated: bool = False) -> Any:
    """python-docx has no setting for a row that stays whole, or that heads every page."""
    row = table.add_row()
    properties = row._tr.get_or_add_trPr()
    properties.append(OxmlElement("w:cantSplit"))
    if repeated:
        properties.append(OxmlElement("w:tblHeader"))
    return row


def _add_conclusion(document: Any) -> None:
    document.add_heading("Assessor's conclusion", 1)
    said = "pvsignal draws no conclusion. Record yours here, and as a decision in the scan's review."
    document.add_paragraph(said, _ASIDE).paragraph_format.keep_with_next = True
    table = _empty_table(document, [Inches(1.3), Inches(PICTURE_WIDTH - 1.3)], "Table Grid")
    for number, (label, height) in enumerate(_TO_FILL_IN.items(), start=1):
        row = table.add_row()
        row.height = Cm(height)
        row.cells[0].text = label
        row.cells[0].paragraphs[0].paragraph_format.keep_with_next = number < len(_TO_FILL_IN)
