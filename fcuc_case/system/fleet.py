"""What each asset brings to the frequency, as arrays over all assets.

An asset is anything that can trip. They stand in the order of `asset_names`: the units, then the
batteries, then the largest renewable plant if the island has one.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fcuc_case.arrays import Bools, Floats
from fcuc_case.system.island import Island, has_plant


def by_asset(
    island: Island, units: ArrayLike = 0.0, batteries: ArrayLike = 0.0, plant: float = 0.0
) -> Floats:
    """Join values for the units, the batteries and the plant into one array."""
    return np.concatenate(
        [
            np.broadcast_to(units, len(island.units)),
            np.broadcast_to(batteries, len(island.batteries)),
            np.full(int(has_plant(island)), plant),
        ],
        dtype=float,
    )


def battery_columns(island: Island) -> slice:
    """Return where the batteries stand among the assets."""
    return slice(len(island.units), len(island.units) + len(island.batteries))


def of_batteries(island: Island, name: str) -> Floats:
    """Return one field of every battery."""
    return np.array([getattr(battery, name) for battery in island.batteries], dtype=float)


def inertia_mws(island: Island) -> Floats:
    """Return each asset's stored energy, real or virtual."""
    rotating = island.column("inertia_s") * island.column("base_mva")
    return by_asset(island, rotating, of_batteries(island, "inertia_mws"))


def mass_mws_hz(island: Island) -> Floats:
    """Return the loss that makes each asset's inertia fall at 1 Hz/s."""
    return 2 * inertia_mws(island) / island.settings.nominal_hz


def gain_mw_hz(island: Island) -> Floats:
    """Return each governor's steady answer to a fall of 1 Hz. Only units have governors."""
    rated = island.column("gain_pu") * island.column("base_mva")
    return by_asset(island, rated / island.settings.nominal_hz)


def speed_mw_hz_s(island: Island) -> Floats:
    """Return each governor's gain over its lag."""
    return gain_mw_hz(island) / by_asset(island, island.column("governor_a1_s"), 1.0, 1.0)


def forms_grid(island: Island) -> Bools:
    """Tell which assets can set the frequency: those with inertia, or any unit if none is known."""
    if not island.settings.frequency_data:
        return by_asset(island, units=1.0) > 0
    return inertia_mws(island) > 0


def is_converter(island: Island) -> Bools:
    """Tell which assets stand behind a converter, whose rating limits their inertia."""
    return by_asset(island, batteries=1 - of_batteries(island, "synchronous")) > 0


def is_ungoverned(island: Island) -> Bools:
    """Tell which units are known not to answer the frequency. They hold no reserve."""
    has_no_gain = (island.column("gain_pu") == 0) & island.settings.frequency_data
    return by_asset(island, has_no_gain) > 0


def machines(island: Island) -> Floats:
    """Count the equal parts of each asset. An outage takes one of them."""
    return by_asset(island, 1.0, of_batteries(island, "machines"), 1.0)


def surviving(online: Bools | Floats, per_asset: Floats, machines: Floats) -> Floats:
    """Sum a quantity over the online assets, leaving out one machine of each asset in turn."""
    held = online * per_asset
    return held.sum(axis=-1, keepdims=True) - held / machines


def derated_mw(island: Island, name: str, power_mw: Floats) -> Floats:
    """Return a rating of each battery, lowered in proportion where its power is derated."""
    return of_batteries(island, name) / of_batteries(island, "power_mw") * power_mw


def intake_ratio(island: Island) -> Floats:
    """Return what each asset can take for a few seconds, for each MW that it can give."""
    ratio = of_batteries(island, "charge_mw") / of_batteries(island, "peak_mw")
    return by_asset(island, 1.0, np.maximum(ratio, 1.0), 1.0)


def renewables_backoff_mw(island: Island) -> float:
    """Return the most that wind and sun back off before the frequency reaches its ceiling."""
    settings = island.settings
    return settings.renewables_gain_mw_hz * (settings.ceiling_hz - settings.nominal_hz)


def battery_ceiling_mw(
    island: Island, power_mw: Floats, output_mw: Floats, stored_mwh: Floats
) -> Floats:
    """Return the output that each battery can rise to after an outage.

    It stops any charge, and adds what its energy sustains, within its converter's power. A device
    that does not answer the frequency stays where it is, unless a relay drops its charge. The
    arrays have a column a battery.
    """
    sustain_h = of_batteries(island, "sustain_s") / 3600
    usable_mwh = stored_mwh - of_batteries(island, "min_mwh")
    sustained_mw = usable_mwh * of_batteries(island, "one_way_efficiency") / sustain_h
    discharge_mw = np.maximum(output_mw, 0.0)
    ceiling_mw = np.minimum(power_mw, discharge_mw + sustained_mw)
    has_relay = [battery.shed_hz is not None for battery in island.batteries]
    without_gain_mw = np.where(has_relay, discharge_mw, output_mw)
    return np.where(of_batteries(island, "gain_mw_hz") > 0, ceiling_mw, without_gain_mw)


def battery_floor_mw(
    island: Island, power_mw: Floats, output_mw: Floats, stored_mwh: Floats
) -> Floats:
    """Return the output that each battery can fall to: the mirror of `battery_ceiling_mw`."""
    sustain_h = of_batteries(island, "sustain_s") / 3600
    room_mwh = of_batteries(island, "energy_mwh") - stored_mwh
    absorbed_mw = room_mwh / of_batteries(island, "one_way_efficiency") / sustain_h
    charge_mw = derated_mw(island, "charge_mw", power_mw)
    floor_mw = np.maximum(-charge_mw, np.minimum(output_mw, 0.0) - absorbed_mw)
    return np.where(of_batteries(island, "gain_mw_hz") > 0, floor_mw, output_mw)
