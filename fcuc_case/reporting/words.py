"""Phrases that several findings share."""

from __future__ import annotations

import re

from fcuc_case.system.island import Island
from fcuc_case.system.rules import listing

Findings = list[tuple[str, str]]  # a topic, and a few sentences

_BUILT_IN = "La Palma (built in)"


def against(cost_eur: float, base_eur: float) -> str:
    """Compare two costs, up to the word before the second."""
    if abs(cost_eur - base_eur) < 0.5:
        return "the same as"
    if not base_eur:
        return "more than"
    word = "less" if cost_eur < base_eur else "more"
    return f"{abs(cost_eur - base_eur):,.0f} EUR ({abs(cost_eur / base_eur - 1):.2%}) {word} than"


def in_currency(text: str, island: Island) -> str:
    """Label money as the island does. Findings, headings and captions are all written in EUR."""
    return re.sub(r"\bEUR\b", lambda _: island.settings.currency, text)


def findings_in_currency(findings: Findings, island: Island) -> Findings:
    """Label the money of each finding as the island does."""
    return [(topic, in_currency(text, island)) for topic, text in findings]


def borrows_relays(island: Island) -> bool:
    """Tell whether La Palma's relays stand in for those of another fleet."""
    built_in = island.sources.get("scheme", "").startswith(_BUILT_IN)
    return built_in and island.sources.get("units") != _BUILT_IN


def whose_relays(island: Island) -> str:
    """Name the relays that were simulated."""
    source = island.sources.get("scheme", "given")
    if source.startswith(_BUILT_IN):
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
