"""Interrupts a call at a chosen line, as a signal handler might."""

import sys


class Interrupt(BaseException):
    """Stands for `KeyboardInterrupt`, which would end the test run if it got out."""


def call_at_line(number, handler, function, *args):
    """Run `handler` before that line of the product's Python. False if there are fewer lines."""
    seen = -1

    def trace(frame, event, _):
        nonlocal seen
        if not frame.f_globals.get("__name__", "").startswith("trainreg"):
            return None
        if event == "line" and (seen := seen + 1) == number:
            handler()
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        function(*args)
    finally:
        sys.settrace(before)
    return seen >= number


def at_line(number, function, *args):
    """Raise at that line. False if the function ended before it."""

    def interrupt():
        raise Interrupt

    try:
        assert not call_at_line(number, interrupt, function, *args), "the interrupt was swallowed"
    except Interrupt:
        return True
    return False
