"""The labeler again, on SciPy's solve_ivp. It shares no code with the product."""

import numpy as np
from scipy.integrate import solve_ivp

HORIZON_S = 75
SAMPLE_S = 0.002


class Survivors:
    """The assets that are left, from the columns: units, then batteries, then any plant."""

    def __init__(self, island, online, dispatch_mw, demand_mw, lost, ceiling_mw=None):
        s = self.settings = island.settings
        assets = [*island.units, *island.batteries]
        if ceiling_mw is None:
            ceiling_mw = [u.p_max_mw for u in island.units] + [b.power_mw for b in island.batteries]
        self.lost_mw = max(dispatch_mw[lost], 0)
        self.damping = s.damping_pu * demand_mw / s.nominal_hz
        self.mass = 0.0
        self.parts = []
        for k, asset in enumerate(assets):
            if k == lost or not online[k]:
                continue
            up = ceiling_mw[k] - dispatch_mw[k]
            if k >= len(island.units):
                self.mass += 2 * asset.inertia_mws / s.nominal_hz  # so give it peak_mw to spare
                down = -asset.power_mw - dispatch_mw[k]
                self.parts.append((battery, asset, asset.gain_mw_hz, down, up))
            else:
                self.mass += 2 * asset.inertia_s * asset.base_mva / s.nominal_hz
                law = valve if asset.governor_limit == "valve" else governor
                gain = asset.gain_pu * asset.base_mva / s.nominal_hz
                self.parts.append((law, asset, gain, asset.p_min_mw - dispatch_mw[k], up))

    def steady_mw(self, fall):
        return self.damping * fall + sum(
            min(up, gain * max(fall - getattr(asset, "deadband_hz", 0), 0))
            for _, asset, gain, _, up in self.parts
        )

    def falls(self, shed_mw, rtol=1e-6):
        """The fall every SAMPLE_S, or None if it passes the floor."""
        s = self.settings

        def slopes(t, y):
            fall, *states = y.tolist()
            deficit = self.lost_mw - shed_mw * (t >= s.shed_delay_s) - self.damping * fall
            rates = []
            for k, (law, *data) in enumerate(self.parts):
                answer, *own = law(fall, *states[2 * k : 2 * k + 2], *data)
                deficit -= answer
                rates += own
            return [deficit / self.mass, *rates]

        def floor(t, y):
            return y[0] - (s.nominal_hz - s.floor_hz)

        floor.terminal = True
        run = solve_ivp(
            slopes, (0, HORIZON_S), np.zeros(2 * len(self.parts) + 1), "LSODA", events=floor,
            dense_output=True, rtol=rtol, atol=rtol / 100,
        )  # fmt: skip
        return None if run.status == 1 else run.sol(np.arange(0, HORIZON_S, SAMPLE_S))[0]

    def is_safe(self, shed_mw, rtol):
        s = self.settings
        room = s.nominal_hz - s.threshold_hz
        if self.lost_mw - shed_mw > self.steady_mw(room) + 1e-9:
            return False
        fall = self.falls(shed_mw, rtol)
        if fall is None or fall.max() > s.nominal_hz - s.floor_hz:
            return False
        return (fall > room).sum() * SAMPLE_S <= s.threshold_time_s


def clip(value, low, high):
    return min(max(value, low), high)


def governor(fall, x, v, unit, gain, down, up):
    a1, a2 = unit.governor_a1_s, unit.governor_a2_s2
    speed = v if a2 else (fall - x) / a1
    acceleration = (fall - x - a1 * v) / a2 if a2 else 0.0
    return clip(gain * (x + unit.governor_b1_s * speed), down, up), speed, acceleration


def valve(fall, position, turbine, unit, gain, down, up):
    a1, a2 = unit.governor_a1_s, unit.governor_a2_s2
    t1 = (a1 - max(a1**2 - 4 * a2, 0) ** 0.5) / 2
    if a2:
        # A stiff stop in place of a hard one, over which the solver would chatter.
        opening = clip(
            (gain * fall - position) / t1, 500 * (down - position), 500 * (up - position)
        )
    else:
        opening, position = 0.0, clip(gain * fall, down, up)
    speed = (position - turbine) / (a1 - t1)
    return turbine + unit.governor_b1_s * speed, opening, speed


def battery(fall, order, _, device, gain, down, up):
    wanted = gain * np.sign(fall) * max(abs(fall) - device.deadband_hz, 0)
    if not device.response_s:
        return clip(wanted, down, up), 0.0, 0.0
    return clip(order, down, up), (wanted - order) / device.response_s, 0.0


def least_shedding(island, online, dispatch_mw, demand_mw, lost, rtol=1e-6, ceiling_mw=None):
    left = Survivors(island, online, dispatch_mw, demand_mw, lost, ceiling_mw)
    if not left.mass:
        return demand_mw
    low, high = 0.0, demand_mw if island.settings.shed_delay_s else left.lost_mw
    if left.is_safe(low, rtol):
        return 0.0
    while high - low > 1e-3:
        middle = (low + high) / 2
        low, high = (low, middle) if left.is_safe(middle, rtol) else (middle, high)
    return high
