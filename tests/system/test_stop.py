"""SIGTERM ends every program, whatever it is waiting for, but for a mount's last commit.

The bounds only tell a stop from a wait that has run out by itself. The real times are printed.
"""

import fcntl
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.parse
from pathlib import Path

from support import s3_proxy
from support import wire
from support.harness import main, require_programs, wait_for
from support.mounts import INGEST_NAME, MIB, MountCase
from support.s3_proxy import ALWAYS, error, reply, stall

TERMINATED = -signal.SIGTERM
SLOW_SYNC = """
#include <unistd.h>
#include <sys/syscall.h>
int fsync(int fd)
{
    if (unlink("%s") == 0)
        sleep(3);
    return (int)syscall(SYS_fsync, fd);
}
"""


class Bucket:
    """As much of S3 as it takes to evict a store's data, as a fault for a proxy."""

    def __init__(self):
        self.objects = {}

    def __call__(self, exchange):
        url = urllib.parse.urlsplit(exchange.path)
        key = url.path.split("/", 2)[2]
        if url.query:
            self.list(dict(urllib.parse.parse_qsl(url.query)).get("prefix", ""))(exchange)
        elif exchange.command == "PUT":
            body = exchange.body()
            is_new = self.objects.setdefault(key, body) is body
            (reply(200, headers={"etag": '"1"'}) if is_new else error(412))(exchange)
        elif exchange.command == "DELETE":
            self.objects.pop(key, None)
            reply(204)(exchange)
        else:
            self.get(key, exchange.headers.get("Range"))(exchange)

    def list(self, prefix):
        return reply(200, "<ListBucketResult><IsTruncated>false</IsTruncated>" + "".join(
            f"<Contents><Key>{key}</Key><Size>{len(body)}</Size></Contents>"
            for key, body in sorted(self.objects.items()) if key.startswith(prefix)
        ) + "</ListBucketResult>")

    def get(self, key, span):
        if (body := self.objects.get(key)) is None:
            return error(404, "NoSuchKey")
        if not span:
            return reply(200, body, {"etag": '"1"'})
        first, last = map(int, re.findall(r"\d+", span))
        return reply(206, body[first:last + 1],
                     {"etag": '"1"', "content-range": f"bytes {first}-{last}/{len(body)}"})


class StopCase(MountCase, wire.Case):
    def assert_stops(self, process, status, within=8):
        started = time.monotonic()
        process.stop(status=status)
        seconds = time.monotonic() - started
        print(f"{seconds:.2f} s ... ", end="", file=sys.stderr)
        self.assertLess(seconds, within)

    def freeze(self, process):
        process.pause_when(lambda: True, "its stop")
        self.addCleanup(process.send_signal, signal.SIGCONT)

    def wait_until_catching(self, process):
        def is_catching():
            mask = re.search(r"SigCgt:\s*(\w+)", Path(f"/proc/{process.pid}/status").read_text())
            return int(mask[1], 16) >> signal.SIGTERM - 1 & 1
        process.wait_until(is_catching, "it catches signals")

    def start_reader(self, path):
        reader = self.start("cat", path, stdout=subprocess.DEVNULL)
        reader.finished = True
        self.addCleanup(reader.finish, None)
        return reader


