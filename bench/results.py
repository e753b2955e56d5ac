"""The table and the plot of a run of the suite."""

import datetime
import itertools
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from cascade.jobs.runner import thread_count

START, END = "<!-- The suite writes from here -->", "<!-- to here. -->"
_TITLES = {
    "search": "Cascades and searches",
    "hours": "Risk by hour",
    "flow": "Power flow",
    "ac": "AC cascades",
    "copula": "Joint probabilities",
    "interaction": "Interaction model",
    "sensitivity": "Sensitivity",
    "faults": "Z-bus and faults",
    "motifs": "Motifs",
    "dynamic": "Time domain",
    "scaling": "Scaling with the grid",
    "command": "The command",
}
_PACKAGES = ("numba", "numpy", "scipy", "highspy", "lightsim2grid", "SALib", "andes")
_RATIO = "times as fast as "


class Row(NamedTuple):
    module: str
    what: str
    value: float
    unit: str
    target: str

    @property
    def topic(self):
        return self.module.rpartition("test_")[2]

    @property
    def missed(self):
        bound = re.match(r"(at least|above|at most|under) ([\d.,]+)", self.target)
        if not bound:
            return False
        figure = float(bound[2].replace(",", ""))
        return self.value < figure if bound[1] in ("at least", "above") else self.value > figure


def tables(rows):
    """Markdown, with one table per topic."""
    lines = []
    for topic, group in itertools.groupby(_in_order(rows), lambda row: row.topic):
        lines += [f"### {_TITLES[topic]}", "", "| Measure | Value | Unit | Target |"]
        lines.append("| --- | ---: | --- | --- |")
        for row in group:
            target = row.target + " (**missed**)" * row.missed
            lines.append(f"| {row.what} | {_figure(row.value)} | {row.unit} | {target} |")
        lines.append("")
    return "\n".join(lines)


def write(page, rows, *, quick, skipped):
    """Replace the marked part of a page, or add one, and draw the plot beside it."""
    page = Path(page)
    text = page.read_text("utf-8") if page.exists() else ""
    before, _, rest = text.partition(START)
    image = Path("images", f"{page.stem}.png")
    (page.parent / image).parent.mkdir(parents=True, exist_ok=True)
    _plot(rows, page.parent / image)
    parts = [_setting(quick), f"![Speed against each peer]({image.as_posix()})", tables(rows)]
    if skipped:
        parts.append("\n".join(f"- {reason}" for reason in sorted(skipped)))
    body = "\n\n".join(part.strip() for part in parts)
    page.write_text(
        f"{before}{START}\n\n{body}\n\n{END}{rest.partition(END)[2] or chr(10)}", "utf-8"
    )


def _in_order(rows):
    return sorted(rows, key=lambda row: list(_TITLES).index(row.topic))


def _figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _setting(quick):
    processor = platform.processor() or platform.machine()
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    versions = []
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return (
        f"Measured on {datetime.date.today()}{' in quick mode' * quick}: {processor}, "
        f"{thread_count(None)} cores, {platform.system()}, Python {platform.python_version()}, "
        f"{', '.join(versions)}."
    )


def _plot(rows, path):
    from matplotlib.figure import Figure

    ratios = [row for row in _in_order(rows) if row.unit.startswith(_RATIO)]
    figure = Figure((10, 1 + 0.27 * len(ratios)), layout="constrained")
    ax = figure.subplots()
    labels = [f"{row.what} (against {row.unit.removeprefix(_RATIO)})" for row in ratios]
    bars = ax.barh(range(len(ratios)), [row.value - 1 for row in ratios], left=1)
    ax.bar_label(bars, [_figure(row.value) for row in ratios], padding=3, fontsize=8)
    ax.set_yticks(range(len(ratios)), labels, fontsize=8)
    ax.set(xscale="log", xlabel="Times as fast as the peer", ylim=(len(ratios), -1))
    ax.margins(x=0.12)
    figure.savefig(path, dpi=90)
