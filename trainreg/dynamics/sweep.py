"""The integrator: go as fast as a law of acceleration allows, under a ceiling.

A speed curve is a list of pieces of constant acceleration, over each of which the square of the
speed is a straight line in distance. One sweep backwards from a stop, under the speed limits and
"accelerating" at the braking rate, gives the fastest curve from which the train can still obey
everything ahead. One sweep forwards under that curve, at full power, gives the run.

Wherever the train can follow its ceiling, a piece costs one evaluation however long it is.
Elsewhere Heun's method chooses each step by how much the acceleration changes over it, so constant
acceleration is exact and the cost follows the number of features on the line, not of metres.
"""

from collections.abc import Callable, Iterable
from math import sqrt

# From, to, speed² at each, phase, the track's resistance (m/s²) and tunnel drag (per metre).
Piece = tuple[float, float, float, float, int, float, float]
# Acceleration, given speed and the last two fields of a piece.
Law = Callable[[float, float, float], float]

# Change of acceleration × duration of a step, as a share of the speed. Times err by about a
# twelfth of it while the train is off its ceiling.
_TOLERANCE = 6e-4
# No step changes the speed by more (m/s), lest it jump over a bump in the tractive effort.
_STRIDE = 3.0
# A train that settles below this speed (m/s) has stopped.
_CRAWL = 1e-3


class Standstill(Exception):
    """The speed fell to zero at `distance`."""

    def __init__(self, distance: float) -> None:
        self.distance = distance


def turned(pieces: list[Piece]) -> list[Piece]:
    """Return the same curve for a sweep in the other direction: distances change sign."""
    return [(-b, -a, wb, wa, phase, r, d) for a, b, wa, wb, phase, r, d in reversed(pieces)]


def sweep(
    ceiling: Iterable[Piece], law: Law, phase: int, square: float, *, until_touch: bool = False
) -> list[Piece]:
    """Return the curve that starts at speed² `square` and obeys `law` wherever it is free to.

    Free pieces are marked `phase`; those on the ceiling keep its mark. With `until_touch`, the
    ceiling is returned unchanged from where the curve first rises to it.
    """
    curve: list[Piece] = []
    add = curve.append
    step = 1e9
    pieces = iter(ceiling)
    for piece in pieces:
        at, end, top, last_top, top_phase, track, drag = piece
        if end <= at:
            continue
        top_rate = (last_top - top) / (2 * (end - at))
        if square >= top:
            if until_touch and curve:
                return [*curve, piece, *pieces]
            square = top
        speed = sqrt(square)
        rate = law(speed, track, drag)
        if square == top and rate >= top_rate:
            add(piece)
            square = last_top
            continue

        while at < end:
            if speed < _CRAWL and rate <= 1e-9:
                raise Standstill(at)
            # Predict with the present acceleration.
            change = rate * step
            if change > _STRIDE:
                change, step = _STRIDE, _STRIDE / rate
            elif change < 0 and (change < -_STRIDE or change < -speed):
                change = -min(_STRIDE, speed)
                step = change / rate
            guess = speed + change
            duration = step
            reach = at + (speed + guess) * 0.5 * step
            if reach >= end:
                reach = end
                guess = square + 2 * rate * (end - at)
                guess = sqrt(guess) if guess > 0 else 0.0
                duration = 2 * (end - at) / (speed + guess)
            # Correct with the acceleration at the step's end, or try a shorter step.
            last_rate = law(guess, track, drag)
            error = abs(last_rate - rate) * duration / (_TOLERANCE * (speed + 0.5))
            if error > 1:
                step = 0.85 * duration / sqrt(error)
                continue
            if reach < end:
                step *= 0.85 / sqrt(error) if error > 0.05 else 4.0
            balanced = rate * last_rate < 0 and reach > at
            if balanced:  # the step crossed the speed at which the forces cancel: settle there
                guess = speed + (guess - speed) * rate / (rate - last_rate)
                mean = (guess * guess - square) / (2 * (reach - at))
            else:  # a mean over distance, of which the faster half of a step holds more
                mean = rate + (last_rate - rate) * (speed + 2 * guess) / (3 * (speed + guess))
            reached = square + 2 * mean * (reach - at)

            next_top = last_top - 2 * top_rate * (end - reach)
            if reached >= next_top:
                gain = mean - top_rate
                touch = min(reach, at + max(0.0, top - square) / (2 * gain)) if gain > 0 else at
                reached = max(0.0, last_top - 2 * top_rate * (end - touch))
                if touch > at:
                    add((at, touch, square, reached, phase, track, drag))
                if touch < end:
                    add((touch, end, reached, last_top, top_phase, track, drag))
                if until_touch:
                    return [*curve, *pieces]
                square = last_top
                break
            if reached <= 0:
                raise Standstill(at - square / (2 * mean) if mean else at)
            add((at, reach, square, reached, phase, track, drag))
            at, square, top = reach, reached, next_top
            if at < end:
                speed = sqrt(square)
                rate = 0.0 if balanced or rate == 0 else law(speed, track, drag)
    return curve
