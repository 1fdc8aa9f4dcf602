"""The jobs that measure the cloud tier, beside restic on the same gateway."""

import shutil
from pathlib import Path

from gateway import BUCKET, Gateway, Traffic, started
from inputs import FILE_NAME, prepare, prepare_random, verify, warm
from jobs import Table
from tools import Command, Cost, Jupiter, Restic, run

MIB = 1 << 20
OBJECT_MIB = 16
STREAMS = 8


class CloudJupiter(Jupiter):
    def __init__(self, work: Path, gateway: Gateway) -> None:
        super().__init__(work)
        self.gateway = gateway
        self.place: Command = [f"s3://{BUCKET}/jupiter", "--endpoint", gateway.endpoint,
                               "--key", self.home / "key"]

    def command(self, *words: str | Path) -> Command:
        return [*self.gateway.environment(), *super().command(*words)]

    def create(self) -> None:
        run(self.command("cloud", "init", *self.place))

    def upload(self, source: Path) -> list[Cost]:
        return [self.put(source), run(self.command("cloud", "sync"), then_sync=self.home)]

    def lose_machine(self) -> None:
        shutil.rmtree(self.repository)

    def restore(self, destination: Path) -> list[Cost]:
        return [run(self.command("cloud", "restore", *self.place)), self.get(destination)]


class CloudRestic(Restic):
    def __init__(self, work: Path, gateway: Gateway) -> None:
        super().__init__(work)
        self.gateway = gateway

    def location(self) -> str:
        return f"s3:{self.gateway.url}/restic"

    def command(self, *words: str | Path) -> Command:
        return [*self.gateway.environment(), *super().command(*words)]

    def upload(self, source: Path) -> list[Cost]:
        return [self.put(source)]

    def lose_machine(self) -> None:
        """It starts a new cache: with --no-cache, it would make a request for every directory."""
        shutil.rmtree(self.home / "cache")

    def restore(self, destination: Path) -> list[Cost]:
        return [self.get(destination)]


CloudTool = CloudJupiter | CloudRestic


def note(table: Table, job: str, who: str, costs: list[Cost], traffic: Traffic) -> None:
    table.note(job, who, sum(cost.seconds for cost in costs))
    table.note(f"{job} requests", who, traffic.requests)
    table.note(f"{job} traffic", who, traffic.bytes / MIB)
    table.note(f"{job} memory", who, max(cost.peak_bytes for cost in costs) / MIB)
    if len(costs) > 1:
        table.note(f"{job} first step", who, costs[0].seconds)


def round_trip(table: Table, tool: CloudTool, source: Path) -> None:
    tool.start_afresh()
    warm(source)
    with tool.gateway.watch() as traffic:
        costs = tool.upload(source)
    note(table, f"upload {source.name}", tool.name, costs, traffic)

    tool.lose_machine()
    destination = tool.home / "restored"
    destination.mkdir()
    warm(tool.home)
    with tool.gateway.watch() as traffic:
        costs = tool.restore(destination)
    note(table, f"restore {source.name}", tool.name, costs, traffic)
    verify(destination, source)
    shutil.rmtree(tool.home)


def ceiling(table: Table, work: Path, gateway: Gateway) -> None:
    """Moves as much as R holds, with a client that neither hashes nor touches the disk."""
    count = max(1, (prepare(work, "R") / FILE_NAME).stat().st_size // (OBJECT_MIB * MIB))
    source = prepare_random(work, OBJECT_MIB)
    warm(source)
    for verb, option, path in (("PUT", "--upload-file", source / FILE_NAME),
                               ("GET", "--output", Path("/dev/null"))):
        cost = gateway.curl("--parallel", "--parallel-immediate", "--parallel-max", str(STREAMS),
                            option, path, f"{gateway.url}/plain/[1-{count}]")
        table.note("gateway", verb, count * OBJECT_MIB / cost.seconds)


def cloud(table: Table, work: Path, tools: list[str]) -> None:
    with started(work / "ceph") as gateway:
        with gateway.bucket():
            ceiling(table, work, gateway)
        rivals: list[CloudTool] = [CloudJupiter(work, gateway), CloudRestic(work, gateway)]
        for name in "RTD":
            for tool in rivals:
                if tool.name in tools:
                    with gateway.bucket():
                        round_trip(table, tool, prepare(work, name))
