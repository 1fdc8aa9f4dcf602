"""kill -9 under load loses nothing that was acknowledged.

JUPITER_KILLS sets the rounds of each test. The seed fixes the data and the points of the kills, but
not how the processes are scheduled.
"""

import contextlib
import itertools
import os
import random
import signal
import subprocess
import threading
import time

from support import wire
from support.harness import PATIENCE, main, wait_for
from support.mounts import INGEST_NAME, MIB, MountCase
from support.wire import Op

ROUNDS = int(os.environ.get("JUPITER_KILLS", "3"))
ROUNDS_PER_STORE = 5
KILLED = 128 + signal.SIGKILL  # as timeout(1) reports it
# Small enough that kills fall among new extents, splitting buckets and evictions.
CONFIGURATION = "extentsize 512k\nbucketsize 128\ncachesize 4k\n"


def content(chance):
    """Up to several chunks, of which a part compresses."""
    size = chance.choice([100, 20_000, 600_000])
    return chance.randbytes(chance.randrange(8, size)) + b"text" * chance.randrange(size // 4)


class Load(threading.Thread):
    """Repeats a job until it is stopped. The job raises OSError if it is not acknowledged."""

    def __init__(self, job, seed):
        super().__init__(daemon=True)
        self.job, self.random = job, random.Random(seed)
        self.done, self.failure, self.stopping = 0, None, False
        self.start()

    def run(self):
        try:
            while not self.stopping:
                self.job(self.random)
                self.done += 1
        except Exception as failure:  # for the test's own thread to judge
            self.failure = failure

    def is_running(self):
        if self.failure:
            raise self.failure
        return self.done > 0

    def finish(self):
        self.join(PATIENCE)
        assert not self.is_alive(), f"{self.job} hangs"
        with contextlib.suppress(OSError):
            self.is_running()


class KillCase(MountCase, wire.Case):
    def rounds(self):
        """Yields for each kill, and then verifies all that the store has ever promised."""
        self.numbers = itertools.count()
        for number in range(ROUNDS):
            if number % ROUNDS_PER_STORE == 0:
                self.command("rm", "-rf", self.store)
                self.write("store/jupiter.conf", CONFIGURATION)
                self.files, self.blocks, self.pinned = {}, {}, set()
                started = time.monotonic()
                self.promise(self.output("put", "-", input=b""), b"")
                self.command_seconds = time.monotonic() - started
            yield
            self.verify()

    def promise(self, score, data):
        self.files[score] = data
        self.pinned.add(score)

    def verify(self):
        self.run_doomed("stats")  # recovery can be killed too
        self.assertEqual(self.jupiter("check").stderr, b"")
        self.assertLessEqual(self.pinned, set(self.output("ls").split()))
        for key, data in self.files.items():
            self.assertTrue(self.jupiter("get", key).stdout == data, key)
        if self.blocks:
            daemon = self.daemon()
            with self.connect() as line:
                for score, data in self.blocks.items():
                    self.assertTrue(line.answer(Op.READ, score) == data, score.hex())
            daemon.stop()

    def run_doomed(self, *arguments):
        """Runs a command that is killed at a seeded point of its life, unless it is quick."""
        seconds = self.command_seconds * self.random.uniform(0.1, 2)
        result = self.command("timeout", "--foreground", "--preserve-status", "-sKILL",
                              f"{seconds:f}", "jupiter", *arguments, status=None)
        self.assertIn(result.returncode, (0, KILLED), result.stderr)
        return result

    def attempt(self, *argv, **options):
        """The output of a program that a kill may fail, but not crash."""
        result = self.command(*argv, status=None, **options)
        self.assertIn(result.returncode, (0, 1), result.stderr)
        if result.returncode:
            raise OSError(result.stderr)
        return result.stdout.decode().strip()

    def log_size(self):
        return sum(path.stat().st_size for path in self.store.glob("data/??????"))

    def await_growth(self, loads):
        end = self.log_size() + self.random.randrange(MIB)
        wait_for(lambda: all([load.is_running() for load in loads]) and self.log_size() >= end,
                 "the log to grow")

    @contextlib.contextmanager
    def under_load(self, *jobs):
        """Enters at a seeded point, with every job at work. From then on they may fail."""
        loads = [Load(job, self.random.random()) for job in jobs]
        try:
            self.await_growth(loads)
            yield
        finally:
            for load in loads:
                load.stopping = True
            for load in loads:
                load.finish()

    def put_named(self, chance):
        name, data = f"name{next(self.numbers)}", content(chance)
        self.promise(self.attempt("jupiter", "put", "--name", name, "-", input=data), data)
        self.files[f"name:{name}"] = data

    def write_blocks(self, line, chance):
        blocks = [content(chance)[:wire.BLOCK_MAX] for _ in range(chance.randint(1, 4))]
        line.sendall(b"".join(wire.frame(Op.WRITE, data) for data in blocks))
        for data in blocks:
            if not (reply := line.reply()):
                raise ConnectionError("the daemon has gone")
            self.assertEqual(reply.payload, wire.score(data))
            self.blocks[reply.payload] = data
            self.pinned.add(reply.payload.hex())

    # Other programs write to the mount, as each fork of ours would flush a file that we had open.
    def copy_in(self, chance, *operands):
        name, data = f"file{next(self.numbers)}", content(chance)
        self.attempt("dd", "bs=64k", f"of={self.ingest / name}", *operands, input=data)
        return name, data

    def copy_and_fsync(self, chance):
        name, data = self.copy_in(chance, "conv=fsync")
        self.files[f"name:{INGEST_NAME}/{name}"] = data

    def copy_for_receipt(self, chance):
        name, data = self.copy_in(chance)
        self.promise(self.attempt("cat", self.receipts / name), data)


class Residents(KillCase):
    def test_the_daemon(self):
        for _ in self.rounds():
            daemon = self.daemon()
            with self.connect(daemon) as line, self.under_load(
                    self.put_named, lambda chance: self.write_blocks(line, chance)):
                daemon.crash()

    def test_a_mount_that_owns_the_store(self):
        for _ in self.rounds():
            mount = self.mount()
            with self.under_load(self.copy_and_fsync, self.copy_for_receipt, self.put_named):
                mount.crash()
            self.command("fusermount3", "-uz", self.mnt)

    def assert_the_mount_outlives_the_daemon(self, over_tcp, *jobs):
        for _ in self.rounds():
            daemon = self.daemon()
            mount = self.mount("-s", daemon.address if over_tcp else self.store)
            with self.under_load(*jobs):
                daemon.crash()
                daemon = self.daemon(listen=daemon.address)
            with self.under_load(*jobs):
                mount.crash()
            self.command("fusermount3", "-uz", self.mnt)
            daemon.crash()

    def test_the_daemon_under_a_mount_and_then_the_mount(self):
        self.assert_the_mount_outlives_the_daemon(False, self.copy_and_fsync, self.copy_for_receipt)

    def test_the_same_over_tcp(self):
        self.assert_the_mount_outlives_the_daemon(True, *[self.copy_for_receipt] * 2)


class Commands(KillCase):
    def put_until_killed(self):
        status = 0
        while status != KILLED:
            name, data = f"tree{next(self.numbers)}", content(self.random)
            self.write("tree/file", data)
            result = self.run_doomed("put", "--name", name, "tree")
            status = result.returncode
            if status != KILLED:
                self.command_seconds *= 0.8  # it may have been measured under load
            if score := result.stdout.decode().strip():
                self.pinned.add(score)
                self.files[f"{score}/file"] = self.files[f"name:{name}/file"] = data

    def start_host(self):
        """A put that serves the store for as long as its stdin is open."""
        host = self.start("jupiter", "put", "-", stdin=subprocess.PIPE, bufsize=0)
        host.wait_until(self.is_served, "the store to be served")
        return host

    def is_served(self):
        with contextlib.suppress(OSError), self.connect():
            return True
        return False

    def test_a_command(self):
        for _ in self.rounds():
            self.put_until_killed()

    def test_a_command_that_serves_others(self):
        for _ in self.rounds():
            host = self.start_host()
            with self.under_load(self.put_named, lambda chance: host.stdin.write(content(chance))):
                host.send_signal(signal.SIGKILL)
            host.finish(-signal.SIGKILL)

    def test_a_command_that_another_serves(self):
        for _ in self.rounds():
            host, data = self.start_host(), content(self.random)
            host.stdin.write(data)
            self.put_until_killed()
            host.stdin.close()
            host.finish()
            self.promise(host.log().strip(), data)


main()
