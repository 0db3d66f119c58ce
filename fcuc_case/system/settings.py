"""What holds for the whole island: its relays and its settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from fcuc_case.system import asset_rules, checks, rules
from fcuc_case.system.assets import UnitState
from fcuc_case.system.checks import DERIVED, Following


@dataclass(frozen=True, kw_only=True)
class RelayStage:
    """A stage of the conventional shedding scheme. The fields are the scheme's columns.

    Parameters
    ----------
    name : str
        Any text on one line.
    frequency_hz, delay_s : float
        The stage trips once the frequency has been under this level for this long.
    load_percent : float
        The share of the demand that it drops.
    rocof_frequency_hz, rocof_hz_s, rocof_delay_s : float, optional
        It also trips once the frequency has been under this level, and falling faster than this
        rate, for this long. Give all three or none.
    breaker_s : float, default 0
        The time from the trip to the drop.
    timer : {"falling", "definite"}, default "falling"
        A ``definite`` timer counts for as long as the frequency is under the level, as most real
        relays do. A ``falling`` one also resets when the frequency stops falling.
    """

    name: str
    frequency_hz: float
    delay_s: float
    load_percent: float
    rocof_frequency_hz: float | None = None
    rocof_hz_s: float | None = None
    rocof_delay_s: float | None = None
    breaker_s: float = 0.0
    timer: str = "falling"

    def __post_init__(self) -> None:
        checks.refuse(
            f"Stage {self.name!r}",
            rules.name_problems(self.name),
            rules.stage_problems(vars(self)),
            asset_rules.timer_problems(vars(self)),
        )
        checks.store_floats(self, rules.STAGE_RANGES)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What holds for the whole system.

    Parameters
    ----------
    nominal_hz : float, default 50
        The nominal frequency.
    rocof_limit_hz_s : float, default 2.5
        The greatest rate of change of frequency that an outage may cause.
    floor_hz : float, default 94% of ``nominal_hz``
        The frequency must stay above this.
    threshold_hz : float, default 96% of ``nominal_hz``
        The frequency may be under this for ``threshold_time_s`` in total.
    threshold_time_s : float, default 2
        See ``threshold_hz``.
    damping_pu : float, default 0
        The per-unit change of load for a per-unit change of frequency.
    shed_delay_s : float, default 0
        The time from an outage to optimal shedding.
    ufls_cost_eur_mw : float, default 100000
        The cost of a megawatt shed.
    outages_per_year : float, default 2
        How often a unit, a battery or the largest renewable plant trips.
    unit_outages_per_year : mapping of str to float, optional
        The rates that differ from ``outages_per_year``, by name. The largest renewable plant
        is named ``largest plant``.
    initial_state : mapping of str to UnitState, optional
        States by unit name. Any other unit has been off for 24 h, unless ``running_start``.
    running_start : bool, default False
        Let the schedule choose the state of each unit that has no ``initial_state``. The unit
        has then been as it is in the first period for a day, and for its minimum time.
    shedding : {"optimal", "relays"}, default "optimal"
        What labels, prices and results count as shed: the least that makes an outage safe, or
        what the island's relay stages drop.
    largest_plant_share : float, default 0
        The share of the renewables that one plant supplies, on days that give no
        ``largest_plant_mw``. Its loss is one more outage.
    reserve_up_load_share, reserve_up_wind_share, reserve_up_solar_share : float, default 0
        Upward spinning reserve, as shares of the demand and of the available wind and solar
        power. They add to each other, and to a day's ``reserve_up_mw``.
    reserve_down_load_share, reserve_down_wind_share, reserve_down_solar_share : float, default 0
        The same, downward.
    min_inertia_mws : float, default 0
        The least stored energy online, virtual inertia included.
    min_units_online : int, default 0
        The least number of units online.
    frequency_data : bool, default True
        False for a fleet whose inertia and governors are unknown. It has only the plain case,
        and nothing is simulated.
    currency : str, default "EUR"
        What reports call the money. Nothing is converted, and names keep their ``_eur``.
    ceiling_hz : float, default 104% of ``nominal_hz``
        The frequency must stay under this after the trip of a store that is charging.
    renewables_gain_mw_hz : float, default 0
        How far wind and sun back off for each Hz above nominal, down to nothing.
    """

    nominal_hz: float = 50.0
    rocof_limit_hz_s: float = 2.5
    floor_hz: float = DERIVED
    threshold_hz: float = DERIVED
    threshold_time_s: float = 2.0
    damping_pu: float = 0.0
    shed_delay_s: float = 0.0
    ufls_cost_eur_mw: float = 100_000.0
    outages_per_year: float = 2.0
    unit_outages_per_year: Mapping[str, float] = field(default_factory=dict)
    initial_state: Mapping[str, UnitState] = field(default_factory=dict)
    running_start: bool = False
    shedding: str = "optimal"
    largest_plant_share: float = 0.0
    reserve_up_load_share: float = 0.0
    reserve_up_wind_share: float = 0.0
    reserve_up_solar_share: float = 0.0
    reserve_down_load_share: float = 0.0
    reserve_down_wind_share: float = 0.0
    reserve_down_solar_share: float = 0.0
    min_inertia_mws: float = 0.0
    min_units_online: int = 0
    frequency_data: bool = True
    currency: str = "EUR"
    ceiling_hz: float = DERIVED
    renewables_gain_mw_hz: float = 0.0

    def __post_init__(self) -> None:
        values = vars(self)
        given = {key: value for key, value in values.items() if checks.is_given(value)}
        given = rules.default_levels(self.nominal_hz) | given
        values.update(given)
        rates = checks.as_dict("unit_outages_per_year", self.unit_outages_per_year)
        states = checks.as_dict("initial_state", self.initial_state)
        checks.as_tuple("initial_state", states.values(), UnitState)
        checks.refuse(
            "The settings",
            rules.settings_problems(given),
            rules.rate_problems(rates),
            asset_rules.operation_problems(values),
        )
        if "ceiling_hz" not in given:
            values["ceiling_hz"] = Following(self.nominal_hz * 104 / 100)
        checks.store_floats(self, [*rules.SETTINGS_RANGES, *asset_rules.OPERATION_RANGES])
        values["min_units_online"] = int(self.min_units_online)
        values["running_start"] = bool(self.running_start)
        values["frequency_data"] = bool(self.frequency_data)
        values["unit_outages_per_year"] = {name: float(rate) for name, rate in rates.items()}
        values["initial_state"] = states
