"""A `Page` as HTML. Every text passes through `_element`, which escapes it."""

from __future__ import annotations

import base64
import html
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from cascade.io.store import fingerprint
from cascade.report.page import TABLE_ROWS, Command, Page, Part, Plot, Table
from cascade.report.wording import cell, grid_size
from cascade.version import VERSION

_PLOT_INCHES, _MAP_INCHES = (6.0, 4.2), (10.0, 7.5)
_DOTS_PER_INCH = 150
_UNIT_GAP = re.compile(r"(?<=\d) (?=MW)")
_NUMBER = re.compile(r"[-+\d.,e%]+")
# Should any text ever slip through as markup, a browser still runs and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff;
  max-width: 66rem; margin: 0 auto; padding: 2rem 1.25rem; overflow-wrap: break-word }
h1 { font-size: 1.05rem; color: #55606e; margin: 0 }
h2 { font-size: 1.2rem; margin-top: 2.5rem; border-bottom: 1px solid #d5dae1 }
p { max-width: 52rem }
.headline { font-size: 1.5rem; line-height: 1.35; font-weight: 600; margin: .5rem 0 1.25rem }
.figures { display: flex; flex-wrap: wrap; gap: .75rem }
.figures div { background: #f1f4f8; border-radius: 6px; padding: .6rem 1rem }
.figures dd { font-size: 1.25rem; font-weight: 600 }
dt, figcaption, .remark { color: #55606e; font-size: .875rem }
dd, figure { margin: 0 }
.note { border-left: 4px solid #d98e04; background: #fdf6e7; padding: .5rem .9rem }
.plots { display: grid; gap: 1.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
img { width: 100%; height: auto }
.tables { display: flex; flex-wrap: wrap; gap: 2rem 3rem }
.table { overflow-x: auto }
.findings .table { margin: 1.5rem 0 }
.findings p { margin: .4rem 0 }
.command { font: .875rem ui-monospace, monospace; white-space: pre-wrap; background: #f1f4f8;
  padding: .5rem .9rem }
table { min-width: 19rem; border-collapse: collapse; font-size: .9rem;
  font-variant-numeric: tabular-nums }
caption { font-weight: 600; text-align: left; padding-bottom: .3rem }
th, td { padding: .2rem .7rem; text-align: left; border-bottom: 1px solid #e4e8ee }
.number { text-align: right; white-space: nowrap }
.settings { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: .15rem 1.5rem }
.settings div { display: contents }
.settings dd { font-size: .875rem }
figure, tr { break-inside: avoid }
"""


class _Html(str):
    """Markup, as opposed to text."""


def render(page: Page, warnings: Iterable[str]) -> str:
    """The whole document. `warnings` are shown with the page's notes."""
    title = page.title if page.grid is None else f"{page.title}: {page.grid.name}"
    head = _element(
        "head",
        _void("meta", charset="utf-8"),
        _void("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        _void("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _void("link", rel="icon", href="data:,"),  # or a browser asks the server for one
        _element("title", title),
        _element("style", _Html(_STYLE)),
    )
    notes = dict.fromkeys([*page.notes, *warnings])
    body = _element(
        "body",
        _element("h1", title),
        _element("p", _UNIT_GAP.sub("\N{NO-BREAK SPACE}", page.headline), class_="headline"),
        _definitions(page.figures, "figures"),
        *(_element("p", note, class_="note") for note in notes),
        *_sections(page),
    )
    return f"<!DOCTYPE html>\n{_element('html', head, body, lang='en')}"


def _sections(page: Page) -> Iterator[_Html]:
    if page.findings:
        yield _element("h2", "Findings")
        yield _element("div", *map(_finding, page.findings), class_="findings")
    if page.plots:
        yield _element("h2", "Plots")
        yield _element("div", *(_figure(p, _PLOT_INCHES) for p in page.plots), class_="plots")
    if page.map is not None and page.grid is not None:
        yield _element("h2", "Map")
        if page.grid.coordinates is None:
            advice = "The grid has no coordinates. For a map, give it some before the analysis."
            yield _element("p", advice, class_="remark")
        else:
            yield _figure(page.map, _MAP_INCHES)
    if tables := [_table(table, TABLE_ROWS) for table in page.tables if any(table.rows())]:
        yield _element("h2", "Rankings")
        yield _element("div", *tables, class_="tables")
    yield _element("h2", "How it was computed")
    yield from (_element("p", paragraph) for paragraph in page.method)
    yield _definitions(_provenance(page), "settings")


def _provenance(page: Page) -> dict[str, str]:
    entries = {}
    if page.grid is not None:
        entries["Grid"] = grid_size(page.grid)
        entries["Its fingerprint"] = fingerprint(page.grid)
        entries["Changes to the case"] = " ".join(page.grid.changes) or "none"
    entries |= {name: _setting(value) for name, value in page.settings.items()}
    return entries | {"Report written by": f"gridcascade {VERSION}"}


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_setting(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value))
    return "none" if value is None else str(value)


def _definitions(entries: Mapping[str, str], style: str) -> _Html:
    pairs = ((_element("dt", name), _element("dd", text)) for name, text in entries.items())
    return _element("dl", *(_element("div", *pair) for pair in pairs), class_=style)


def _figure(plot: Plot, inches: tuple[float, float]) -> _Html:
    # A bitmap, since a map can have 100,000 lines. Without pyplot, no window opens.
    figure, image = Figure(inches, layout="compressed"), io.BytesIO()
    plot.draw(figure.add_subplot())
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    picture = _void("img", alt=plot.caption, src=source)
    return _element("figure", picture, _element("figcaption", plot.caption))


def _finding(part: Part) -> _Html:
    if isinstance(part, Table):
        return _table(part, None)
    return _element("p", part, class_="command" if isinstance(part, Command) else "text")


def _table(table: Table, limit: int | None) -> _Html:
    rows, caption = [list(map(cell, row)) for row in islice(table.rows(), limit)], table.caption
    if len(rows) < (total := table.total or sum(1 for _ in table.rows())):
        caption += f" (the first {len(rows)} of {total:,})"
    columns = zip(*rows, strict=True)
    styles = ["number" if all(map(_NUMBER.fullmatch, cells)) else "text" for cells in columns]

    def row(tag: str, cells: Iterable[str]) -> _Html:
        styled = zip(cells, styles, strict=True)
        return _element("tr", *(_element(tag, text, class_=style) for text, style in styled))

    content = _element(
        "table",
        _element("caption", caption),
        _element("thead", row("th", table.columns)),
        _element("tbody", *(row("td", cells) for cells in rows)),
    )
    return _element("div", content, class_="table")  # which scrolls on a narrow screen


def _element(tag: str, *children: str, **attributes: str) -> _Html:
    content = "".join(c if isinstance(c, _Html) else html.escape(c) for c in children)
    return _Html(f"{_void(tag, **attributes)}{content}</{tag}>\n")


def _void(tag: str, **attributes: str) -> _Html:
    """An opening tag. In an attribute's name, "_" stands for "-", or ends a Python keyword."""
    pairs = (
        f' {name.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for name, value in attributes.items()
    )
    return _Html(f"<{tag}{''.join(pairs)}>")
