"""The programs that are compared, behind one interface. Each input is a directory."""

import contextlib
import os
import re
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterator, Sequence

Command = Sequence[str | Path]


@dataclass
class Cost:
    seconds: float
    peak_bytes: int
    output: str


def run(command: Command, then_sync: Path | None = None, cwd: Path | None = None) -> Cost:
    """Runs a command to its end. The time includes a sync of the filesystem, if one is named."""
    with tempfile.NamedTemporaryFile("r") as memory:
        start = time.monotonic()
        done = subprocess.run(["time", "-f%M", "-o", memory.name, *command], cwd=cwd, text=True,
                              stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        if then_sync:
            subprocess.run(["sync", "--file-system", then_sync], check=True)
        return Cost(time.monotonic() - start, int(memory.read()) * 1024, done.stdout)


def wait_until(condition: Callable[[], bool], process: subprocess.Popen[bytes]) -> None:
    while not condition():
        if process.poll() is not None:
            raise RuntimeError(f"{process.args!r} ended early")
        time.sleep(0.01)


@contextlib.contextmanager
def mounted(command: Command, directory: Path) -> Iterator[Path]:
    """Keeps a program that mounts in the foreground running, with a mount of its own."""
    directory.mkdir(exist_ok=True)
    with subprocess.Popen([*command, directory], stdout=subprocess.DEVNULL,
                          stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(directory.is_mount, process)
            yield directory
        finally:
            if subprocess.run(["fusermount3", "-uqz", directory], check=False).returncode:
                process.kill()


def size_on_disk(path: Path) -> int:
    return int(run(["du", "--summarize", "--block-size=1", path]).output.split()[0])


class Tool:
    name = ""

    def __init__(self, work: Path) -> None:
        self.home = work / self.name
        self.repository = self.home / "repository"
        self.versions = 0

    def start_afresh(self) -> None:
        shutil.rmtree(self.home, ignore_errors=True)
        self.home.mkdir()
        self.versions = 0
        self.create()

    def create(self) -> None:
        """Makes an empty repository."""

    def put(self, source: Path) -> Cost:
        self.versions += 1
        return run(self.put_command(source), then_sync=self.home, cwd=source)

    def put_command(self, source: Path) -> Command:
        raise NotImplementedError

    def get(self, destination: Path) -> Cost:
        """Restores the last version into an empty directory."""
        return run(self.get_command(destination), then_sync=destination, cwd=destination)

    def get_command(self, destination: Path) -> Command:
        raise NotImplementedError

    @contextlib.contextmanager
    def mount(self) -> Iterator[Path]:
        """Gives the last version as a directory."""
        command, inner = self.mount_command()
        with mounted(command, self.home / "mount") as top:
            yield top / inner

    def mount_command(self) -> tuple[Command, str]:
        raise NotImplementedError


class Jupiter(Tool):
    name = "jupiter"

    def command(self, *words: str | Path) -> Command:
        return ["jupiter", "-s", self.repository, *words]

    def put_command(self, source: Path) -> Command:
        return self.command("put", "--name", "input", source)

    def get_command(self, destination: Path) -> Command:
        return self.command("get", "name:input", destination)

    def mount_command(self) -> tuple[Command, str]:
        return self.command("mount", "-f"), "name/input"

    @contextlib.contextmanager
    def serve(self) -> Iterator[str]:
        """Runs the daemon, and gives its address."""
        log = self.home / "log"
        command = self.command("serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
        with log.open("w") as stream, subprocess.Popen(command, stderr=stream) as process:
            try:
                wait_until(lambda: "serving" in log.read_text(), process)
                yield re.findall(r"listening on (\S+)", log.read_text())[0]
            finally:
                process.terminate()


class Restic(Tool):
    name = "restic"

    def location(self) -> str:
        return str(self.repository)

    def command(self, *words: str | Path) -> Command:
        return ["env", "RESTIC_PASSWORD=bench", "restic", "--quiet", "--repo", self.location(),
                "--cache-dir", self.home / "cache", *words]

    def create(self) -> None:
        run(self.command("init"))

    def put_command(self, source: Path) -> Command:
        return self.command("backup", ".")

    def get_command(self, destination: Path) -> Command:
        return self.command("restore", "latest", "--target", destination)

    def mount_command(self) -> tuple[Command, str]:
        return self.command("mount"), "snapshots/latest"


class Borg(Tool):
    name = "borg"

    def command(self, *words: str | Path) -> Command:
        return ["env", f"BORG_BASE_DIR={self.home}", "borg", *words]

    def archive(self) -> str:
        return f"{self.repository}::{self.versions}"

    def create(self) -> None:
        run(self.command("init", "--encryption", "none", self.repository))

    def put_command(self, source: Path) -> Command:
        return self.command("create", "--compression", "zstd,3", self.archive(), ".")

    def get_command(self, destination: Path) -> Command:
        return self.command("extract", self.archive())

    def mount_command(self) -> tuple[Command, str]:
        return self.command("mount", "--foreground", self.archive()), "."


class Casync(Tool):
    name = "casync"

    def command(self, verb: str, *words: str | Path) -> Command:
        index = self.repository / f"{self.versions}.caidx"
        return ["casync", verb, f"--store={self.repository}/chunks", index, *words]

    def create(self) -> None:
        os.mkdir(self.repository)

    def put_command(self, source: Path) -> Command:
        return self.command("make", source)

    def get_command(self, destination: Path) -> Command:
        return self.command("extract", destination)

    def mount_command(self) -> tuple[Command, str]:
        return self.command("mount"), "."
