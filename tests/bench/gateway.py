"""A Ceph gateway for the benchmark, and the traffic that its own log shows."""

import contextlib
import os
import re
import shutil
import subprocess
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from tools import Cost, run

CEPH = Path(__file__).parents[2] / "scripts/ceph"
BUCKET = "bench"
PATIENCE_SECONDS = 60
LOG_LINE = re.compile(r'beast: .*"[A-Z]+ \S+ HTTP/1\.1" \d+ (\d+) ')


@dataclass
class Traffic:
    requests: int = 0
    bytes: int = 0  # of bodies, in both directions


class Gateway:
    def __init__(self, directory: Path, settings: dict[str, str]) -> None:
        self.directory, self.settings = directory, settings
        self.endpoint = settings["AWS_ENDPOINT_URL"]
        self.url = f"{self.endpoint}/{BUCKET}"

    def environment(self) -> list[str]:
        """Starts a command line, so that the command sees neither a proxy nor a real account."""
        unwanted = (name for name in os.environ if name.lower().endswith("_proxy")
                    or name.startswith(("AWS_", "RESTIC_", "JUPITER_S3_", "JUPITER_PASSPHRASE")))
        return ["env", *(f"--unset={name}" for name in unwanted),
                *(f"{name}={value}" for name, value in self.settings.items())]

    def curl(self, *words: str | Path) -> Cost:
        user = f"{self.settings['AWS_ACCESS_KEY_ID']}:{self.settings['AWS_SECRET_ACCESS_KEY']}"
        return run([*self.environment(), "curl", "-q", "--no-progress-meter", "--fail",
                    "--fail-early", "--aws-sigv4", "aws:amz:us-east-1:s3", "--user", user,
                    "--header", "x-amz-content-sha256: UNSIGNED-PAYLOAD", *words])

    @contextlib.contextmanager
    def bucket(self) -> Iterator[None]:
        """An empty bucket. Its space is freed at once, and not later, in another job's time."""
        self.curl("--request", "PUT", self.url)
        self.curl("--upload-file", CEPH, f"{self.url}/first")  # Ceph makes its pool on first use
        yield
        run(["radosgw-admin", "--conf", self.directory / "ceph.conf", "bucket", "rm",
             "--bucket", BUCKET, "--purge-objects", "--bypass-gc"])

    def _log_until_now(self) -> str:
        """The log is written late, so this makes a request of its own, and waits to see it."""
        mark, deadline = uuid.uuid4().hex, time.monotonic() + PATIENCE_SECONDS
        self.curl(f"{self.endpoint}/?mark={mark}")
        while mark not in (text := (self.directory / "client.rgw.log").read_text()):
            if time.monotonic() > deadline:
                raise RuntimeError("the gateway does not log its requests")
            time.sleep(0.05)
        return text[:text.index("\n", text.index(mark))]

    @contextlib.contextmanager
    def watch(self) -> Iterator[Traffic]:
        """What it gives is filled in at the end."""
        traffic, start = Traffic(), len(self._log_until_now())
        yield traffic
        sizes = [int(size) for size in LOG_LINE.findall(self._log_until_now(), start)[:-1]]
        traffic.requests, traffic.bytes = len(sizes), sum(sizes)


@contextlib.contextmanager
def started(directory: Path) -> Iterator[Gateway]:
    def remove() -> None:
        run([CEPH, "stop", directory])
        shutil.rmtree(directory, ignore_errors=True)

    remove()  # what a run that was killed has left
    try:
        lines = subprocess.check_output([CEPH, "start", directory], text=True).split()
        yield Gateway(directory, dict(line.split("=") for line in lines if "=" in line))
    finally:
        remove()
