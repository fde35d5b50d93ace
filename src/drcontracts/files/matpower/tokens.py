"""Split a case file into MATLAB's tokens, within a budget of work."""

from __future__ import annotations

import re
from pathlib import Path

from drcontracts.errors import InputError

# Room for MATPOWER's largest case, of 82,000 buses, while no file takes minutes or gigabytes.
MAX_TOKENS = 3_000_000
MAX_NUMBERS = 30_000_000  # read or computed

QUOTED_LINE = 60  # characters in a message: enough to find the line
SEARCHED_LINE = 200  # characters in which to look for them, since a line may be indented, or be the whole file

_TOKEN = re.compile(
    r"(?P<space>[ \t\f\xa0]+|\.\.\.[^\n]*\n?|[%#][^\n]*)"
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/^]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z]\w{0,62}(?:\.[A-Za-z]\w{0,62}){0,9})"
    r"|(?P<text>(?<![\w)\]}.'])(?:'[^'\n]*'){1,99}|(?:\"[^\"\n]*\"){1,99})"  # straight after a value, ' transposes
    r"|(?P<sign>\.[*/^]|[\s\S])"
    r"|(?P<stop>)"
)
_PLAIN_ROW = re.compile(r"[-+0-9.eEInf \t,]{1,10000}")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)


class Tokens:
    """The current token is `word`, of a `kind`; `spaced` says whether a space comes before it."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text
        self.kind, self.word, self.spaced = "", "", False
        self.start = self.end = self._tokens = self._numbers = 0
        self.advance()

    def advance(self) -> str:
        """Move to the next token that is no space or comment, and return the one that was current."""
        left, self.spaced = self.word, False
        while True:
            self._tokens += 1
            if self._tokens > MAX_TOKENS:
                raise self.error("the file is too long to be a case")
            token = _TOKEN.match(self.text, self.end)
            assert token is not None  # the last alternative always matches
            self.kind, self.word = str(token.lastgroup), token[0]
            self.start, self.end = token.span()
            if self.kind != "space":
                return left
            self.spaced = True
            if self.word[:2] in ("%{", "#{"):
                self._skip_block_comment()

    def take(self, *words: str) -> bool:
        """Move past the current token if it is one of these words, and return whether it was."""
        if found := self.word in words:
            self.advance()
        return found

    def expect(self, word: str) -> None:
        if not self.take(word):
            raise self.code_error()

    @property
    def space_follows(self) -> bool:
        return self.text.startswith((" ", "\t", "..."), self.end)

    def plain_row(self) -> list[float] | None:
        """Read a row of nothing but numbers at once, which is much faster, or return None if this is no such row."""
        row = _PLAIN_ROW.match(self.text, self.start)
        if row is None or not self.text.startswith((";", "\n", "]", "%", "#"), row.end()):
            return None
        try:
            numbers = list(map(float, row[0].replace(",", " ").split()))
        except ValueError:  # arithmetic, such as 1 - 2
            return None
        self.count_numbers(len(numbers))
        self.end = row.end()
        self.advance()
        return numbers

    def count_numbers(self, numbers: float) -> None:
        """Count numbers against the budget. Call it before they are made, so that memory is bounded too."""
        if not self._numbers + numbers <= MAX_NUMBERS:
            raise self.error(f"reading it takes more than {MAX_NUMBERS:,} numbers, which is too many for a case")
        self._numbers += int(numbers)

    def error(self, reason: str, at: int | None = None) -> InputError:
        line = self.text.count("\n", 0, self.start if at is None else at) + 1
        return InputError(f"{self.path}, line {line}: {reason}")

    def code_error(self, at: int | None = None) -> InputError:
        """Return the error that quotes the current line, or the one `at` a position, as code that is not run."""
        if self.kind == "stop" and at is None:
            return self.error("the file ends in the middle of a statement")
        begins = self.text.rfind("\n", 0, self.start if at is None else at) + 1
        line = self.text[begins : begins + SEARCHED_LINE].partition("\n")[0].strip()
        return self.error(
            f"{line[:QUOTED_LINE]!r} is code, which may change the matrices and is not run here. "
            "In MATPOWER, savecase writes the case as plain data",
            at,
        )

    def _skip_block_comment(self) -> None:
        """Skip a block comment, whose marks stand alone on their lines and may nest."""
        begins, depth = self.text.rfind("\n", 0, self.start) + 1, 0
        if not _BLOCK_MARK.match(self.text, begins):
            return
        for mark in _BLOCK_MARK.finditer(self.text, begins):
            depth += 1 if mark[1] == "{" else -1
            if depth == 0:
                self.end = mark.end()
                return
        raise self.error("this block comment is never closed")
