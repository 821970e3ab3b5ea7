"""Split a formula or an expression, written as in R or as in Python, into tokens."""

import re
from collections.abc import Collection, Hashable
from typing import NamedTuple

from ctimpute.errors import InputError, suggestion
from ctimpute.formula.limits import MOST_CHARACTERS, shown

_TOKEN = re.compile(
    r"""(?P<space>\s+)
      | (?P<quoted>`[^`]+`)
      | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)
      | (?P<name>(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*)
      | (?P<symbol>%in%|%/%|%%|\*\*|//|&&|\|\||[<>=!]=|[-+*/%^:~|&!<>=(),.\[\]{}])""",
    re.VERBOSE,
)
_CALLED_OR_SET = re.compile(r"\s*(\(|=(?!=))")


class Token(NamedTuple):
    """`kind` is 'column', 'name' (a function, keyword or unknown word), 'text', 'number' or 'symbol'."""

    kind: str
    text: str  # as written
    column: Hashable = None


def tokens(source: str, columns: Collection[Hashable]) -> list[Token]:
    """Tokenise `source`. A word is a column if one has that name and it is not being called.

    Any other column name goes between backticks.
    """
    if len(source) > MOST_CHARACTERS:
        raise InputError(
            f"{shown(source)} has {len(source):,} characters, and the limit is {MOST_CHARACTERS:,}. "
            "Shorten it, or write . for all other columns."
        )
    by_text = {str(name): name for name in columns}
    found: list[Token] = []
    position = 0
    while position < len(source):
        match = _TOKEN.match(source, position)
        if match is None:
            raise InputError(
                f"Cannot read {shown(source)} at {source[position : position + 12]!r}. "
                "Put a column name with spaces or punctuation between backticks."
            )
        kind, text, position = str(match.lastgroup), match.group(), match.end()
        if kind == "quoted":
            if text[1:-1] not in by_text:
                raise unknown_name(text[1:-1], source, columns)
            found.append(Token("column", text, by_text[text[1:-1]]))
        elif kind == "name" and text in by_text and not _CALLED_OR_SET.match(source, position):
            found.append(Token("column", text, by_text[text]))
        elif kind != "space":
            found.append(Token(kind, text))
    if len(by_text) < len(columns):
        alike = {str(name) for name in columns if by_text[str(name)] != name}
        if named := [token.text for token in found if token.kind == "column" and str(token.column) in alike]:
            raise InputError(f"More than one column is written {named[0]}, such as a number and text. Rename one.")
    return found


def unknown_name(name: str, source: str, columns: Collection[Hashable]) -> InputError:
    """The error for a word that is no column."""
    return InputError(
        f"{shown(source)} names {shown(name)}, which is not a column. {suggestion(name, columns)} "
        "A name with spaces or punctuation goes between backticks."
    )
