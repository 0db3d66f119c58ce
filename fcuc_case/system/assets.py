"""What supplies an island: its units and its batteries."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from fcuc_case.system import asset_rules, checks, rules
from fcuc_case.system.checks import DERIVED, Following

# A droop of 1% at 50 Hz: full power well before the first relays, which sit near 1 Hz.
_FULL_POWER_AT_HZ = 0.5


@dataclass(frozen=True, kw_only=True)
class Unit:
    """A generator. The fields are the columns of the units table.

    Parameters
    ----------
    name : str
        Any text on one line.
    p_max_mw, p_min_mw : float
        The greatest and the least output while on.
    base_mva : float
        The rating that ``inertia_s`` and ``gain_pu`` refer to.
    inertia_s : float
        The inertia constant H; may be 0.
    gain_pu : float
        The governor's gain, the inverse of its droop; 0 for no response.
    cost_eur_mwh, cost_eur_h, cost_eur_mw2h : float
        An hour at output p costs ``cost_eur_h + cost_eur_mwh*p + cost_eur_mw2h*p**2``.
        None is negative.
    governor_a1_s, governor_a2_s2, governor_b1_s : float
        The governor's transfer function is ``(1 + b1 s) / (1 + a1 s + a2 s**2)``.
    start_hot_eur : float, default 0
        The cost of a start after 1 h off.
    start_cold_eur : float, default ``start_hot_eur``
        The cost of a start after ``cold_after_h`` or more; at least the hot cost.
    cold_after_h : float, default 8
        The time off over which the cost of a start rises linearly from hot to cold.
    min_up_h, min_down_h : float, default 1
        The least time on after a start, and off after a stop.
    ramp_up_mw_h, ramp_down_mw_h : float, default no limit
        The greatest change of output, in MW per hour. A unit may always start to, and stop
        from, its minimum output.
    must_run : bool, default False
        Whether it runs in every period in which it is not out.
    governor_limit : {"output", "valve"}, default "output"
        Where the unit's limits act: on the governor's output, or on its valve, ahead of the
        slow lag, as in TGOV1.
    cost_curve : sequence of (MW, EUR an hour), optional
        A convex running cost from ``p_min_mw`` to ``p_max_mw``, in place of the quadratic one.
    start_steps : sequence of (hours off, EUR), optional
        A start costs the last step that its time off has reached, or else the first. These
        take the place of the hot and cold costs.
    start_limit_mw, stop_limit_mw : float, optional
        The greatest output in the period of a start, and in the one before a stop. By default
        one period's ramp, or the minimum output if that is more.
    co2_t_mwh : float, optional
        The tonnes of CO2 for each MWh. Results add them up if every unit has a figure.
    """

    name: str
    p_max_mw: float
    p_min_mw: float
    base_mva: float
    inertia_s: float
    gain_pu: float
    cost_eur_mwh: float
    governor_a1_s: float
    cost_eur_h: float = 0.0
    cost_eur_mw2h: float = 0.0
    start_hot_eur: float = 0.0
    start_cold_eur: float = DERIVED
    cold_after_h: float = 8.0
    min_up_h: float = 1.0
    min_down_h: float = 1.0
    ramp_up_mw_h: float = math.inf
    ramp_down_mw_h: float = math.inf
    governor_b1_s: float = 0.0
    governor_a2_s2: float = 0.0
    must_run: bool = False
    governor_limit: str = "output"
    cost_curve: tuple[tuple[float, float], ...] = ()
    start_steps: tuple[tuple[float, float], ...] = ()
    start_limit_mw: float | None = None
    stop_limit_mw: float | None = None
    co2_t_mwh: float | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        if self.start_cold_eur is DERIVED:
            values["start_cold_eur"] = self.start_hot_eur
        for key in ("cost_curve", "start_steps"):
            values[key] = checks.as_pairs(key, values[key])
        checks.refuse(
            f"Unit {self.name!r}",
            rules.name_problems(self.name),
            rules.unit_problems(values),
            asset_rules.unit_option_problems(values),
        )
        checks.store_floats(self, [*rules.UNIT_RANGES, *asset_rules.SWITCH_LIMITS, "co2_t_mwh"])
        values["must_run"] = bool(self.must_run)


def kind_of(unit: Unit) -> tuple[object, ...]:
    """Return all of a unit but its name, which identical units have in common."""
    return tuple(value for key, value in vars(unit).items() if key != "name")


@dataclass(frozen=True)
class UnitState:
    """A unit before the first period.

    Parameters
    ----------
    on : bool, default False
        Whether it runs.
    hours : float, default 24
        How long it has been on, or off.
    output_mw : float, default 0
        Its output: 0 if it is off, and within its limits if it is on.
    """

    on: bool = False
    hours: float = 24.0
    output_mw: float = 0.0

    def __post_init__(self) -> None:
        checks.refuse("The unit's state", rules.state_problems(vars(self)))
        vars(self)["on"] = bool(self.on)
        checks.store_floats(self, rules.STATE_RANGES)


@dataclass(frozen=True, kw_only=True)
class Battery:
    """A store of energy: a battery, a flywheel or a pumped plant.

    The fields are the columns of the storage table.

    Parameters
    ----------
    name : str
        Any text on one line that names no unit.
    power_mw : float
        The most that it gives by schedule, or as reserve.
    energy_mwh : float
        The most that it holds.
    efficiency : float, default 0.9
        Of a round trip, split evenly between charging and discharging.
    gain_mw_hz : float, default full power at a fall of 0.5 Hz
        Its answer to the frequency beyond the deadband; 0 for none.
    response_s : float, default 0.1
        The lag of that answer.
    deadband_hz : float, default 0
        The change of frequency that it ignores.
    inertia_mws : float, default 0
        Its inertia, as stored energy: virtual unless ``synchronous``. With any, it can form the
        grid.
    sustain_s : float, default 900
        How long its reserve must last. It holds no more than its energy sustains for so long.
    initial_mwh : float, default half full, or full if ``reserve_only``
        What it holds before the first period.
    reserve_only : bool, default False
        Whether it only stands by, and neither charges nor discharges by schedule.
    peak_mw : float, default ``power_mw``
        The converter's rating for a few seconds. Virtual inertia and droop together stay within it.
    synchronous : bool, default False
        Whether its inertia is that of a spinning machine, which no converter limits.
    charge_mw : float, default ``power_mw``
        The most that it takes, such as the power of its pumps.
    min_mwh : float, default 0
        The energy that always stays in it.
    wear_eur_mwh : float, default 0
        The cost of each MWh that it discharges.
    machines : int, default 1
        The number of equal parts that share its load. One trips at a time.
    shed_hz : float, optional
        A relay drops its charge when the frequency falls to this level. That counts as no UFLS.
    final_mwh : float, optional
        The least that it ends a day with; by default as much as it began with.
    """

    name: str
    power_mw: float
    energy_mwh: float
    efficiency: float = 0.9
    gain_mw_hz: float = DERIVED
    response_s: float = 0.1
    deadband_hz: float = 0.0
    inertia_mws: float = 0.0
    sustain_s: float = 900.0
    initial_mwh: float = DERIVED
    reserve_only: bool = False
    peak_mw: float = DERIVED
    synchronous: bool = False
    charge_mw: float = DERIVED
    min_mwh: float = 0.0
    wear_eur_mwh: float = 0.0
    machines: int = 1
    shed_hz: float | None = None
    final_mwh: float | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        given = {key: value for key, value in values.items() if checks.is_given(value)}
        checks.refuse(
            f"Storage {self.name!r}",
            rules.name_problems(self.name),
            asset_rules.battery_problems(given),
        )
        if self.gain_mw_hz is DERIVED:
            values["gain_mw_hz"] = self.power_mw / _FULL_POWER_AT_HZ
        if self.initial_mwh is DERIVED:
            half_full_mwh = (self.min_mwh + self.energy_mwh) / 2
            values["initial_mwh"] = self.energy_mwh if self.reserve_only else half_full_mwh
        for key in {"peak_mw", "charge_mw"} - given.keys():
            values[key] = Following(self.power_mw)
        checks.store_floats(self, asset_rules.BATTERY_RANGES)
        values["reserve_only"] = bool(self.reserve_only)
        values["synchronous"] = bool(self.synchronous)
        values["machines"] = int(self.machines)

    @property
    def least_final_mwh(self) -> float:
        """The least energy that it may end with."""
        return self.initial_mwh if self.final_mwh is None else self.final_mwh

    @property
    def one_way_efficiency(self) -> float:
        """The share of the energy that survives charging, or discharging."""
        return math.sqrt(self.efficiency)


def standing_by(battery: Battery) -> Battery:
    """Return a store that neither charges nor discharges, and so ends as it began."""
    return replace(battery, reserve_only=True, final_mwh=None)
