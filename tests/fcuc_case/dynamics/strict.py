"""A stricter simulation of an outage, from the island's raw figures. It shares no product code.

It takes explicit steps of 1 ms for a whole minute, and follows each machine of a store by itself.
Beyond the product's criterion, it judges the RoCoF at every step until load is shed, how long a
converter runs above its lasting power, and the energy that a store gives up.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

STEP_S = 0.001
HORIZON_S = 60.0
LONGEST_OVERLOAD_S = 10.0
# A store at its least energy still has this share of its capacity. The manual says so.
SPARE_SHARE = 1e-3

UNIT = np.dtype([(name, float) for name in ("gain", "b1", "a1", "a2", "valve", "down", "up")])
STORE = np.dtype(
    [
        (name, float)
        for name in "output gain lag deadband mass low high power peak intake level mws".split()  # noqa: SIM905
    ]
)
STAGE = np.dtype(
    [(name, float) for name in "level delay definite armed rate wait breaker mw".split()]  # noqa: SIM905
)


class Run(NamedTuple):
    nadir_hz: float
    peak_hz: float
    final_hz: float
    rocof_hz_s: float
    under_s: float
    shed_mw: float
    overload_s: float
    overdrawn_mws: float


def run(
    island, online, output_mw, demand_mw, lost, *, shed_mw=None, stored_mwh=None, limit_mw=None
):
    """Trip one asset. Shed `shed_mw` as planned, or else leave it to the relays.

    `stored_mwh` gives each store's least and most energy, and `limit_mw` each asset's derating.
    """
    s = island.settings
    count = len(island.units)
    assets = [*island.units, *island.batteries]
    if limit_mw is None:
        limit_mw = [u.p_max_mw for u in island.units] + [b.power_mw for b in island.batteries]
    mass = 0.0
    units = []
    stores = []
    lost_mw = output_mw[lost]
    for k, one in enumerate(assets):
        if not online[k]:
            continue
        if k < count and k != lost:
            mass += 2 * one.inertia_s * one.base_mva / s.nominal_hz
            gain = one.gain_pu * one.base_mva / s.nominal_hz
            lags = one.governor_b1_s, one.governor_a1_s, one.governor_a2_s2
            room = one.p_min_mw - output_mw[k], limit_mw[k] - output_mw[k]
            units.append((gain, *lags, one.governor_limit == "valve", *room))
        if k >= count:
            energy = stored_mwh[k - count] if stored_mwh else (one.initial_mwh,) * 2
            left = one.machines - (k == lost)
            lost_mw /= one.machines if k == lost else 1
            stores += [machine(one, s, output_mw[k], limit_mw[k], *energy)] * left
            mass += left * one.synchronous * 2 * one.inertia_mws / one.machines / s.nominal_hz
    supply_mw = sum(mw for mw, on in zip(output_mw[: len(assets)], online, strict=False) if on)
    renewables_mw = max(demand_mw - supply_mw - (lost_mw if lost == len(assets) else 0), 0)
    stages = [
        (
            *(s.nominal_hz - one.frequency_hz, one.delay_s, one.timer == "definite"),
            *(s.nominal_hz - (one.rocof_frequency_hz or 0), one.rocof_hz_s or 0),
            *(one.rocof_delay_s or 0, one.breaker_s, one.load_percent / 100 * demand_mw),
        )
        for one in (island.relays if shed_mw is None else ())
    ]
    deepest, highest, final, *rest = integrate(
        np.array(units, dtype=UNIT),
        np.array(stores, dtype=STORE),
        np.array(stages, dtype=STAGE),
        *map(float, (mass, lost_mw, shed_mw or 0, s.shed_delay_s, renewables_mw)),
        *(s.damping_pu * demand_mw / s.nominal_hz, s.renewables_gain_mw_hz),
        s.nominal_hz - s.threshold_hz,
    )
    return Run(s.nominal_hz - deepest, s.nominal_hz + highest, s.nominal_hz - final, *rest)


def machine(store, settings, output_mw, limit_mw, least_mwh, most_mwh):
    derating = limit_mw / store.power_mw
    hours = store.sustain_s / 3600
    eta = store.efficiency**0.5
    usable_mwh = least_mwh - store.min_mwh
    high = min(limit_mw, max(output_mw, 0) + usable_mwh * eta / hours)
    low = min(output_mw, 0) - (store.energy_mwh - most_mwh) / eta / hours
    low = max(low, -derating * store.charge_mw)
    mass = 0 if store.synchronous else 2 * store.inertia_mws / settings.nominal_hz
    peak = derating * store.peak_mw
    intake = max(peak, derating * store.charge_mw)
    level = np.inf if store.shed_hz is None else settings.nominal_hz - store.shed_hz
    mws = 3600 * (usable_mwh + SPARE_SHARE * store.energy_mwh)
    n = store.machines
    lags = store.response_s, store.deadband_hz
    shared = [value / n for value in (mass, low, high, limit_mw, peak, intake)]
    return (output_mw / n, store.gain_mw_hz / n, *lags, *shared, level, mws / n)


@njit
def delivered(stores, targets, rate):
    total = 0.0
    for k, one in enumerate(stores):
        total += min(max(targets[k] + one.mass * rate, -one.intake), one.peak + 1e-4) - one.output
    return total


@njit
def integrate(units, stores, stages, mass, lost, planned, delay, renewables, damping, gain, under):
    first, second = np.zeros(len(units)), np.zeros(len(units))
    orders, targets = np.zeros(len(stores)), np.zeros(len(stores))
    drawn, overload = np.zeros(len(stores)), np.zeros(len(stores))
    dropped = np.zeros(len(stores), dtype=np.bool_)
    timers, rate_timers = np.zeros(len(stages)), np.zeros(len(stages))
    opens = np.full(len(stages), np.inf)
    fall = deepest = highest = steepest = under_s = shed = overdrawn = 0.0
    if mass == 0 and not stores["mass"].any():
        return np.inf, 0.0, np.inf, np.inf, np.inf, 0.0, 0.0, 0.0
    for step in range(int(HORIZON_S / STEP_S)):
        now = step * STEP_S
        # With no machine left, not even shedding with no delay helps in the first instant.
        shed = planned * (now >= delay and step > 0)
        for k, stage in enumerate(stages):
            shed += stage.mw * (now >= opens[k])
        deficit = lost - shed - damping * fall + min(gain * max(-fall, 0.0), renewables)
        for k, one in enumerate(units):
            if one.valve:
                quick = (one.a1 - max(one.a1**2 - 4 * one.a2, 0.0) ** 0.5) / 2
                first[k] += (one.gain * fall - first[k]) * min(STEP_S / max(quick, 1e-9), 1.0)
                first[k] = min(max(first[k], one.down), one.up)
                speed = (first[k] - second[k]) / (one.a1 - quick)
                deficit -= second[k] + one.b1 * speed
                second[k] += speed * STEP_S
            else:
                if one.a2:
                    second[k] += (fall - first[k] - one.a1 * second[k]) / one.a2 * STEP_S
                else:
                    second[k] = (fall - first[k]) / one.a1
                deficit -= min(max(one.gain * (first[k] + one.b1 * second[k]), one.down), one.up)
                first[k] += second[k] * STEP_S
        for k, one in enumerate(stores):
            wanted = one.gain * np.sign(fall) * max(abs(fall) - one.deadband, 0.0)
            orders[k] += (wanted - orders[k]) * min(STEP_S / max(one.lag, 1e-9), 1.0)
            dropped[k] |= one.output < 0 and fall > one.level
            targets[k] = min(max(one.output + orders[k], one.low), one.high)
            if dropped[k]:
                targets[k] = min(max(orders[k], 0.0), one.high)

        low, high = -1e3, 1e3  # bisect for the rate at which the power balances
        for _ in range(36):
            rate = (low + high) / 2
            if mass * rate + delivered(stores, targets, rate) > deficit:
                high = rate
            else:
                low = rate
        if shed == 0 and not dropped.any():
            steepest = max(steepest, abs(rate))
        if step == 0 and abs(rate) > 999:
            return np.inf, 0.0, np.inf, np.inf, np.inf, 0.0, 0.0, 0.0
        for k, one in enumerate(stores):
            mw = min(targets[k] + one.mass * rate, one.peak)
            overload[k] += STEP_S * (mw > one.power + 1e-3)
            drawn[k] += STEP_S * (mw - max(one.output, 0.0))
            overdrawn = max(overdrawn, drawn[k] - one.mws)

        fall += rate * STEP_S
        deepest, highest = max(deepest, fall), max(highest, -fall)
        under_s += STEP_S * (fall > under)
        if abs(fall) > 10:
            break
        for k, stage in enumerate(stages):
            counts = fall > stage.level and (stage.definite > 0 or rate > 0)
            timers[k] = (timers[k] + STEP_S) * counts
            rate_timers[k] = (rate_timers[k] + STEP_S) * (fall > stage.armed and rate > stage.rate)
            if opens[k] == np.inf and (timers[k] > stage.delay or rate_timers[k] > stage.wait):
                opens[k] = now + STEP_S + stage.breaker
    longest = overload.max() if len(stores) else 0.0
    return deepest, highest, fall, steepest, under_s, shed, longest, overdrawn


def faults(island, found, lost_mw):
    """Name what a run breaks, beyond what the steps of the two simulations can differ by."""
    s = island.settings
    broken = {
        "floor": found.nadir_hz < s.floor_hz - 0.02,
        "time": found.under_s > s.threshold_time_s + 0.1 and found.nadir_hz < s.threshold_hz - 0.02,
        "steady state": found.final_hz < s.threshold_hz - 0.02,
        "ceiling": lost_mw < 0 and found.peak_hz > s.ceiling_hz + 0.02,
        "RoCoF": found.rocof_hz_s > s.rocof_limit_hz_s + 0.01,
        "overload": found.overload_s > LONGEST_OVERLOAD_S,
        "energy": found.overdrawn_mws > 0,
    }
    return [name for name, is_broken in broken.items() if is_broken]


def schedule_faults(schedule, shedding):
    """List (period, asset, fault) over all outages, under `relays` or the schedule's shedding."""
    island, day = schedule.island, schedule.day
    assets = [*island.units, *island.batteries]
    names = [one.name for one in assets] + ["largest plant"]
    initial_mwh = [one.initial_mwh for one in island.batteries]
    levels_mwh = np.vstack([initial_mwh, schedule.stored_mwh])
    planned_mw = schedule.outages.set_index(["period", "unit"])["simulated_ufls_mw"]
    found = []
    for t, online in enumerate(schedule.points.online):
        output_mw = schedule.points.dispatch_mw[t]
        limit_mw = [getattr(one, "p_max_mw", None) or one.power_mw for one in assets]
        for span in day.availability:
            if (
                span.p_max_mw
                and span.from_hour < (t + 1) * day.step_h > t * day.step_h < span.to_hour
            ):
                k = names.index(span.unit)
                limit_mw[k] = min(limit_mw[k], span.p_max_mw)
        given = {"stored_mwh": np.sort(levels_mwh[t : t + 2].T).tolist(), "limit_mw": limit_mw}
        for k in np.flatnonzero(online):
            shed_mw = None if shedding == "relays" else planned_mw[t + 1, names[k]]
            one = run(island, online, output_mw, day.demand_mw[t], k, shed_mw=shed_mw, **given)
            found += [(t + 1, names[k], fault) for fault in faults(island, one, output_mw[k])]
    return found
