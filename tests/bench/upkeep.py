"""The jobs that measure garbage collection, shards and long histories."""

import json
import shutil
import subprocess
import time
from pathlib import Path
from typing import Callable

from inputs import prepare_halves, verify, warm
from jobs import Table
from tools import Command, Jupiter, Restic, run, size_on_disk, wait_until

MIB = 1 << 20


def forget_half(jupiter: Jupiter, whole: Path, half: Path) -> str:
    """Leaves a store in which every other file is dead, and gives the score of the rest."""
    jupiter.start_afresh()
    forgotten, kept = (run(jupiter.command("put", path)).output.strip() for path in (whole, half))
    run(jupiter.command("forget", forgotten))
    warm(jupiter.repository)
    return kept


def beside(client: Command, action: Callable[[], object]) -> tuple[dict[str, float], float]:
    """Runs a bystander for as long as the action. Gives its figures, and the action's seconds."""
    with subprocess.Popen(client, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout
        process.stdout.readline()
        start = time.monotonic()
        try:
            action()
        finally:
            seconds = time.monotonic() - start
            output = process.communicate()[0]
    if process.returncode:
        raise RuntimeError(f"{client} failed")
    return json.loads(output), seconds


def note_freed(table: Table, tool: Jupiter | Restic, before: int, half: Path) -> None:
    dead = sum(path.stat().st_size for path in half.iterdir())
    table.note("gc freed", tool.name, (before - size_on_disk(tool.repository)) / dead)


def collect_alone(table: Table, jupiter: Jupiter, whole: Path, half: Path) -> None:
    forget_half(jupiter, whole, half)
    before = size_on_disk(jupiter.repository)
    table.note("gc", "jupiter", run(jupiter.command("gc"), then_sync=jupiter.home).seconds)
    note_freed(table, jupiter, before, half)


def collect_beside_writer(table: Table, jupiter: Jupiter, whole: Path, half: Path) -> None:
    kept = forget_half(jupiter, whole, half)
    with jupiter.serve() as address:
        during, seconds = beside(["bystander", address], lambda: run(jupiter.command("gc")))
    run(jupiter.command("get", kept, jupiter.home / "restored"))
    verify(jupiter.home / "restored", half)

    jupiter.start_afresh()  # or the disk would need room for what both writers wrote
    warm(jupiter.home)
    with jupiter.serve() as address:
        alone, _ = beside(["bystander", address], lambda: time.sleep(seconds))
    table.note("gc beside writer", "jupiter", seconds)
    table.note("gc writer share", "jupiter", during["writer"] / alone["writer"])
    table.note("bystander writer", "during gc", during["writer"] / MIB)
    table.note("bystander writer", "without", alone["writer"] / MIB)


def collect_beside_requests(table: Table, jupiter: Jupiter, whole: Path, half: Path) -> None:
    kept = forget_half(jupiter, whole, half)
    with jupiter.serve() as address:
        during, seconds = beside(["bystander", address, kept], lambda: run(jupiter.command("gc")))
        warm(jupiter.repository / "data")
        alone, _ = beside(["bystander", address, kept], lambda: time.sleep(seconds))
    for kind in during:
        table.note(f"bystander {kind}", "during gc", during[kind])
        table.note(f"bystander {kind}", "without", alone[kind])


def prune(table: Table, restic: Restic, whole: Path, half: Path) -> None:
    restic.start_afresh()
    for source in whole, half:
        restic.put(source)
    run(restic.command("forget", "--group-by", "host", "--keep-last", "1"))
    warm(restic.repository)
    (restic.home / "small").write_text("small")
    before, start = size_on_disk(restic.repository), time.monotonic()
    with subprocess.Popen(restic.command("prune"), stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: any((restic.repository / "locks").iterdir()), process)
        backup = subprocess.Popen(restic.command("backup", restic.home / "small"),
                                  stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    run(["sync", "--file-system", restic.home])
    table.note("gc", "restic", time.monotonic() - start)
    refused = b"already locked" in backup.communicate()[1]
    if process.returncode or (backup.returncode and not refused):
        raise RuntimeError("restic prune, or the backup beside it, failed")
    note_freed(table, restic, before, half)
    if refused:  # if not, the prune was over too soon to tell
        table.note("gc writer share", "restic", 0)
    shutil.rmtree(restic.home)


def gc(table: Table, work: Path, mebibytes: int, tools: list[str]) -> None:
    whole, half = prepare_halves(work, mebibytes)
    if "jupiter" in tools:
        jupiter = Jupiter(work)
        for job in collect_alone, collect_beside_writer, collect_beside_requests:
            job(table, jupiter, whole, half)
        shutil.rmtree(jupiter.home)
    if "restic" in tools:
        prune(table, Restic(work), whole, half)


class Confined(Jupiter):
    def command(self, *words: str | Path) -> Command:
        return ["prlimit", "--nofile=1024", *super().command(*words)]


def shards(table: Table, work: Path, mebibytes: int) -> None:
    jupiter, source = Confined(work), prepare_halves(work, mebibytes)[1]
    for count in "1", "16", "256":
        jupiter.start_afresh()
        run(jupiter.command("init", "--shards", count))
        warm(source)
        costs = {"put": jupiter.put(source)}
        warm(jupiter.repository)
        (jupiter.home / "restored").mkdir()
        costs["get"] = jupiter.get(jupiter.home / "restored")
        verify(jupiter.home / "restored", source)
        for verb, cost in costs.items():
            table.note(f"shards {verb}", count, cost.seconds)
            table.note(f"shards {verb} memory", count, cost.peak_bytes / MIB)
    shutil.rmtree(jupiter.home)


def history(table: Table, work: Path) -> None:
    """Gives one name many versions, and forgets every other one by its serial."""
    jupiter = Jupiter(work)
    for count in 300, 3000, 12000:
        jupiter.start_afresh()
        key = subprocess.check_output(jupiter.command("put", "-"), input="", text=True).strip()
        with jupiter.serve():
            for _ in range(count):
                subprocess.check_output(jupiter.command("name", "set", "n", key))
        log = json.loads(subprocess.check_output(jupiter.command("name", "log", "n", "--json")))
        if len(log) != count:
            raise RuntimeError(f"the name has {len(log)} versions, not {count}")
        serials = [f"serial:{version['serial']}" for version in log[1::2]]
        for words in ["forget", *serials], ["name", "log", "n"], ["check"], ["gc"]:
            table.note(f"history {words[0]}", f"{count:,}", run(jupiter.command(*words)).seconds)
    shutil.rmtree(jupiter.home)
