"""An Abaqus input file as a list of keywords with their data lines, its included files in place."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sfem.core.errors import InputError
from sfem.core.text import decode, locate, read_bytes
from sfem.mesh.limits import MAX_FILE_BYTES
from sfem.mesh.numbers import check_name

_MOST_INCLUDES = 1000
_DEEPEST_INCLUDE = 20
# A comment, or a keyword line, which goes on after a comma if a word follows.
_STARRED = re.compile(r"^[^\S\n]*\*(?:\*.*|.*(?:(?:(?<=,)|(?<=, ))\n[ \t]*[A-Za-z].*)*)\n?", re.MULTILINE)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


class Lines(NamedTuple):
    """Data lines that follow one another in one file."""

    text: str
    first: int
    source: str  # "" in the main file, else "NAME, "

    def where(self, offset: int = 0) -> str:
        return f"{self.source}line {self.first + offset}"


@dataclass
class Card:
    keyword: str  # in capitals, without spaces
    parameters: dict[str, str]
    where: str
    data: list[Lines] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    def name(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise self.error(f"*{self.keyword} needs {parameter}=")
        return check_name(self.parameters[parameter], self.where)


def fields(line: str) -> list[str]:
    return [text.strip() for text in _FIELD.findall(line) if text.strip()]


def unquoted(name: str) -> str:
    return re.sub('["\u201c\u201d]', "", name).strip()


def read_cards(raw: bytes, path: Path) -> list[Card]:
    deck = _Deck()
    deck.add(raw, (path,))
    return deck.cards


class _Deck:
    def __init__(self) -> None:
        self.cards: list[Card] = []
        self._bytes = self._includes = 0

    def add(self, raw: bytes, chain: tuple[Path, ...]) -> None:
        """`chain` runs from the main file to this one."""
        self._bytes += len(raw)
        if self._bytes > MAX_FILE_BYTES:
            raise InputError(f"with its included files it is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
        source = f"{chain[-1].name}, " if len(chain) > 1 else ""
        text = decode(raw).replace("\ufeff", "")  # files joined by hand keep their marks
        at, line = 0, 1
        for starred in _STARRED.finditer(text):
            self._add_data(Lines(text[at : starred.start()], line, source))
            line += text.count("\n", at, starred.start())
            if not starred[0].lstrip().startswith("**"):
                self._add_card(_card(starred[0], f"{source}line {line}"), chain)
            at, line = starred.end(), line + starred[0].count("\n")
        self._add_data(Lines(text[at:], line, source))

    def _add_data(self, lines: Lines) -> None:
        if self.cards and lines.text.strip():
            self.cards[-1].data.append(lines)

    def _add_card(self, card: Card, chain: tuple[Path, ...]) -> None:
        if card.keyword != "INCLUDE":
            self.cards.append(card)
        if card.keyword == "INCLUDE" or (card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.parameters):
            self._include(card, chain)

    def _include(self, card: Card, chain: tuple[Path, ...]) -> None:
        name = card.name("INPUT")
        places = [locate(name, parent.parent) for parent in (chain[0], chain[-1])]
        path = next((place for place in places if os.path.isfile(place)), None)
        if path is None:
            raise card.error(f"cannot find the included file {name!r}; put it beside {chain[0].name}")
        if any(path.samefile(parent) for parent in chain):
            raise card.error(f"{name!r} includes itself")
        self._includes += 1
        if self._includes > _MOST_INCLUDES or len(chain) > _DEEPEST_INCLUDE:
            raise card.error(f"the limit is {_MOST_INCLUDES} included files, nested {_DEEPEST_INCLUDE} deep")
        self.add(read_bytes(path, MAX_FILE_BYTES), (*chain, path))


def _card(text: str, where: str) -> Card:
    keyword, _, rest = text.strip()[1:].partition(",")
    pairs = (entry.partition("=") for entry in fields(rest))
    return Card(_squeezed(keyword), {_squeezed(key): unquoted(value) for key, _, value in pairs}, where)


def _squeezed(word: str) -> str:
    return "".join(word.split()).upper()
