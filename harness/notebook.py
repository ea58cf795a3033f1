"""HTML for a notebook's cell. It has no styles but alignment, so that any theme suits it."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Generic, TypeVar

Item = TypeVar("Item")


def paragraphs(texts: Iterable[str], tag: str = "span") -> str:
    return "".join(f"<p><{tag}>{escape(text)}</{tag}></p>" for text in texts if text)


def html_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[bool] = ()
) -> str:
    """right: by column, whether it holds numbers."""

    def row(cells: Sequence[object], tag: str) -> str:
        sides = ["right" if right and right[index] else "left" for index in range(len(cells))]
        shown = (
            f'<{tag} style="text-align: {side}">{_lines(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(shown)}</tr>"

    body = "".join(row(cells, "td") for cells in rows)
    head = f"<thead>{row(headings, 'th')}</thead>" if headings else ""
    return f"<table>{head}<tbody>{body}</tbody></table>" if body else ""


def _lines(cell: object) -> str:
    return "<br/>".join(map(escape, str(cell).splitlines()))


class Listed(list[Item], Generic[Item]):
    """A list that a notebook shows as `html` lays it out."""

    def __init__(self, items: Iterable[Item], html: Callable[[Sequence[Item]], str]) -> None:
        super().__init__(items)
        self._html = html

    def _repr_html_(self) -> str:
        return self._html(self)
