"""What the tests of shards and of garbage collection share."""

import contextlib
import fcntl
import json
import os
import select
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import wire
from support.harness import IS_ROOT
from support.mounts import MountCase
from support.wire import UNPINNED, Op, Status

KIB = 1024


class StoreCase(MountCase, wire.Case):
    """Commands own the store themselves, or in a subclass that is SERVED go through a daemon."""

    SERVED = False
    server = None

    def setUp(self):
        """Shards take many syncs, so the tests work in memory where they can."""
        super().setUp()
        self.disk = self.dir
        if IS_ROOT:
            self.dir = self.tmpfs("memory", "2G")
            self.use_store(self.dir / "store")

    def use_store(self, path):
        self.store = path
        self.env["JUPITER_STORE"] = str(path)

    def serve(self):
        if self.SERVED:
            self.server = self.daemon()

    def unserve(self):
        if self.server:
            self.server.stop()
        self.server = None

    def init(self, *options, config="extentsize 512k\n"):
        self.write(self.store / "jupiter.conf", config)
        self.jupiter("init", *options)
        self.serve()

    def report(self, *arguments, **options):
        return json.loads(self.jupiter(*arguments, "--json", **options).stdout)

    def refusal(self, *arguments, status=1, **options):
        """The last line that a failing command says."""
        return self.jupiter(*arguments, status=status, **options).stderr.decode().splitlines()[-1]

    def shards(self, **options):
        return self.report("shard", "list", **options)

    def put(self, data, *options):
        return self.output("put", *options, "-", input=data)

    def assert_stored(self, key, data):
        self.assertTrue(self.jupiter("get", key).stdout == data)

    def tree(self, name, count, size=KIB):
        files = {f"{i:04}": self.random.randbytes(size) for i in range(count)}
        for file, data in files.items():
            self.write(f"{name}/{file}", data)
        return files

    def extents(self):
        """The bytes of every extent, wherever its shard is."""
        return {path: path.read_bytes() for path in self.dir.glob("**/data/0*")}

    def write_blocks(self, line, blocks):
        for start in range(0, len(blocks), 256):
            batch = blocks[start:start + 256]
            line.sendall(b"".join(wire.frame(Op.WRITE, block, UNPINNED) for block in batch))
            self.assertEqual({line.reply().status for _ in batch}, {Status.DONE})


def peak_memory(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * KIB


@contextlib.contextmanager
def interposed(case, op, action, nth=1):
    """Gives a stand-in for a served store, which acts before it passes on the nth reply to op."""
    directory = tempfile.mkdtemp(dir=case.dir)
    lock = os.open(directory, os.O_RDONLY)
    case.addCleanup(os.close, lock)
    fcntl.flock(lock, fcntl.LOCK_EX)
    listener, (stop, stopped) = socket.socket(socket.AF_UNIX), socket.socketpair()
    listener.bind(f"{directory}/socket")
    listener.listen()
    peers, pending = {}, [action] + [lambda: None] * (nth - 1)

    def pass_on(source):
        data = source.recv(1 << 20)
        if data and isinstance(source, wire.Line) and data[4] == op and pending:
            pending.pop()()
        if data:
            peers[source].sendall(data)
        else:
            peers[source].shutdown(socket.SHUT_WR)
            del peers[source]

    def relay():
        with listener, contextlib.ExitStack() as clients:
            while stopped not in (ready := select.select([stopped, listener, *peers], [], [])[0]):
                if ready[0] is listener:
                    client = clients.enter_context(listener.accept()[0])
                    server = case.connect(greet=False)
                    peers.update({client: server, server: client})
                else:
                    pass_on(ready[0])

    with ThreadPoolExecutor() as pool, stopped:
        relaying = pool.submit(relay)
        try:
            yield directory
        finally:
            stop.close()
            relaying.result()
    case.assertEqual(pending, [])
