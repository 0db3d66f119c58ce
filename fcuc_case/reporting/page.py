"""A report as it is put together: its sections, and the files that go with it."""

from __future__ import annotations

import base64
import platform
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import jinja2
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from fcuc_case.learning.estimator import digest
from fcuc_case.reporting.findings import notices
from fcuc_case.reporting.style import can_draw, render, short_names
from fcuc_case.reporting.words import Findings, Scale, findings_in_currency, in_currency, scale_of
from fcuc_case.storage.tables import table_to_csv
from fcuc_case.system.island import Island, asset_names

_PACKAGES = "cl-toolkit numpy scipy pandas scikit-learn numba pyomo highspy gurobipy pyscipopt"


@dataclass
class Page:
    """Collects blocks in reading order."""

    title: str
    island: Island
    answer: Findings
    files: dict[str, bytes | str] = field(default_factory=dict)
    record: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    blocks: list[tuple[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.answer = findings_in_currency(self.answer, self.island)

    @property
    def scale(self) -> Scale:
        """The unit of the page's powers. Figures are drawn in MW, and relabelled here."""
        return scale_of(self.island)

    def heading(self, text: str) -> None:
        """Start a section."""
        self.blocks.append(("heading", text))

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self.blocks.append(("text", text))

    def findings(self, findings: Findings) -> None:
        """Add findings that the answer does not hold already."""
        findings = findings_in_currency(findings, self.island)
        self.blocks.append(("findings", [one for one in findings if one not in self.answer]))

    def table(self, shown: pd.DataFrame) -> None:
        """Add a table of text."""
        headings = [in_currency(heading, self.island) for heading in shown]
        self.blocks.append(("table", (headings, shown.to_numpy().tolist())))

    def figure(self, name: str, caption: str, draw: Callable[[], Figure]) -> None:
        """Add a figure, and save it as a file too."""

        def labelled() -> Figure:
            figure = draw()
            for axes in figure.axes:
                self._relabel(axes.xaxis)
                self._relabel(axes.yaxis)
            return figure

        png = self.files[f"figures/{name}.png"] = render(labelled)
        caption = self.scale.label(in_currency(caption, self.island))
        self.blocks.append(("figure", (base64.b64encode(png).decode(), caption)))

    def _relabel(self, axis: Axis) -> None:
        """Show an axis of money or power in the island's own units."""
        text = in_currency(axis.get_label_text(), self.island)
        axis.label.set_text(self.scale.label(text))
        if self.scale.label(text) != text:
            axis.set_major_formatter(lambda mw, _: f"{mw * self.scale.per_mw:z,.10g}")

    def explain_names(self) -> None:
        """Add the key to the names that figures cannot show whole, if there are any."""
        names = asset_names(self.island)
        labels = short_names(names)
        if key := [f"{labels[name]} is {name}" for name in names if labels[name] != name]:
            self.text(f"In the figures, {'; '.join(key)}.")
        if not all(map(can_draw, names)):
            self.warnings.append(
                "No installed font has the letters of some names, so the figures number those "
                "units. To have them drawn, install a font such as Noto Sans CJK."
            )

    def csv(self, name: str, table: pd.DataFrame, *, index: bool = False) -> None:
        """Save a table as a file."""
        self.files[f"tables/{name}.csv"] = table_to_csv(table, index=index)

    def html(self) -> str:
        """Return the page, which needs no other file."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
        )
        return environment.get_template("report.html.jinja").render(
            page=self,
            notices=list(dict.fromkeys(notices(self.island) + self.warnings)),
            record=_inputs(self.island) | self.record | {"Versions": _versions()},
        )


def listed(pairs: Iterable[tuple[str, Any]]) -> str:
    """Write settings on one line."""
    return ", ".join(f"{name} = {value}" for name, value in pairs)


def _inputs(island: Island) -> dict[str, str]:
    parts = {"units": island.units, "profiles": island.days, "scheme": island.relays}
    nouns = {"units": "units", "profiles": "days", "scheme": "stages"}
    record = {
        key.capitalize(): f"{island.sources.get(key, 'given in Python')}; {nouns[key]}: "
        f"{len(part)}; fingerprint {digest(part)[:12]}"
        for key, part in parts.items()
    }
    for key in ("storage", "availability"):
        if key in island.sources:
            record[key.capitalize()] = island.sources[key]
    if island.batteries:
        record["Batteries"] = "; ".join(listed(vars(one).items()) for one in island.batteries)
    settings = dict(vars(island.settings))
    unstated = "chosen by the schedule" if island.settings.running_start else "all off for 24 h"
    settings["initial_state"] = settings["initial_state"] or unstated
    return record | {"Settings": listed(settings.items())}


def _versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for package in _PACKAGES.split():
        found += [f"{package} {one.version}" for one in metadata.distributions(name=package)][:1]
    return ", ".join(found)
