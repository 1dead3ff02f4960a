"""Results as small tables, for `print` and for notebooks."""

from abc import ABC, abstractmethod
from html import escape
from textwrap import fill
from typing import NamedTuple

_LINE_WIDTH = 88


class Summary(NamedTuple):
    """A title, rows of text with equally many cells, and a closing remark."""

    title: str
    rows: list[tuple[str, ...]]
    remark: str = ""


class Printable(ABC):
    """A base class that shows `_summary` as text for `str`, and as HTML in notebooks."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __str__(self) -> str:
        title, rows, remark = self._summary()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [title]
        for *cells, last in rows:
            start = "  ".join(["", *map(str.ljust, cells, widths), ""])
            indent = " " * len(start)
            lines.append(fill(last, _LINE_WIDTH, initial_indent=start, subsequent_indent=indent))
        return "\n".join([*lines, remark]).rstrip()

    def _repr_html_(self) -> str:
        title, rows, remark = self._summary()
        cell = '<td style="text-align: left; padding: 0.2em 0.8em">{}</td>'
        body = "".join(
            f"<tr>{''.join(cell.format(escape(text)) for text in row)}</tr>" for row in rows
        )
        return (
            f'<div><b>{escape(title)}</b><table style="margin: 0.3em 0">{body}</table>'
            f"<small>{escape(remark)}</small></div>"
        )
