"""Filling in a page. Every value is escaped, so users' text stays text."""

from pathlib import Path
from typing import Any

from unequal.model.extras import require


def check_installed() -> None:
    """Refuse, before any work, if a report could not be made."""
    for module in ("jinja2", "matplotlib"):
        require(module, "report", "A report")


def fill(template: Path, **values: Any) -> str:
    """Give the page of a template, which may extend base.html."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(template.name).render(**values)
