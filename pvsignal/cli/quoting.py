"""Noticing a name of several words that was typed without its quotes."""

import os
import re
from itertools import takewhile

import click

# A leading . or ~, a closing slash, an extension, or two slashes. One slash can be in a name: Ear/eye pain.
_LIKE_A_PATH = re.compile(r"^[.~]|[/\\]$|\.[A-Za-z]\w*$|[/\\].*[/\\]")


def missing_quotes(command: click.Command, args: list[str]) -> tuple[list[str], str] | None:
    """The words after an option's text that are no files and look like none, and the advice to give."""
    options = [param for param in command.params if isinstance(param, click.Option)]
    takes_text = {flag for option in options if option.type is click.STRING for flag in option.opts}
    for place, word in enumerate(args):
        flag, equals, value = word.partition("=")
        if flag not in takes_text:
            continue
        following = args[place + 1 :]
        if equals:
            following.insert(0, value)
        stray = list(takewhile(_is_plain_word, following[1:]))
        if stray:
            name = " ".join([following[0], *stray])
            return stray, f'If it is one name, put it in quotes: {flag} "{name}"'
    return None


def _is_plain_word(word: str) -> bool:
    return not (word.startswith("-") or _LIKE_A_PATH.search(word) or os.path.exists(word))
