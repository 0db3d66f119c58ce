"""The verdict on a schedule's security, and what it does not judge."""

from __future__ import annotations

from collections.abc import Mapping

from fcuc_case.reporting.words import Findings, governor_limits, scale_of, whose_relays
from fcuc_case.studies.outages import Simulation
from fcuc_case.system.island import borrows_relays

NOT_JUDGED = (
    "Not judged: voltages, faults and lines, the loss of a load or of two assets at once, errors "
    "in the forecasts, and the rise of the frequency after relays shed too much."
)
# A schedule sits on the limit, to within a solver's tolerance.
_ROCOF_SLACK = 1.001


def of_simulations(simulations: Mapping[str, Simulation]) -> Findings:
    """Say whether the first schedule is secure, and how the others fare with the relays."""
    (label, first), *others = simulations.items()
    settings = first.island.settings
    if first.outages.empty:
        return [("Security", "No unit runs, so there is no outage.")]
    power = scale_of(first.island).power
    optimal = first.table.loc["optimal"]
    relays = first.table.loc["relays"]
    subject = label if label.startswith("the ") else f"Case {label}"
    sentences = [
        f"{verdict(first)}. Of the {optimal.outages:.0f} outages of {subject}, "
        f"{optimal.violations:.0f} break the frequency criterion ({_criterion(first)}) with "
        f"optimal shedding, and {relays.violations:.0f} with {whose_relays(first.island)}. "
        f"These shed {power(relays.shed_mw)} in all, and the frequency stays between "
        f"{relays.lowest_nadir_hz:.2f} and {relays.highest_peak_hz:.2f} Hz."
    ]
    if too_steep := _too_steep(first):
        limit_hz_s = settings.rocof_limit_hz_s
        sentences.append(f"The RoCoF is over its limit of {limit_hz_s:g} Hz/s in {too_steep}.")
    for name, other in others:
        row = other.table.loc["relays"]
        shed = power(row.shed_mw)
        sentences.append(f"In Case {name}, {row.violations:.0f} break it and {shed} is shed.")
    if borrows_relays(first.island):
        sentences.append("Give the island's own stages with --scheme.")
    return [("Security", " ".join([*sentences, governor_limits(first.island), NOT_JUDGED]))]


def verdict(simulation: Simulation) -> str:
    """Judge a schedule in a few words."""
    violations = simulation.table["violations"]
    if violations.get("optimal") or _too_steep(simulation):
        return "Not secure"
    if violations.get("relays"):
        return "Secure only with optimal shedding"
    return "Secure with borrowed relays" if borrows_relays(simulation.island) else "Secure"


def _criterion(simulation: Simulation) -> str:
    settings = simulation.island.settings
    text = (
        f"above {settings.floor_hz:g} Hz, and under {settings.threshold_hz:g} Hz for "
        f"{settings.threshold_time_s:g} s at most"
    )
    if simulation.outages["lost_charge_mw"].any():
        text += f"; under {settings.ceiling_hz:g} Hz after the trip of a charge"
    return text


def _too_steep(simulation: Simulation) -> int:
    """Count the outages past the RoCoF limit, which only the plain case allows."""
    rocof_hz_s = simulation.outages.query("shedding == 'optimal'")["rocof_hz_s"]
    return int((rocof_hz_s > _ROCOF_SLACK * simulation.island.settings.rocof_limit_hz_s).sum())
