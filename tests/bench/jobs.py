"""The jobs. Each makes one measurement of a few things, and notes them in a table."""

import json
import math
import os
import random
import shutil
import statistics
import time
from collections import defaultdict
from pathlib import Path

from inputs import FILE_NAME, prepare, verify, warm
from tools import Jupiter, Tool, mounted, run, size_on_disk

RANDOM_READS = 2000
RANDOM_READ_SECONDS = 2
PATIENCE_SECONDS = 45  # for reading through a mount


class Table:
    """Measurements by job and by who made them."""

    def __init__(self) -> None:
        self.values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def note(self, job: str, who: str, value: float) -> None:
        self.values[job][who].append(value)

    def medians(self, job: str) -> dict[str, float]:
        return {who: statistics.median(all) for who, all in self.values.get(job, {}).items()}


def time_random_reads(path: Path, original: Path) -> float:
    """Gives the milliseconds for one read of 4 KiB."""
    offsets = random.Random(3).sample(range(0, original.stat().st_size - 4096, 4096), RANDOM_READS)
    pages = []
    with path.open("rb", buffering=0) as stream:
        start = time.monotonic()
        for offset in offsets:
            pages.append(os.pread(stream.fileno(), 4096, offset))
            if (spent := time.monotonic() - start) > RANDOM_READ_SECONDS:
                break
    with original.open("rb") as stream:
        if any(os.pread(stream.fileno(), 4096, at) != page for at, page in zip(offsets, pages)):
            raise RuntimeError(f"{path} gave wrong bytes")
    return 1000 * spent / len(pages)


def read_through_mount(table: Table, tool: Tool, name: str, source: Path, first: bool) -> None:
    with tool.mount() as top:
        # Into /dev/null, tar would not read the files.
        reader = "tar -cf /dev/zero ." if name == "D" else f"cat {FILE_NAME} >/dev/null"
        cost = run(["sh", "-c", f"timeout {PATIENCE_SECONDS} {reader} || [ $? = 124 ]"], cwd=top)
        finished = cost.seconds < PATIENCE_SECONDS
        table.note(f"read {name}", tool.name, cost.seconds if finished else math.inf)
        if first and finished:
            verify(top, source)
    if name != "D":
        with tool.mount() as top:
            milliseconds = time_random_reads(top / FILE_NAME, source / FILE_NAME)
            table.note(f"seek {name}", tool.name, milliseconds)


def restore(table: Table, tool: Tool, name: str, source: Path, first: bool) -> None:
    destination = tool.home / "restored"
    destination.mkdir()
    table.note(f"get {name}", tool.name, tool.get(destination).seconds)
    if first:
        verify(destination, source)
    shutil.rmtree(destination)


def round_trip(table: Table, work: Path, tool: Tool, name: str, first: bool) -> None:
    """Stores an input, and reads it back each way. The first run also verifies what was read."""
    source = prepare(work, name)
    tool.start_afresh()
    warm(source)
    cost = tool.put(source)
    size = size_on_disk(tool.repository)
    table.note(f"put {name}", tool.name, cost.seconds)
    table.note(f"memory {name}", tool.name, cost.peak_bytes / 2**20)
    table.note(f"space {name}", tool.name, size / 2**20)
    warm(tool.repository)
    read_through_mount(table, tool, name, source, first)
    restore(table, tool, name, source, first)
    if name == "D":
        warm(source)
        table.note("put D again", tool.name, tool.put(source).seconds)
    if name == "T" and first:
        tool.put(prepare(work, "E"))
        table.note("space E", tool.name, (size_on_disk(tool.repository) - size) / 2**20)
    shutil.rmtree(tool.home)


def ingest(table: Table, work: Path) -> None:
    jupiter, file, tree = Jupiter(work), prepare(work, "R") / FILE_NAME, prepare(work, "D")
    jupiter.start_afresh()
    with mounted(jupiter.command("mount", "-f"), jupiter.home / "mount") as top:
        warm(file.parent)
        cost = run(["sh", "-c", 'cp "$0" ingest/r && cat receipt/r', file], cwd=top)
        table.note("cp R", "jupiter", cost.seconds)
        run(["cmp", top / "score" / cost.output.strip(), file])
        warm(tree)
        script = 'cp -r "$0" ingest/d && getfattr --only-values -n user.jupiter.score ingest/d'
        cost = run(["sh", "-c", script, tree], cwd=top)
        table.note("cp D", "jupiter", cost.seconds)
    run(jupiter.command("get", cost.output, jupiter.home / "restored"))
    verify(jupiter.home / "restored", tree)
    with mounted(["nullfs"], jupiter.home / "mount") as top:
        warm(tree)
        table.note("cp D", "nothing", run(["cp", "-r", tree, top / "d"]).seconds)
    shutil.rmtree(jupiter.home)


def put_and_get(jupiter: Jupiter, store: str | Path, file: Path) -> dict[str, float]:
    """Gives the seconds for each. The store is jupiter's own, by some route."""
    warm(file.parent)
    put = run(["jupiter", "-s", store, "put", file], then_sync=jupiter.home)
    warm(jupiter.repository / "data")
    copy = jupiter.home / FILE_NAME
    get = run(["jupiter", "-s", store, "get", put.output.strip(), copy], then_sync=jupiter.home)
    run(["cmp", copy, file])
    return {"put": put.seconds, "get": get.seconds}


def over_tcp(table: Table, work: Path, name: str) -> None:
    jupiter, file = Jupiter(work), prepare(work, name) / FILE_NAME

    def measure(store: str | Path, who: str) -> None:
        for verb, seconds in put_and_get(jupiter, store, file).items():
            table.note(f"tcp {verb} {name}", who, seconds)

    jupiter.start_afresh()
    measure(jupiter.repository, "local")
    jupiter.start_afresh()
    with jupiter.serve() as address:
        measure(address, "jupiter")
    shutil.rmtree(jupiter.home)


def scale(table: Table, work: Path) -> None:
    jupiter = Jupiter(work)
    for who, count in ("1M", 10**6), ("10M", 10**7), ("10M capped", 10**7):
        jupiter.start_afresh()
        jupiter.repository.mkdir()
        if who == "10M capped":
            cap = int(table.medians("index_bytes")["10M"]) // 10
            (jupiter.repository / "jupiter.conf").write_text(f"cachesize {cap}\n")
        os.sync()
        cost = run(["scale", jupiter.repository, str(count)])
        for job, value in json.loads(cost.output).items():
            table.note(job, who, value)
        table.note("scale memory", who, cost.peak_bytes / 2**20)
        table.note("file bytes", who, size_on_disk(jupiter.repository / "buckets") / count)
        stall = run(["scale", jupiter.repository, str(count), "stall"])
        for job, value in json.loads(stall.output).items():
            table.note(job, who, value)
    shutil.rmtree(jupiter.home)


def load(table: Table, work: Path) -> None:
    jupiter = Jupiter(work)
    for clients in "1", "16", "256":
        jupiter.start_afresh()
        os.sync()
        with jupiter.serve() as address:
            for job, value in json.loads(run(["load", address, clients]).output).items():
                table.note(f"rpc {job}", clients, value)
    shutil.rmtree(jupiter.home)
