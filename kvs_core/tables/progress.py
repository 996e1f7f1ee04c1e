"""Progress lines on standard error, for work that turns out to be long."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
QUIET_SECONDS = 3.0


def progress(items: Iterable[Item], label: str, unit: str) -> Iterable[Item]:
    return tqdm(items, desc=label, unit=unit, delay=QUIET_SECONDS, mininterval=1, leave=False)


@contextmanager
def stopwatch(label: str) -> Iterator[None]:
    """The time so far, for one long call that has no steps to count."""
    done = Event()

    def tick() -> None:
        if done.wait(QUIET_SECONDS):
            return
        with tqdm(desc=label, bar_format="{desc} [{elapsed}]", leave=False) as line:
            while not done.wait(1):
                line.refresh()

    thread = Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
