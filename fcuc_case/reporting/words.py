"""Phrases that several findings share."""

from __future__ import annotations

import re
from typing import NamedTuple

from fcuc_case.system.island import BUILT_IN, Island, asset_names, borrows_relays
from fcuc_case.system.rules import listing

Findings = list[tuple[str, str]]  # a topic, and a few sentences

# A gap beyond this says nothing about how good a schedule is.
USELESS_GAP = 0.5


class Scale(NamedTuple):
    """The unit that an island's powers are shown in, and how many of it make a MW."""

    unit: str = "MW"
    per_mw: float = 1.0

    def power(self, mw: float) -> str:
        """Write a power with its unit."""
        return f"{mw * self.per_mw:,.1f} {self.unit}"

    def label(self, text: str) -> str:
        """Change the unit of power or energy in a heading's brackets. A price stays by the MW."""
        return re.sub(r"\(MW(?=h?\)| a )", f"({self.unit}", text)


IN_MW = Scale()


def scale_of(island: Island) -> Scale:
    """Choose kW for a village, which has no unit of 1 MW."""
    return Scale("kW", 1e3) if island.column("p_max_mw").max() < 1 else IN_MW


def against(cost_eur: float, base_eur: float) -> str:
    """Compare two costs, up to the word before the second."""
    if abs(cost_eur - base_eur) < 0.5:
        return "the same as"
    if not base_eur:
        return "more than"
    word = "less" if cost_eur < base_eur else "more"
    return f"{abs(cost_eur - base_eur):,.0f} EUR ({abs(cost_eur / base_eur - 1):.2%}) {word} than"


def in_currency(text: str, island: Island) -> str:
    """Label money as the island does. Findings, headings and captions are all written in EUR.

    Only a label after a figure or inside brackets is money, and a user's own names stay as typed.
    """
    names = {*asset_names(island), *island.sources.values()}
    names |= {day.name for day in island.days} | {stage.name for stage in island.relays}
    kept = sorted((name for name in names - {"EUR"} if "EUR" in name), key=len, reverse=True)
    pattern = "|".join([*map(re.escape, kept), r"(?P<money>(?<=\d )EUR\b|\bEUR(?=[)/]| a ))"])
    currency = island.settings.currency
    return re.sub(pattern, lambda found: currency if found["money"] else found[0], text)


def findings_in_currency(findings: Findings, island: Island) -> Findings:
    """Label the money of each finding as the island does."""
    return [(topic, in_currency(text, island)) for topic, text in findings]


def whose_relays(island: Island) -> str:
    """Name the relays that were simulated."""
    source = island.sources.get("scheme", "given")
    if source.startswith(BUILT_IN):
        return "La Palma's relays" + (
            ", which are not this island's" if borrows_relays(island) else ""
        )
    return "the relays that were given" if source.startswith("given") else f"the relays of {source}"


def governor_limits(island: Island) -> str:
    """Say where the governors' limits were taken to sit."""
    at_valve = [unit.name for unit in island.units if unit.governor_limit == "valve"]
    if not at_valve:
        return "Each governor is limited at its output; a limit at the valve would shed more."
    if len(at_valve) == len(island.units):
        return "Each governor is limited at its valve."
    return (
        f"The governors of {listing(at_valve, 8)} are limited at the valve, the rest at the output."
    )
