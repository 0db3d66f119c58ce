"""
A week on wind and pumped water
===============================

Some islands run for days with no diesel at all. This one is invented, after the shape of El Hierro:
a peak of 7 MW, five wind turbines of 2.3 MW, nine diesels, and a lake that holds 225 MWh. Its
demand and wind are synthetic.

The plant as it is
------------------

Four water turbines give 11.3 MW, and the pumps take 6 MW. They trip one at a time. They are
spinning machines, so their inertia is real, and they can form the grid with no diesel. A relay
drops the pumps at 49.4 Hz, before any customer.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fcuc_case as fc

lake = fc.Battery(
    name="Lake",
    power_mw=11.3,
    charge_mw=6,
    machines=4,
    energy_mwh=225,
    min_mwh=20,
    efficiency=0.6,
    wear_eur_mwh=4,
    inertia_mws=80,
    synchronous=True,
    gain_mw_hz=6,
    response_s=3,
    shed_hz=49.4,
)
diesels = [
    fc.Unit(
        name=f"Diesel {number}",
        p_max_mw=size_mw,
        p_min_mw=0.4 * size_mw,
        base_mva=1.25 * size_mw,
        inertia_s=2,
        gain_pu=20,
        governor_a1_s=1.5,
        cost_eur_mwh=210,
        cost_eur_h=30 * size_mw,
        start_hot_eur=40 * size_mw,
    )
    for number, size_mw in enumerate([0.8] * 3 + [1.4] * 3 + [2.0] * 3, start=1)
]
relays = [
    fc.RelayStage(name=str(hz), frequency_hz=hz, delay_s=0.15, load_percent=12, timer="definite")
    for hz in (48.7, 48.4, 48.1)
]
# One wind turbine in five may trip, and all of them back off when the frequency rises.
settings = fc.Settings(running_start=True, largest_plant_share=0.2, renewables_gain_mw_hz=4.6)

# %%
# The week is windy, but for a calm on its fourth and fifth days.

hours = np.arange(7 * 24)
demand_mw = 5.7 - 1.3 * np.cos(2 * np.pi * (hours - 4) / 24)
mean_wind_mw = np.interp(hours, 24 * np.arange(7) + 12, [10, 10.5, 8, 1, 1.5, 9, 10.5])
wind_mw = np.clip(mean_wind_mw * np.random.default_rng(0).normal(1, 0.12, len(hours)), 0, 11.5)
days = [
    fc.Day(f"Day {k + 1}", demand_mw[24 * k :][:24], wind_mw[24 * k :][:24], synthetic=True)
    for k in range(7)
]
island = fc.Island(diesels, days, relays, settings, batteries=[lake])

# %%
# Keeping water for tomorrow
# --------------------------
#
# A day that is scheduled alone must end with the water that it began with. So a windy day spills,
# and a calm one burns diesel. With a look-ahead, each day is solved together with the next, and
# only the whole week must end as full as it began. On the command line, this is
# ``fcuc seasons --chained --look-ahead 24``.

options = fc.Options(curtail=True, gap=0.005, time_limit_s=20)
weeks = {
    label: fc.seasons(island, cases=["I"], chained=True, look_ahead_h=ahead_h, options=options)
    for label, ahead_h in {"Day by day": 0, "Looking ahead": 24}.items()
}
columns = ["operation_cost_eur", "spilled_mwh", "renewable_share", "fuel_free_h"]
for label, week in weeks.items():
    print(f"{label}:\n{week.table.set_index('day')[columns].round(2)}\n")

_, axes = plt.subplots(layout="constrained")
for label, week in weeks.items():
    stored_mwh = pd.concat(one.stored_mwh["Lake"] for one in week.schedules.values())
    axes.plot((hours + 1) / 24, stored_mwh, label=label)
axes.set(xlabel="Time (days)", ylabel="In the lake (MWh)", ylim=(0, None))
axes.legend()
plt.show()

# %%
# Is it secure?
# -------------
#
# Each water turbine, pump, wind turbine and diesel is tripped in each hour. No outage breaks the
# frequency criterion, whether load is shed ideally or by the relays.

outages = pd.concat(fc.simulate(one).outages for one in weeks["Looking ahead"].schedules.values())
print(f"{len(outages)} simulated outages, {(outages['violation'] != '').sum()} violations")
print(f"The frequency stays from {outages.nadir_hz.min():.2f} to {outages.peak_hz.max():.2f} Hz.")
