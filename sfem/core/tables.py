"""Tables of results as text, as HTML for notebooks, and as CSV. Users' words stay words in each."""

import csv
import html
import io
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

Cell = float | int | str | bool | None

# Longer tables are cut on screen; CSV and JSON have them whole.
MOST_ROWS_SHOWN = 30
_DIGITS = 6


@dataclass(frozen=True)
class Table:
    """Rows of plain values under column names."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def shown(self, most_rows: int = MOST_ROWS_SHOWN) -> list[list[str]]:
        """The rows as text."""
        rows = [[cell_text(cell) for cell in row] for row in self.rows[:most_rows]]
        if len(self.rows) > most_rows:
            rows.append([f"... {len(self.rows) - most_rows:,} more", *[""] * (len(self.columns) - 1)])
        return rows

    def is_text(self, column: int) -> bool:
        return all(isinstance(row[column], str | None) for row in self.rows)

    def to_text(self) -> str:
        rows = [[printable(name) for name in self.columns], *self.shown()]
        widths = [max(len(row[column]) for row in rows) for column in range(len(self.columns))]
        fits = [str.ljust if self.is_text(column) else str.rjust for column in range(len(widths))]
        padded = ((fit(cell, width) for fit, cell, width in zip(fits, row, widths, strict=True)) for row in rows)
        lines = ("  " + "  ".join(row) for row in padded)
        return "\n".join([printable(self.title), *(line.rstrip() for line in lines)])

    def to_html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = line("th", self.columns) + "".join(line("td", row) for row in self.shown())
        # The classes keep a notebook from reading dollar signs as formulas.
        caption = f"<caption>{html.escape(self.title)}</caption>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{body}</table>'

    def to_csv(self) -> str:
        """With all digits."""
        text = io.StringIO()
        csv.writer(text).writerows([_inert(cell) for cell in row] for row in (self.columns, *self.rows))
        return text.getvalue()


def printable(text: str) -> str:
    """Without the control characters by which text could steer a terminal or turn a line round."""
    steering = ("Cc", "Cs", "Zl", "Zp")
    return "".join(
        repr(c)[1:-1] if c != "\n" and (unicodedata.category(c) in steering or c in _REORDERING) else c for c in text
    )


_REORDERING = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def cell_text(cell: Cell) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, str):
        return printable(cell)
    if isinstance(cell, Integral):
        return f"{cell:,}"
    return f"{cell:.3e}" if 0 < abs(cell) < 1e-3 else f"{cell + 0.0:.{_DIGITS}g}"


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula."""
    return (
        "'" + cell if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    )
