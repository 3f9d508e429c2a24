"""Small HTML tables, by which our objects show themselves in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

MAX_ROWS, MAX_CHARACTERS = 20, 200


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """An HTML table whose cells are shown as text, or "" if there are no rows."""
    if not (listed := list(rows)):
        return ""
    if len(listed) > MAX_ROWS:
        listed[MAX_ROWS:] = [[f"and {len(listed) - MAX_ROWS:,} more"]]
    lines = [_row("th", columns), *(_row("td", row) for row in listed)]
    return f'<table style="margin-left: 0">{"".join(lines)}</table>'


def summary(title: str, facts: str, *tables: str) -> str:
    # The classes keep Jupyter from reading dollar signs in a user's names as mathematics.
    heading = f"<p><b>{escape(title)}</b>: {escape(facts)}</p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{"".join(tables)}</div>'


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = [text if len(text) <= MAX_CHARACTERS else f"{text[:MAX_CHARACTERS]}…" for text in map(str, cells)]
    row = "".join(f'<{tag} style="text-align: left">{escape(text)}</{tag}>' for text in texts)
    return f"<tr>{row}</tr>"
