"""The relay stages again, in small midpoint steps on the tests' own governors."""

import math

from tests.fcuc_case.dynamics.ode import Survivors

STEP_S = 0.002
HORIZON_S = 30


def relay_outcome(island, online, dispatch_mw, demand_mw, lost):
    """Return what the stages shed after one outage, and whether the criterion holds."""
    left = Survivors(island, online, [float(mw) for mw in dispatch_mw], demand_mw, lost)
    settings = island.settings

    def slopes(y, shed_mw):
        deficit_mw = left.lost_mw - shed_mw - left.damping * y[0]
        rates = []
        for k, (law, *data) in enumerate(left.parts):
            answer_mw, *own = law(y[0], y[2 * k + 1], y[2 * k + 2], *data)
            deficit_mw -= answer_mw
            rates += own
        return [deficit_mw / left.mass, *rates]

    def ahead(y, rates, seconds):
        return [value + seconds * rate for value, rate in zip(y, rates, strict=True)]

    y = [0.0] * (2 * len(left.parts) + 1)
    timers_s = [[0.0, 0.0] for _ in island.relays]
    opens_s = [math.inf] * len(island.relays)
    lowest_hz = settings.nominal_hz
    under_s = shed_mw = 0.0
    for step in range(round(HORIZON_S / STEP_S)):
        rates = slopes(ahead(y, slopes(y, shed_mw), STEP_S / 2), shed_mw)
        y = ahead(y, rates, STEP_S)
        now_s = (step + 1) * STEP_S
        hz = settings.nominal_hz - y[0]
        lowest_hz = min(lowest_hz, hz)
        under_s += STEP_S * (hz < settings.threshold_hz)
        shed_mw = 0.0
        for k, stage in enumerate(island.relays):
            if _trips(stage, timers_s[k], hz, rates[0]):
                opens_s[k] = min(opens_s[k], now_s + stage.breaker_s)
            shed_mw += demand_mw * stage.load_percent / 100 * (now_s >= opens_s[k])
    steady_mw = left.steady_mw(settings.nominal_hz - settings.threshold_hz)
    settles = left.lost_mw - shed_mw <= steady_mw + 1e-3
    within = lowest_hz >= settings.floor_hz and under_s <= settings.threshold_time_s
    return shed_mw, bool(settles and within)


def _trips(stage, timers_s, hz, falling_hz_s):
    is_low = hz < stage.frequency_hz and falling_hz_s > 0
    timers_s[0] = (timers_s[0] + STEP_S) * is_low
    if is_low and timers_s[0] >= stage.delay_s:
        return True
    if stage.rocof_hz_s is None:
        return False
    is_fast = hz < stage.rocof_frequency_hz and falling_hz_s > stage.rocof_hz_s
    timers_s[1] = (timers_s[1] + STEP_S) * is_fast
    return is_fast and timers_s[1] >= stage.rocof_delay_s
