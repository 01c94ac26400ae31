"""OpenQASM text as a stream of words."""

import re
from itertools import islice, pairwise

from ipea.errors import InputError
from ipea.problems.limits import WorkLimit
from ipea.problems.text import REAL, line_at, refuse, shown

_COMMENT = re.compile(r"//[^\n]*+|/\*.*?(\*/|\Z)", re.DOTALL)
# A pragma runs to the end of its line, and is one word.
_PRAGMA = re.compile(r"#?+pragma\b[^\n]*+")
_WORD = re.compile(
    rf'{_PRAGMA.pattern}|{REAL}j?+|\$?+\w++|"[^"\n]*+"|\'[^\'\n]*+\'|\*\*|->|\.\.\.|\S'
)
END = ""


class Tokens:
    """`word` is the next word, and `at` its number."""

    def __init__(self, text: str, limit: WorkLimit) -> None:
        self._text = _COMMENT.sub(_blank, text)
        self._words = _WORD.findall(self._text)
        limit.spend(len(self._words))
        self._words.append(END)
        self.at = 0
        self.word: str = self._words[0]

    def __contains__(self, word: str) -> bool:
        return word in self._words

    def at_pragma(self) -> bool:
        return "pragma" in self.word and bool(_PRAGMA.match(self.word))

    def words_after(self, keyword: str) -> list[str]:
        return [after for word, after in pairwise(self._words) if word == keyword]

    def take(self) -> str:
        word = self.word
        if word == END:
            raise self.expected("the rest of the statement")
        self.at += 1
        self.word = self._words[self.at]
        return word

    def skip(self, word: str) -> bool:
        """Take the next word if it is this one."""
        return self.word == word and bool(self.take())

    def expect(self, word: str) -> None:
        if self.word != word:
            raise self.expected(repr(word))
        self.take()

    def name(self) -> str:
        if not self.word.isidentifier():
            raise self.expected("a name")
        return self.take()

    def rest_of_statement(self) -> list[str]:
        words = []
        while not self.skip(";"):
            words.append(self.take())
        return words

    def expected(self, what: str) -> InputError:
        if self.word == END:
            return refuse(f"the text ends where {what} should be; copy all of it", "truncated")
        if self.word == "...":
            return refuse("this circuit was shortened with '...'; copy all of it", "truncated")
        return refuse(f"expected {what}, not {shown(self.word)}")

    def line_of(self, at: int) -> str:
        word = next(islice(_WORD.finditer(self._text), at, None), None)
        return line_at(self._text, word.start() if word else len(self._text.rstrip()))


def _blank(comment: re.Match[str]) -> str:
    if comment[1] == "":
        raise refuse(f"{line_at(comment.string, comment.start())}: close this comment with */")
    return " " + "\n" * comment[0].count("\n")
