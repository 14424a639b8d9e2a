"""Put together one HTML file that needs no server and no network."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from bayesens._version import __version__
from bayesens.outlook.catalogue import Catalogue
from bayesens.outlook.html import Content, Html, tag
from bayesens.outlook.packing import as_json, packed

# The scripts are modules, which are joined in this order in place of importing each other.
_SCRIPTS = ("parts", "turns", "choices", "tables", "charts", "fan", "outlook", "panels", "main")
# This runs before the body is read, so that no time goes on laying out the unscripted page.
_START = 'document.documentElement.classList.add("running");'
_IMPORT = re.compile(r'^import [^;]*? from "\./\w+\.js";\n', re.MULTILINE)
_CHART_CHOICES = {
    "span": ("Show", {"recent": "Recent", "year": "A year", "all": "All data"}),
    "interval": ("Intervals", {"95": "50%, 95%", "50": "50%", "none": "None"}),
    "scale": ("Scale", {"linear": "Linear", "log": "Log", "rate": "Per 100,000"}),
}


@dataclass(frozen=True)
class ReportViews:
    """What a hub's report adds to the outlook.

    Attributes
    ----------
    views : dict
        The content of each further view, by the name on its tab.
    periods : dict
        Each scored target, with the names of its periods.
    models : dict
        The models that can be compared, each with a few words to show beside it.
    banner : content
        What stands above every view.
    """

    views: Mapping[str, Content] = field(default_factory=dict)
    periods: Mapping[str, Sequence[str]] = field(default_factory=dict)
    models: Mapping[str, str] = field(default_factory=dict)
    banner: Content = None


def write_page(
    title: str, facts: str, catalogue: Catalogue, report: ReportViews | None = None
) -> str:
    """Give the whole page. Its policy lets only its own scripts run, and nothing load."""
    report = report or ReportViews()
    series = catalogue.contents()
    views = {"Outlook": _outlook_view(catalogue)} if series else {}
    views |= report.views
    contents: dict[str, Any] = {
        "views": [name.lower() for name in views],
        "series": series,
        "firstPlaces": catalogue.first_places,
        "scored": [{"target": name, "periods": each} for name, each in report.periods.items()],
        "models": list(report.models),
    }
    script, (library, library_hash) = _script(), _chart_library()
    policy = (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
        f"script-src {_hash(_START.encode())} {_hash(script.encode())} {library_hash}"
    )
    head = (
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", title),
        tag("style", Html(_asset("page.css"))),
        tag("script", Html(_START)) if views else None,
    )
    tabs = [tag("button", name, type="button", data_tab=name.lower()) for name in views]
    main = (
        tag("header", tag("h1", title), tag("p.note", facts)),
        report.banner,
        tag("p.caveat.unscripted", "For charts and choices, open this file in a web browser."),
        tag("nav.scripted", tabs, aria_label="Views") if len(views) > 1 else None,
        _controls(report.models) if views else tag("p", "No target is a series over time."),
        [tag("section", content, data_view=name.lower()) for name, content in views.items()],
        tag("footer.note", f"Made by bayesens {__version__}. Charts by plotly.js."),
    )
    body = (
        tag("main", main),
        tag("script", Html(as_json(contents)), type="application/json", id="contents"),
        catalogue.parts.elements,
        library,
        tag("script", Html(script), type="module"),
    )
    return f"<!doctype html>\n{tag('html', tag('head', head), tag('body', body), lang='en')}\n"


def notebook_frame(page: str, title: str) -> str:
    """Wrap a page in a frame, which keeps its styles and scripts apart from a notebook's."""
    style = "width:100%;height:80vh;min-height:600px;border:1px solid #dfe3e8"
    return tag("div", tag("iframe", srcdoc=page, title=title, style=style))


def _select(name: str, label: str, options: Mapping[str, str] | None = None) -> Html:
    listed = [tag("option", text, value=value) for value, text in (options or {}).items()]
    select = tag("select", listed, id=f"choose-{name}", name=name)
    if name == "round":
        earlier = tag("button", "←", type="button", data_step=1, aria_label="Earlier round")
        later = tag("button", "→", type="button", data_step=-1, aria_label="Later round")
        select = tag("div.stepper", earlier, select, later)
    return tag("div.choice", tag("label", label, for_=f"choose-{name}"), select, data_choice=name)


def _controls(models: Mapping[str, str]) -> Html:
    labels = {
        "target": "Target",
        "series": "Group",
        "place": "Place",
        "round": "Round",
        "model": "Outlook of",
        "period": "Period",
    }
    boxes = [
        tag(
            "label",
            tag("input", type="checkbox", name="compare", value=model),
            tag("span", model),
            tag("small", badge) if badge else None,
        )
        for model, badge in models.items()
    ]
    compare = tag(
        "details",
        tag("summary", "Compare models", tag("span", id="compared")),
        tag("button.link", "Clear all", type="button", id="clear"),
        tag("div.models", boxes),
        id="compare",
    )
    return tag("div.controls.scripted", [_select(*each) for each in labels.items()], compare)


def _outlook_view(catalogue: Catalogue) -> Content:
    choices = [_select(name, *setting) for name, setting in _CHART_CHOICES.items()]
    chart = (
        tag("h2", id="description"),
        tag("div.chart.tall", id="fan", role="img", aria_labelledby="sentence"),
        tag("ul.keys", id="fan-keys"),
        tag("div.controls.small", choices),
    )
    peak = (
        tag("h2", "The season's peak"),
        tag("p", id="peak-sentence"),
        tag("div.chart.low", id="peak-chart", role="img", aria_labelledby="peak-sentence"),
    )
    numbers = (
        tag("h2", "The forecast in numbers"),
        tag("div.scroll", id="numbers", tabindex=0, role="region", aria_label="The forecast"),
        tag("p.note", id="definition"),
        tag("div.tools", tag("button.download", "Download CSV", type="button")),
    )
    scripted = (
        tag("p.sentence", id="sentence", aria_live="polite"),
        tag("p.note", id="source"),
        tag("div", id="doubts"),
        tag(
            "div.columns",
            tag("div", tag("div", chart), tag("div.table", numbers)),
            tag("div.aside", tag("div", id="tiles"), tag("div", peak, id="peak"), id="aside"),
        ),
        tag("div", tag("h2", "Every place"), tag("div", id="places"), id="every-place"),
    )
    return tag("div.scripted", scripted), tag("div.unscripted", catalogue.unscripted)


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _script() -> str:
    return "\n".join(_IMPORT.sub("", _asset(f"{name}.js")) for name in _SCRIPTS)


@cache
def _chart_library() -> tuple[Html, str]:
    """Pack plotly.js from its Python package, and give the hash by which the page may run it."""
    source = files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()
    return packed("plotly", source), _hash(source)


def _hash(source: bytes) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source).digest()).decode()}'"
