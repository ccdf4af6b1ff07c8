"""A table of the report, as Markdown and as LaTeX."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

_HEAD_WIDTH = 14  # characters: longer headings are broken, so that a table fits across a page
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "±": r"$\pm$",
    "–": "--",
    "`": "",
}


class Table:
    def __init__(self, heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self.heads, self.rows = list(heads), [[str(cell) for cell in row] for row in rows]

    def markdown(self) -> str:
        rows = (self.heads, ["---"] * len(self.heads), *self.rows)
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)

    def latex(self) -> str:
        """Return a `tabular` for the package booktabs, to put in a float of the user's own."""
        heads = [textwrap.wrap(head, _HEAD_WIDTH, break_long_words=False) for head in self.heads]
        stacked = [r"\shortstack[l]{" + r"\\".join(map(_escaped, lines)) + "}" for lines in heads]
        lines = [
            r"\begin{tabular}{" + "l" * len(heads) + "}",
            r"\toprule",
            " & ".join(stacked) + r" \\",
            r"\midrule",
            *(" & ".join(map(_escaped, row)) + r" \\" for row in self.rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"


def plain(text: object) -> str:
    """Return a user's text on one line, with nothing that Markdown would act on."""
    return re.sub(r"[\\`*_<>\[\]|&]", r"\\\g<0>", " ".join(str(text).split()))


def _escaped(cell: str) -> str:
    text = re.sub(r"\\(.)|`", lambda found: found[1] or "", cell)  # undo `plain`, and code spans
    return "".join(_LATEX.get(sign, sign) for sign in text)
