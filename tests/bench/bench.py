"""Runs the benchmark, and prints its medians as Markdown tables. Start it with scripts/bench."""

import argparse
import math
import os
import re
import signal
import sys
from pathlib import Path

import cloud
import jobs
import peers
import upkeep
from jobs import Table
from tools import Borg, Casync, Jupiter, Restic

TOOLS = {tool.name: tool for tool in (Jupiter, Restic, Borg, Casync)}
PARTS = ["R", "T", "D", "ingest", "tcp", "scale", "rpc", "gc", "shards", "history", "peers",
         "cloud"]

# The job, its label, and how many times better than the best of the others Jupiter should be.
CONTESTS: list[tuple[str, str, float | None]] = [
    ("put R", "put R (s)", 4),
    ("cp R", "cp R into ingest and read the receipt, against their put (s)", 3),
    ("put T", "put T (s)", 2),
    ("put D", "put D (s)", 3),
    ("put D again", "put D again, unchanged (s)", 4),
    ("read R", "cat R from the mount (s)", 4),
    ("read T", "cat T from the mount (s)", 2.3),
    ("read D", "tar D from the mount (s)", 3),
    *((f"get {name}", f"get {name} (s)", 2) for name in "RTD"),
    *((f"seek {name}", f"random 4 KiB read of {name} (ms)", 2) for name in "RT"),
    ("space T", "space for T (MiB)", 1 / 1.25),
    ("space D", "space for D (MiB)", 1 / 1.1),
    ("space E", "space added by 100 insertions in T (MiB)", None),
    *((f"memory {name}", f"peak memory of put {name} (MiB)", None) for name in "RD"),
]
CLOUD: list[tuple[str, str, float | None]] = [
    (f"{verb} {name}{aspect}", label, target)
    for verb, first_step in [("upload", "put"), ("restore", "until the store is usable")]
    for name in "RTD"
    for aspect, label, target in [("", f"{verb} {name} (s)", 1.5),
                                  (" first step", f"- {first_step} (s)", None),
                                  (" requests", "- requests", None),
                                  (" traffic", "- sent and received (MiB)", None),
                                  (" memory", "- peak memory (MiB)", None)]
]
DUELS = [
    ("cp D", "cp -r D into ingest, against a filesystem that does nothing", 1 / 1.4),
    *((f"tcp {verb} {name}", f"{verb} {name} over TCP, against local", 0.7)
      for name in "RT" for verb in ("put", "get")),
    ("catch up", "a new peer catches up, against a local put", 0.5),
    *((f"tls {verb}", f"{verb} over TLS, against plain TCP", 0.75) for verb in ("put", "get")),
]
SCALE = [
    ("index_bytes_per_block", "index bytes a block, over a doubling", 1),
    ("file bytes", "disk bytes a block in the bucket file, at the end", 1),
    ("writes", "writes a second", 1),
    ("lookups", "lookups a second", 1),
    ("open_clean", "open after a close (ms)", 1000),
    ("open_killed", "open after kill -9, with 100,000 blocks to replay (ms)", 1000),
    ("checkpoint", "a checkpoint after 2^20 new blocks (ms)", 1000),
    ("checkpoint_stall", "longest lookup during that checkpoint (ms)", 1000),
    ("scale memory", "peak memory (MiB)", 1),
]
RPC = [
    ("rpc reads", "reads a second", 1),
    ("rpc read_p99", "p99 of reads (ms)", 1000),
    ("rpc writes", "durable writes a second", 1),
    ("rpc write_p99", "p99 of writes (ms)", 1000),
]
GC = [
    ("gc", "gc or prune (s)", 1),
    ("gc freed", "dead bytes freed on disk (%; target 90)", 100),
    ("gc writer share", "speed that a writer keeps (%; target 50; 0 is refused)", 100),
    ("gc beside writer", "gc beside that writer (s)", 1),
]
BYSTANDERS = [
    ("bystander writer", "writer (MiB/s)", 1),
    *((f"bystander {kind}", f"longest {kind} (ms; target 100 more)", 1000)
      for kind in ("read", "write", "durable write")),
]
HISTORY = [(f"history {command.split()[0]}", f"{command} (s)", 1)
           for command in ("forget", "name log", "check", "gc")]
SHARDS = [
    *((f"shards {verb}", f"{verb} (s)", 1) for verb in ("put", "get")),
    *((f"shards {verb} memory", f"peak memory of {verb} (MiB)", 1) for verb in ("put", "get")),
]
GATEWAY = [
    ("gateway", f"objects of {cloud.OBJECT_MIB} MiB, {cloud.STREAMS} at a time (MiB/s)", 1),
]


