"""Pages that are one file and work offline. A template extends `templates/base.html`."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from harness import wording


def render_page(template: str, **context: Any) -> str:
    """Fill a file of `templates/`. Every value is escaped.

    `base.html` needs `title` and `simulated`, and has the blocks `head`, `body` and `script`.
    `parts.html` has macros for a `Table` and for a PNG.
    """
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "counted": wording.count,
        "scientific": wording.scientific,
    }
    return environment
