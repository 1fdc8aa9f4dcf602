"""Watching the processes that stay for leaks."""

import collections
import contextlib
import os
import re
import statistics
import time
from pathlib import Path

from support import harness

Sample = collections.namedtuple("Sample", "mib descriptors threads")

# Pools of threads and of connections grow on demand, up to a bound, and stay.
SPARE_DESCRIPTORS = SPARE_THREADS = 12
BUCKET_DESCRIPTORS = 3 * 16  # for the idle connections that a store may keep
SPARE_MIB, SPARE_SHARE = 16, 0.25
LEVEL_SECONDS = 30  # in a half that is shorter, caches are still filling


def _descriptors(process):
    """Leaves out one for each extent that exists, as a store keeps those open up to a bound."""
    targets = collections.Counter()
    for link in Path(f"/proc/{process.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            targets[os.readlink(link)] += 1
    extents = (target for target in targets if re.search(r"/data/\d+$", target))
    return sorted((targets - collections.Counter(extents)).elements())


def _sample(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    kib, threads = (int(re.search(rf"{key}:\s*(\d+)", status)[1]) for key in ("VmRSS", "Threads"))
    return Sample(kib / 1024, len(_descriptors(process)), threads)


def _is_sanitized(process):
    return re.search(r"lib[at]san", Path(f"/proc/{process.pid}/maps").read_text())


class Gauge:
    """Of one process: idle, then at work, then idle again."""

    def __init__(self, name, process, has_bucket):
        self.name, self.process = name, process
        self.spare_descriptors = BUCKET_DESCRIPTORS if has_bucket else SPARE_DESCRIPTORS
        self.before = self.after = _sample(process)
        self.samples, self.started = [], time.monotonic()

    def take_sample(self):
        self.samples.append(_sample(self.process))

    def halves(self):
        middle = len(self.samples) // 2
        return [statistics.median(sample.mib for sample in half)
                for half in (self.samples[:middle + 1], self.samples[middle:])]

    def _is_back(self):
        self.after = _sample(self.process)
        return (self.after.descriptors <= self.before.descriptors + self.spare_descriptors and
                self.after.threads <= self.before.threads + SPARE_THREADS)

    def assert_level(self):
        """A sanitizer holds freed memory back, but itself reports leaks at the exit."""
        is_long = time.monotonic() - self.started >= 2 * LEVEL_SECONDS
        try:
            harness.wait_for(self._is_back, f"the {self.name} to give up descriptors and threads")
        except AssertionError as failure:
            failure.add_note(f"it has open: {_descriptors(self.process)}")
            raise
        first, second = self.halves()
        if is_long and not _is_sanitized(self.process):
            assert second <= first * (1 + SPARE_SHARE) + SPARE_MIB, (
                f"the {self.name} has grown from {first:.0f} to {second:.0f} MiB")

    def describe(self):
        peak = Sample(*map(max, self.before, *self.samples, self.after))
        step = max(1, len(self.samples) // 12)
        first, second = self.halves()
        return "\n".join([
            f"{self.name} (idle, peak, idle again): " + "; ".join(
                f"{field} {before:.0f}, {most:.0f}, {after:.0f}" for field, before, most, after
                in zip(("MiB", "descriptors", "threads"), self.before, peak, self.after)),
            f"  MiB at work: {' '.join(f'{sample.mib:.0f}' for sample in self.samples[::step])}"
            f"; medians of the halves {first:.0f}, {second:.0f}"])
