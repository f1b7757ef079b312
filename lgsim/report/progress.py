"""Progress on stderr: bars on a terminal, and a plain line now and then in a batch log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from lgsim.experiment.experiment import Reporter

_SECONDS_BETWEEN_LINES = 30.0


class Quiet(Reporter):
    """Only warnings."""

    def warn(self, text: str) -> None:
        _say(f"warning: {text}")


class Log(Quiet):
    """Plain lines."""

    def note(self, text: str) -> None:
        _say(text)

    @contextmanager
    def task(
        self, title: str, total: int | None, unit: str
    ) -> Iterator[Callable[[int, str], None]]:
        spoke_at = started = time.monotonic()

        def update(done: int, remark: str) -> None:
            nonlocal spoke_at
            if time.monotonic() - spoke_at >= _SECONDS_BETWEEN_LINES:
                spoke_at = time.monotonic()
                count = f"{done} of {total}" if total else done
                line = f"{title}: {count} {unit} after {spoke_at - started:.0f} s"
                _say(f"{line}, {remark}" if remark else line)

        yield update


class Terminal(Log):
    """Bars that vanish when their task is done."""

    @contextmanager
    def task(
        self, title: str, total: int | None, unit: str
    ) -> Iterator[Callable[[int, str], None]]:
        from tqdm import tqdm

        with tqdm(desc=title, total=total, unit=f" {unit}", leave=False, miniters=0) as bar:

            def update(done: int, remark: str) -> None:
                bar.set_postfix_str(remark, refresh=False)
                bar.update(done - bar.n)

            yield update


def reporter(quiet: bool) -> Reporter:
    """The reporter that suits stderr."""
    return Quiet() if quiet else Terminal() if sys.stderr.isatty() else Log()


def _say(text: str) -> None:
    with suppress(OSError):  # a log on a full disk is no reason to lose the run
        print(text, file=sys.stderr, flush=True)
