"""What the soak stores, and the account of what must be there."""

import contextlib
import dataclasses
import random
import shutil
import threading
from pathlib import Path

PIECES_IN_USE = 40


class Nothing(Exception):
    """There is nothing to do that to just now."""


@dataclasses.dataclass(eq=False)
class Item:
    """A file or a tree, of which `original` is a copy."""

    label: str
    original: Path
    home: str  # the store that acknowledged it
    score: str = ""
    name: str = ""
    is_ingested: bool = False
    readers: int = 0


def _piece(number):
    generator = random.Random(number)
    data = generator.randbytes(generator.randrange(200_000, 600_000))
    return data if number % 3 else data.hex().encode()


def _content(generator, number):
    """Items share pieces, so blocks that are dead, evicted or being cleaned come to life again."""
    pieces = (_piece(number // 2 + generator.randrange(PIECES_IN_USE))
              for _ in range(generator.choice([0, 0, 1, 2, 6])))
    return b"".join(pieces) + generator.randbytes(16 + int(2 ** generator.uniform(0, 20)))


def _write_original(path, generator, number):
    if generator.random() < 0.6:
        path.write_bytes(_content(generator, number))
        return
    for index in range(generator.randrange(2, 30)):
        file = path / f"d{index % 3}" / f"f{index}"
        file.parent.mkdir(parents=True, exist_ok=True)
        shared = random.Random(generator.randrange(100) + number).randbytes(3000)
        file.write_bytes(shared if index % 10 else _content(generator, number))


def _remove(path):
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


class Ledger:
    """An item is pending, then acknowledged, and struck off before it is forgotten."""

    def __init__(self, directory, capacity):
        self._capacity = capacity
        self._directory, self._lock, self._count = directory, threading.Lock(), 0
        self._pending, self._items = [], []
        self.forgotten = set()  # scores whose forgetting was acknowledged
        directory.mkdir()

    def items(self):
        with self._lock:
            return list(self._items)

    def pending(self):
        with self._lock:
            return set(self._pending)

    @contextlib.contextmanager
    def new_item(self, generator, home):
        """The item counts as acknowledged if it has been given a score by the end."""
        with self._lock:
            if len(self._items) >= self._capacity:
                raise Nothing
            self._count += 1
            number, label = self._count, f"item{self._count}"
            item = Item(label, self._directory / label, home)
            self._pending.append(item)
        try:
            _write_original(item.original, generator, number)
            yield item
        finally:
            with self._lock:
                self._pending.remove(item)
                if item.score:
                    self._items.append(item)
            if not item.score:
                _remove(item.original)

    @contextlib.contextmanager
    def borrow(self, generator, fits):
        """An item that is not struck off meanwhile."""
        with self._lock:
            if not (items := list(filter(fits, self._items))):
                raise Nothing
            item = generator.choice(items)
            item.readers += 1
        try:
            yield item
        finally:
            with self._lock:
                item.readers -= 1

    def strike_off(self, generator):
        """Mostly takes a young item, so that some live through the whole run."""
        with self._lock:
            idle = [item for item in self._items if not item.readers]
            if len(idle) < self._capacity // 2:
                raise Nothing
            item = idle[max(generator.randrange(len(idle)) for _ in range(2))]
            self._items.remove(item)
        _remove(item.original)
        return item
