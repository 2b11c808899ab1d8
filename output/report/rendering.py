"""Makes one self-contained page out of a template, the scripts and their data."""

import base64
import gzip
import json
from collections.abc import Sequence
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from orbitgate import __version__
from orbitgate.output.report import ground

_PAGE = Path(__file__).with_name("page")
_SHARED_SCRIPTS = ("model.js", "map.js", "charts.js", "traffic.js")


def template_of(name: str) -> Template:
    """A page's template, which escapes all that it is given."""
    environment = Environment(
        loader=FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)


def render_page(
    template: str,
    network: dict[str, Any],
    data: dict[str, Any],
    scripts: Sequence[str],
    styles: Sequence[str] = (),
    **names: Any,
) -> str:
    """A page about a network. Its scripts get `data`, and its template gets `names`.

    The template, the scripts and the stylesheets are paths within `page/`, such as `live/live.css`.
    The last two follow those that all pages share, in their order.
    """
    data = data | {
        "network": network,
        "coastlines": ground.coastlines() if network["tracks"] else None,
        "layout": None if network["tracks"] else ground.layout(network),
    }
    packed = gzip.compress(json.dumps(data, separators=(",", ":")).encode(), 6, mtime=0)
    plotly = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    paths = [Path(str(plotly)), *(_PAGE / name for name in (*_SHARED_SCRIPTS, *scripts))]
    return template_of(template).render(
        network=network,
        data=base64.b64encode(packed).decode(),
        scripts=[path.read_text(encoding="utf-8") for path in paths],
        styles=styles,
        version=__version__,
        **names,
    )
