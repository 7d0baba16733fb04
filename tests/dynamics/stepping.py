"""A shortest run by a plain loop in equal steps, which shares no code with the library's."""

from math import sqrt

import numpy as np

G = 9.80665


def stepped_time(stock, profile, step=1.0):
    """Stop to stop over gradients and limits, for a train that brakes at a constant rate."""
    count = round(profile.length / step)

    def cells(start, end):
        first, last = (min(count, max(0, round((p - profile.start) / step))) for p in (start, end))
        return range(first, last)

    slopes, tops = [0.0] * count, [stock.max_speed] * (count + 1)
    for gradient in profile.gradients:
        for i in cells(gradient.start, gradient.end):
            slopes[i] = gradient.slope
    for limit in profile.limits:
        for i in cells(limit.start, limit.end + stock.length + step):
            if limit.speed < tops[i]:
                tops[i] = limit.speed
    tops[count], shed = 0.0, 2 * stock.braking * step
    for i in reversed(range(count)):
        if tops[i] > tops[i + 1]:
            tops[i] = min(tops[i], sqrt(tops[i + 1] ** 2 + shed))

    # The effort is looked up by hundredths of a m/s, so that the loop spends nothing on it.
    grid = np.arange(0.005, stock.max_speed + 0.02, 0.01)
    pulls = np.minimum(
        np.interp(grid, *zip(*stock.effort, strict=True)), (stock.power or np.inf) / grid
    ).tolist()
    (a, b, c), weight, inertia = stock.resistance, stock.mass * G, stock.mass * stock.rotating_mass
    speed = time = 0.0
    for i in range(count):
        force = pulls[int(speed * 100)] - a - (b + c * speed) * speed - weight * slopes[i]
        reached = sqrt(speed * speed + 2 * force / inertia * step)
        if reached > tops[i + 1]:
            reached = tops[i + 1]
        time += 2 * step / (speed + reached)
        speed = reached
    return time


def rolling_country(length, seed=0):
    """Return gradients of 300 to 1,500 m within ±8‰, and limits of 2 to 8 km, over `length`."""
    random = np.random.default_rng(seed)

    def stretches(shortest, longest, value):
        start = 0
        while start < length:
            end = min(length, start + int(random.integers(shortest, longest)))
            yield start, end, float(value())
            start = end

    return {
        "gradients": list(stretches(300, 1500, lambda: random.uniform(-0.008, 0.008))),
        "limits": list(stretches(2000, 8000, lambda: random.choice([80, 100, 120, 160]) / 3.6)),
    }
