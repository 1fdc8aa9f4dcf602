"""The jobs that measure replication and TLS. All daemons are on this machine's loopback."""

import json
import os
import re
import shutil
import time
from pathlib import Path

from inputs import FILE_NAME, prepare_random, warm
from jobs import Table, put_and_get
from tools import Jupiter, run

PATIENCE_SECONDS = 600


class Node(Jupiter):
    def __init__(self, work: Path, name: str) -> None:
        self.name = name
        super().__init__(work)
        self.id = ""

    def create(self) -> None:
        self.repository.mkdir()
        self.configure("tls 127.0.0.1:0")
        self.id = run(self.command("key", "--node")).output.strip()

    def configure(self, line: str) -> None:
        with (self.repository / "jupiter.conf").open("a") as stream:
            print(line, file=stream)

    def location(self) -> str:
        """Of the running daemon, for TLS."""
        return str(re.findall(r"listening for TLS as (\S+)", (self.home / "log").read_text())[0])

    def await_pin(self) -> None:
        """A node lists a peer's pin only once it has the tree."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not json.loads(run(self.command("stats", "--json")).output)["pins"]:
            if time.monotonic() > deadline:
                raise RuntimeError(f"{self.name} did not catch up:\n"
                                   f"{(self.home / 'log').read_text()}")
            time.sleep(0.05)


def catch_up(table: Table, work: Path, file: Path) -> None:
    old, new = Node(work, "old"), Node(work, "new")
    old.start_afresh()
    new.start_afresh()
    old.configure(f"allow {new.id} peer")
    warm(file.parent)
    cost = run(old.command("put", file), then_sync=old.home)
    table.note("catch up", "local", cost.seconds)
    warm(old.repository)
    with old.serve(), new.serve():
        start = time.monotonic()
        run(new.command("peer", "add", old.location()))
        new.await_pin()
        run(["sync", "--file-system", new.home])
        table.note("catch up", "jupiter", time.monotonic() - start)
    shutil.rmtree(old.home)
    run(new.command("get", cost.output.strip(), new.home / FILE_NAME))
    run(["cmp", new.home / FILE_NAME, file])
    shutil.rmtree(new.home)


def over_tls(table: Table, work: Path, file: Path) -> None:
    node = Node(work, "jupiter")
    os.environ["JUPITER_KEY"] = str(node.home / "key")
    for who in "plain", "jupiter":
        node.start_afresh()
        node.configure(f"allow {run(['jupiter', 'key']).output.strip()} write")
        with node.serve() as address:
            costs = put_and_get(node, address if who == "plain" else node.location(), file)
        for verb, seconds in costs.items():
            table.note(f"tls {verb}", who, seconds)
    shutil.rmtree(node.home)


def peers(table: Table, work: Path, mebibytes: int) -> None:
    file = prepare_random(work, mebibytes) / FILE_NAME
    catch_up(table, work, file)
    over_tls(table, work, file)
