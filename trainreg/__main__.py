"""The `trainreg` program, which `python -m trainreg` is too. It sees to Ctrl-C.

Nothing is imported before that is done, here or in the package's `__init__`.
"""

import sys

# As shells report a program that SIGINT has ended.
_INTERRUPTED = 130


def run() -> None:
    """Run the command line as the whole of this process."""
    try:
        _run()
    except KeyboardInterrupt:
        raise SystemExit(_INTERRUPTED) from None


def _run() -> None:
    import _thread
    import signal

    pressed = False
    show_error, show_unraisable = sys.excepthook, sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def unraisable(event: "sys.UnraisableHookArgs") -> None:
        if isinstance(event.exc_value, KeyboardInterrupt):
            # It fell in a finaliser, where it would be lost. Raise it again, outside this hook.
            _thread.start_new_thread(_thread.interrupt_main, ())
        elif not pressed:
            show_unraisable(event)

    # An extension module whose import is cut short prints that through this hook.
    sys.excepthook = lambda *error: None if pressed else show_error(*error)
    sys.unraisablehook = unraisable
    # A job in the background is started with the signal ignored, and stays so.
    if listening := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        from trainreg.cli import main

        main()
    except Exception:
        # An import or a class definition turns the interrupt into an error of its own.
        if pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        if listening:
            # All is closed, and only the interpreter's own exit is left to interrupt.
            signal.signal(signal.SIGINT, signal.SIG_DFL)


if __name__ == "__main__":
    run()
