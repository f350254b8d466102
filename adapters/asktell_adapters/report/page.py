"""Rendering a page. Everything that it needs, plotly's script included, is inside the one file."""

import json
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from asktell_adapters.report.wording import figure
from asktell_evaluators.tables.writing import replacing


def write_page(path: Path, template: str, data: dict[str, Any], **text: Any) -> None:
    """`data` goes to the page's scripts, and `text` to the template, which escapes it."""
    folders = sorted(Path(__file__).parents[1].glob("*/pages"))  # ours, and each planner's
    environment = Environment(loader=FileSystemLoader(folders), autoescape=True, undefined=StrictUndefined)
    environment.filters["figure"] = figure
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    # With no "<" left, users' text cannot close the script element or open a comment.
    payload = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    html = environment.get_template(template).render(
        text, data=data, payload=Markup(payload), plotly=Markup(plotly.read_text(encoding="utf-8"))
    )
    with replacing(path) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")
