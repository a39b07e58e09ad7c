"""Shows how far a long command has come, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm  # type: ignore[import-untyped]

_BAR = "{desc:<8}{percentage:3.0f}% |{bar}| {n:,} of {total:,}, {remaining} left"


class Bars:
    """A bar for each stage on a terminal. A log gets a plain line for each tenth instead."""

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    @contextmanager
    def stage(self, name: str, total: int) -> Iterator[Callable[[int], object]]:
        if total and sys.stderr.isatty():
            with tqdm(desc=name, total=total, bar_format=_BAR, dynamic_ncols=True) as bar:
                yield bar.update
            return
        done = 0

        def advance(count: int) -> None:
            nonlocal done
            before, done = done, done + count
            if total and 10 * done // total > 10 * before // total:
                self.say(f"{name}: {done:,} of {total:,}")

        yield advance