class Servers(StopCase):
    def test_commands_whose_server_has_frozen(self):
        key = self.output("put", "-", input=self.random.randbytes(40 * MIB))
        daemon = self.daemon()
        put = self.start("jupiter", "put", "-", stdin=subprocess.PIPE)
        self.wait_until_catching(put)
        get = self.start("jupiter", "-s", daemon.address, "get", key, "copy")
        get.pause_when((self.dir / "copy").exists, "the file to be begun")
        self.freeze(daemon)
        get.send_signal(signal.SIGCONT)
        put.stdin.close()
        for command in get, put, self.start("jupiter", "stats"):
            self.assert_stops(command, TERMINATED)
        self.assertFalse((self.dir / "copy").exists())

    def test_a_command_that_waits_for_its_guests(self):
        put = self.start("jupiter", "put", "-", stdin=subprocess.PIPE)
        self.wait_until_catching(put)
        self.connect(flags=wire.STAY)
        put.stdin.close()
        put.wait_for_log("[0-9a-f]{64}")
        self.assert_stops(put, TERMINATED)
        self.assertFalse((self.store / "socket").exists())

    def test_a_command_that_is_stuck_where_it_cannot_look_up(self):
        self.write("store/jupiter.conf", "extentsize 512k")
        key = self.output("put", "-", input=self.random.randbytes(2 * MIB))
        self.addCleanup(signal.signal, signal.SIGIO, signal.signal(signal.SIGIO, signal.SIG_IGN))
        with open(self.store / "data/000002", "rb") as extent:
            fcntl.fcntl(extent, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            get = self.start("jupiter", "get", key, stdout=subprocess.DEVNULL)
            get.wait_until(lambda: fcntl.fcntl(extent, fcntl.F_GETLEASE) != fcntl.F_WRLCK,
                           "the second extent")
            self.assert_stops(get, TERMINATED)
        self.jupiter("check")

    def test_a_daemon_whose_peer_is_silent(self):
        with socket.create_server(("127.0.0.1", 0)) as peer:
            self.write("store/jupiter.conf", "tls 127.0.0.1:0")
            self.jupiter("peer", "add", f"{'ab' * 32}@127.0.0.1:{peer.getsockname()[1]}")
            daemon = self.daemon()
            with peer.accept()[0]:
                self.assert_stops(daemon, 0, within=4)

    def test_a_mount_whose_daemon_has_frozen(self):
        key = self.output("put", "-", input=b"data")
        daemon, mount = self.daemon(), self.mount()
        (self.ingest / "old").mkdir()
        self.freeze(daemon)
        self.start_reader(self.scores / key)
        self.start_reader(self.names / "none")
        self.assert_stops(mount, None)

    def test_a_mount_whose_daemon_has_gone_says_what_is_lost(self):
        daemon, mount = self.daemon(), self.mount()
        os.listdir(self.ingest)
        daemon.crash()
        (self.ingest / "new").mkdir()
        self.assert_stops(mount, 1)
        self.assertIn("could not be stored", mount.log())

    def test_a_mount_waits_for_a_store_that_is_only_slow(self):
        require_programs("cc")
        self.command("cc", "-shared", "-fPIC", "-o", "sync.so", "-xc", "-",
                     input=(SLOW_SYNC % (self.dir / "slow")).encode())
        self.daemon(env={"LD_PRELOAD": self.dir / "sync.so",
                         "ASAN_OPTIONS": self.env["ASAN_OPTIONS"] + ":verify_asan_link_order=0"})
        mount = self.mount()
        slow = self.write("slow")
        (self.ingest / "file").write_text("last")
        mount.stop()
        self.assertFalse(slow.exists())
        self.assertEqual(self.output("get", f"name:{INGEST_NAME}/file"), "last")


class Buckets(StopCase):
    def setUp(self):
        super().setUp()
        self.mock = s3_proxy.Proxy()
        self.addCleanup(self.mock.close)
        s3_proxy.isolate(self.env, self.mock.endpoint, "id", "secret")
        self.env["JUPITER_S3_TIMEOUT"] = "3600"
        self.silent, self.stuck, bucket = threading.Event(), threading.Event(), Bucket()

        def serve(exchange):
            if not self.silent.is_set():
                return bucket(exchange)
            if "/segments/" in exchange.path:
                self.stuck.set()
            return stall(exchange)
        self.mock.fail(serve, times=ALWAYS)
        self.write("store/jupiter.conf", "extentsize 1M")
        self.jupiter("cloud", "init", "s3://bucket/p")
        self.write("tree/evicted", self.random.randbytes(4 * MIB))
        self.jupiter("put", "--name", "n", "tree")
        self.jupiter("put", "-", input=self.random.randbytes(10 * MIB))
        self.jupiter("cloud", "limit", "8M")

    def read_until_stuck(self):
        self.silent.set()
        self.start_reader(self.names / "n/evicted")
        wait_for(self.stuck.is_set, "the read to be stuck")

    def assert_commits_and_stops(self, mount):
        self.read_until_stuck()
        (self.ingest / "file").write_text("last")
        self.assert_stops(mount, 0)
        self.assertEqual(self.output("get", f"name:{INGEST_NAME}/file"), "last")

    def test_get_removes_its_incomplete_file(self):
        self.silent.set()
        get = self.start("jupiter", "get", "name:n/evicted", "copy")
        get.wait_until(self.stuck.is_set, "the read to be stuck")
        self.assert_stops(get, TERMINATED)
        self.assertFalse((self.dir / "copy").exists())

    def test_a_mount_that_owns_the_store(self):
        self.assert_commits_and_stops(self.mount())

    def test_a_mount_and_its_daemon(self):
        daemon = self.daemon()
        self.assert_commits_and_stops(self.mount())
        self.assert_stops(daemon, 0)

    def test_a_mount_whose_last_commit_needs_the_bucket(self):
        mount = self.mount("-o", "ingest=n")
        file = self.open(self.ingest / "evicted", os.O_WRONLY)
        self.silent.set()
        os.pwrite(file.fileno(), b"changed", MIB)
        self.assert_stops(mount, 1)
        self.assertIn("could not be stored", mount.log())

    def test_a_daemon_with_a_writer_that_waits_for_room(self):
        daemon = self.daemon()
        self.silent.set()
        put = self.start("jupiter", "put", self.write("big", self.random.randbytes(20 * MIB)))
        wait_for(lambda: sum(map(os.path.getsize, self.store.glob("data/*[0-9]"))) > 7 * MIB,
                 "the store to be at its limit")
        self.assert_stops(daemon, 0)
        put.finish(1)


main()
