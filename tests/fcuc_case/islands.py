"""Small islands for the tests."""

from dataclasses import replace

import numpy as np

import cl_toolkit as cl
import fcuc_case as fc


def unit(name, p_max, **given):
    usual = {
        "p_min_mw": 0.3 * p_max,
        "base_mva": 1.3 * p_max,
        "inertia_s": 4.0,
        "gain_pu": 20.0,
        "cost_eur_mwh": 80.0,
        "governor_a1_s": 8.0,
    }
    return fc.Unit(name=name, p_max_mw=p_max, **usual | given)


def day(demand, renewables=0.0, name="day", step_h=1.0):
    return fc.Day(name, demand, np.broadcast_to(renewables, len(demand)), step_h)


def hours(island, start, stop, name="summer-4"):
    whole = island.day(name)
    return replace(
        island, days=(day(whole.demand_mw[start:stop], whole.renewables_mw[start:stop]),)
    )


def tobit(threshold=1.2, slope=2.5):
    line = cl.TobitConstraint([slope], -slope * threshold, feature_names=["rocof_hz_s"])
    return fc.Estimator.from_model(line, name="line")


def random_island(seed, *, ramps=False, times=False):
    """Four or five units, some of them twins, with random costs, steps and initial states."""
    rng = np.random.default_rng(seed)
    units, states, step_h = [], {}, rng.choice([1.0, 1.0, 0.5, 2.0])
    for k in range(rng.integers(4, 6)):
        p_max, hot = rng.uniform(4, 9), rng.uniform(10, 150)
        new = unit(
            f"U{k}",
            p_max,
            p_min_mw=rng.uniform(0.1, 0.4) * p_max,
            inertia_s=rng.uniform(3, 7),
            cost_eur_h=rng.uniform(60, 250),
            cost_eur_mwh=rng.uniform(50, 110),
            cost_eur_mw2h=rng.uniform(0, 2),
            start_hot_eur=hot,
            start_cold_eur=hot * rng.uniform(1, 4),
            cold_after_h=rng.choice([2, 3.5, 6]),
            min_up_h=rng.integers(1, 4) if times else rng.choice([0, 1]),
            min_down_h=rng.integers(1, 4) if times else rng.choice([0, 1]),
            ramp_up_mw_h=rng.uniform(0.3, 0.7) * p_max / step_h if ramps else np.inf,
            ramp_down_mw_h=rng.uniform(0.3, 0.7) * p_max / step_h if ramps else np.inf,
        )
        units.append(replace(units[-1], name=new.name) if k and rng.random() < 0.4 else new)
        if rng.random() < (0.9 if ramps else 0.5):
            on = bool(rng.random() < 0.75)
            output = on * (units[-1].p_min_mw + 0.2 * units[-1].p_max_mw)
            states[new.name] = fc.UnitState(on, rng.choice([0.5, 1, 2.25, 9]), output)
    capacity = sum(u.p_max_mw for u in units)
    demand = capacity * rng.uniform(0.28, 0.62, 5)
    series = day(demand, demand * rng.uniform(0, 0.25, 5), step_h=step_h)
    settings = fc.Settings(initial_state=states, unit_outages_per_year={"U0": 5.0})
    return fc.Island(units, [series], settings=settings)


def real_world(seed, *, cycling=False, ramps=False):
    """A random island with some of: maintenance, storage, a plant, reserves, a running start."""
    rng = np.random.default_rng([seed, 1])
    island = random_island(seed, ramps=ramps, times=rng.random() < 0.4)
    old = island.days[0]
    periods = 3 if cycling else 4
    demand, renewables = np.array(old.demand_mw[:periods]), np.array(old.renewables_mw[:periods])

    def span(name, status, p_max_mw=None):
        start = rng.integers(periods) * old.step_h
        return fc.Availability(name, status, start, start + rng.uniform(0.5, 3), p_max_mw)

    first, second, third = (island.units[k] for k in rng.permutation(len(island.units))[:3])
    plan = [
        span(first.name, "out"),
        span(second.name, "must_run"),
        span(third.name, "derated", 0.7 * third.p_max_mw),
    ]
    batteries = []
    if cycling or rng.random() < 0.5:
        energy = rng.choice([0.3, 2.0, 5.0])
        batteries = [
            fc.Battery(
                name="B",
                power_mw=rng.uniform(1, 3),
                energy_mwh=energy,
                initial_mwh=rng.uniform(0, energy),
                efficiency=rng.uniform(0.7, 1),
                gain_mw_hz=rng.choice([0, 5, 5]),
                inertia_mws=rng.choice([0, 20]),
                reserve_only=not cycling,
            )
        ]
        batteries = [_as_built(batteries[0], np.random.default_rng([seed, 2]))]
        plan.append(span("B", "out") if rng.random() < 0.5 else span("B", "derated", 0.8))
    options = {
        "running_start": True,
        "largest_plant_share": 0.8,
        "reserve_up_load_share": 0.35,
        "reserve_down_load_share": 0.3,
        "min_inertia_mws": 110.0,
        "min_units_online": 3,
    }
    settings = {key: value for key, value in options.items() if rng.random() < 0.35}
    plan = [span for span in plan if rng.random() < 0.6]
    series = fc.Day("day", 0.9 * demand, renewables, old.step_h, availability=plan)
    settings = replace(island.settings, **settings)
    units = list(island.units)
    if rng.random() < 0.15:
        units[0] = replace(units[0], gain_pu=0)
    settings = replace(settings, renewables_gain_mw_hz=rng.choice([0, 0.3]))
    return fc.Island(units, [series], settings=settings, batteries=batteries)


def _as_built(battery, rng):
    options = {
        "peak_mw": 1.4 * battery.power_mw,
        "synchronous": True,
        "charge_mw": rng.choice([0.5, 1.6]) * battery.power_mw,
        "min_mwh": 0.5 * battery.initial_mwh,
        "wear_eur_mwh": 6.0,
        "machines": rng.choice([2, 3]).item(),
        "shed_hz": 49.3,
    }
    return replace(battery, **{key: value for key, value in options.items() if rng.random() < 0.35})


def state_tobit():
    """An estimate that gains from less headroom, so that a model must state it exactly."""
    features = ["lost_mw", "inertia_mws", "headroom_mw", "storage_headroom_mw"]
    line = cl.TobitConstraint([1.0, -0.01, -0.1, -1.3], -0.5, feature_names=features)
    return fc.Estimator.from_model(line, name="state")
