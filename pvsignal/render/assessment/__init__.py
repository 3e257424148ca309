"""An assessment, which outline.py words once for both the terminal and Word; and the periodic report's workbook."""