def figure(value: float | None) -> str:
    if value is None:
        return ""
    if value == math.inf:
        return f"over {jobs.PATIENCE_SECONDS}"
    if value >= 100 or isinstance(value, int):
        return f"{value:,.0f}"
    return f"{value:.{1 if value >= 10 else 2}f}"


def print_table(header: list[str], rows: list[list[str]]) -> None:
    if rows:
        print()
        for row in header, ["---"] + ["---:"] * (len(header) - 1), *rows:
            print("|", " | ".join(row), "|")


def verdict(medians: dict[str, float], target: float | None) -> list[str]:
    others = [value for who, value in medians.items() if who != "jupiter"]
    if "jupiter" not in medians or not others:
        return ["", ""]
    ratio = min(others) / medians["jupiter"]
    outcome = f"{target:.2g} {'met' if ratio >= target else 'missed'}" if target else ""
    return [f"{ratio:.2f}", outcome]


def print_contests(table: Table, corner: str, tools: list[str],
                   contests: list[tuple[str, str, float | None]]) -> None:
    rows = []
    for job, label, target in contests:
        if medians := table.medians(job):
            if job == "cp R":
                medians = table.medians("put R") | medians
            figures = (figure(medians.get(who)) for who in tools)
            rows.append([label, *figures, *verdict(medians, target)])
    print_table([corner, *tools, "ratio", "target"], rows)


def report(table: Table) -> None:
    print_contests(table, "job", list(TOOLS), CONTESTS)
    print_contests(table, "in a bucket", ["jupiter", "restic"], CLOUD)
    print_table(["job (s)", "jupiter", "against", "ratio", "target"], [
        [label, *(figure(medians[who]) for who in sorted(medians)), *verdict(medians, target)]
        for job, label, target in DUELS if (medians := table.medians(job))])
    for corner, lines in [("blocks of 64 bytes", SCALE), ("clients", RPC), ("half forgotten", GC),
                          ("a client of the daemon", BYSTANDERS), ("shards", SHARDS),
                          ("versions", HISTORY), ("the gateway alone", GATEWAY)]:
        columns = list(table.medians(lines[0][0]))
        print_table([corner, *columns], [
            [label, *(figure(medians[who] * unit) if who in medians else "" for who in columns)]
            for job, label, unit in lines if (medians := table.medians(job))])


def run_part(table: Table, options: argparse.Namespace, part: str, first: bool) -> None:
    work, tools = options.work.resolve(), options.tools.split(",")
    if part == "ingest":
        jobs.ingest(table, work)
    elif part == "tcp":
        for name in "RT":
            jobs.over_tcp(table, work, name)
    elif part == "scale":
        jobs.scale(table, work)
    elif part == "rpc":
        jobs.load(table, work)
    elif part == "gc":
        upkeep.gc(table, work, options.size, tools)
    elif part == "shards":
        upkeep.shards(table, work, options.size)
    elif part == "history":
        upkeep.history(table, work)
    elif part == "peers":
        peers.peers(table, work, options.size // 2)
    elif part == "cloud":
        cloud.cloud(table, work, tools)
    else:
        for tool in tools:
            jobs.round_trip(table, work, TOOLS[tool](work), part, first)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench",
                                     description="Measure Jupiter beside its peers.")
    parser.add_argument("--work", type=Path, default=Path("/var/tmp/jupiter-bench"),
                        help="a directory with 30 GiB free, where the inputs stay")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--size", type=int, default=4096, metavar="MIB",
                        help="of the store for gc; shards and peers take half as much")
    parser.add_argument("--tools", default=",".join(TOOLS), help="separated by commas")
    parser.add_argument("parts", nargs="*", metavar="PART",
                        help=f"of {', '.join(PARTS)}; by default all")
    options = parser.parse_args()
    if unknown := (set(options.parts) - set(PARTS)) | (set(options.tools.split(",")) - set(TOOLS)):
        parser.error(f"unknown: {', '.join(unknown)}")
    if options.size < 2:
        parser.error("the size must be at least 2")
    options.work.mkdir(parents=True, exist_ok=True)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    table = Table()
    try:
        for run in range(options.runs):
            for part in options.parts or PARTS:
                print(f"run {run + 1} of {options.runs}: {part}", file=sys.stderr, flush=True)
                run_part(table, options, part, run == 0)
    finally:
        cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        print(f"{len(os.sched_getaffinity(0))} cores of {cpu[1] if cpu else os.uname().machine}, "
              f"Linux {os.uname().release}. A ratio is the best other figure over Jupiter's.")
        report(table)


if __name__ == "__main__":
    main()
