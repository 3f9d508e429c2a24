"""What a Python file says, apart from its comments, its docstrings and its layout."""

import ast
import functools
import re
from typing import Any

_READS_DOCSTRINGS = re.compile(r"\b(__doc__|getdoc)\b")


def meanings(sources: dict[str, str]) -> dict[str, str]:
    """For each file, text that is the same for the same code, on every version of Python.

    Docstrings count if any of the files asks for one, since they are data then.
    """
    with_docstrings = any(_READS_DOCSTRINGS.search(_meaning(source, False)) for source in sources.values())
    return {name: _meaning(source, with_docstrings) for name, source in sources.items()}


@functools.lru_cache(maxsize=256)
def _meaning(source: str, with_docstrings: bool) -> str:
    try:
        return _describe(ast.parse(source), with_docstrings)
    except (SyntaxError, ValueError, RecursionError):
        return source


def _describe(node: Any, with_docstrings: bool) -> str:
    """Like `ast.dump`, but without empty fields, which each version of Python has more of."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = []
    for name, value in ast.iter_fields(node):
        if isinstance(value, list):
            if items := [item for item in value if not _is_idle(item, node, with_docstrings)]:
                fields.append(f"{name}=[{', '.join(_describe(item, with_docstrings) for item in items)}]")
        elif value is not None:
            fields.append(f"{name}={_describe(value, with_docstrings)}")
    return f"{type(node).__name__}({', '.join(fields)})"


def _is_idle(item: Any, parent: ast.AST, with_docstrings: bool) -> bool:
    if isinstance(parent, ast.JoinedStr):  # Python 3.12 leaves empty pieces in some f-strings
        return isinstance(item, ast.Constant) and item.value == ""
    if isinstance(item, ast.Expr) and isinstance(item.value, ast.Constant):
        return not with_docstrings
    return isinstance(item, ast.Pass)
