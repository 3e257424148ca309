"""Names come from strangers' files: these rules keep them from acting on a terminal or a spreadsheet."""

import re

# Control codes, line separators, and the marks that reorder the text around them.
UNSEEN = "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ufffe\uffff]"

# What a spreadsheet takes for the start of a formula, also in the full-width forms of Japanese text.
FORMULA = "[ ]*[-=+@－＝＋＠]"


def visible(text: str) -> str:
    r"""Spell out the characters that would act rather than show: an escape code becomes the four letters ``\x1b``."""
    if text.isprintable():
        return text
    return re.sub(UNSEEN, lambda found: found[0].encode("unicode_escape").decode(), text)
