"""Past its limits, Jupiter refuses clearly, and within a cap on its memory and processor time."""

import contextlib
import errno
import itertools
import json
import os
import re
import resource
import select
import socket
import stat
import subprocess
import sys
import zlib
from pathlib import Path

from support import forgery
from support import wire
from support.forgery import DIRECTORY, FILE, directory, entry, node, reference
from support.harness import PATIENCE, cannot_run, main, require_programs, wait_for
from support.mounts import MIB, MountCase
from support.wire import BLOCK_MAX, UNPINNED, Op, Status, frame, score

SANITIZED = bool(os.environ.get("JUPITER_SANITIZE"))
STACK = MIB // 4  # a thread's whole stack counts towards the cap
CROWD = 1000
HUGE = 1 << 62
UNSOUND = "not a sound tree node|not of the size"


class CappedCase(wire.Case):
    """Runs Jupiter's programs under prlimit, unless a sanitizer needs the address space."""

    cap = (128 + 4 * os.cpu_count()) * MIB

    def capped(self, argv):
        if SANITIZED or not argv[0].startswith("jupiter"):
            return argv
        require_programs("prlimit")
        return "prlimit", f"--data={self.cap}", f"--stack={STACK}", "--cpu=60", *argv

    def command(self, *argv, **options):
        return super().command(*self.capped(argv), **options)

    def start(self, *argv, **options):
        return super().start(*self.capped(argv), **options)

    def assert_refused(self, pattern, *arguments):
        result = self.jupiter(*arguments, status=1)
        said = result.stdout if arguments[0] == "check" else result.stderr
        self.assertRegex(said.decode(), pattern, arguments)
        if arguments[0] == "get":
            self.assertEqual(result.stdout, b"")

    def write_all(self, line, blocks):
        for start in range(0, len(blocks), 256):
            batch = blocks[start:start + 256]
            line.sendall(b"".join(frame(Op.WRITE, block, UNPINNED) for block in batch))
            self.assertEqual([line.reply().payload for _ in batch], list(map(score, batch)))


class Bombs(CappedCase, MountCase):
    def assert_defused(self, codec, zeros, bomb):
        """An honest record, forged in the same way, shows that it is the bomb that is refused."""
        self.jupiter("put", "-", input=b"before")
        honest, forged = score(bytes(BLOCK_MAX)), score(b"bomb")
        for serial, (key, body) in enumerate([(honest, zeros), (forged, bomb)], 2):
            forgery.append_block(self.store / "data/000001", key, codec, body, BLOCK_MAX, serial)
        self.assertEqual(self.jupiter("get", honest.hex()).stdout, bytes(BLOCK_MAX))
        self.assert_refused("run 'jupiter check'", "get", forged.hex())
        self.assert_refused(f"{forged.hex()}.* damaged", "check")
        self.assertEqual(self.connect(self.daemon()).ask(Op.READ, forged).status, Status.CORRUPT)
        self.mount()
        with self.assert_errno(errno.EIO):
            (self.scores / forged.hex()).read_bytes()
        self.assertEqual((self.scores / score(b"before").hex()).read_bytes(), b"before")

    def test_zlib(self):
        self.assert_defused(forgery.ZLIB, zlib.compress(bytes(BLOCK_MAX)),
                            forgery.zlib_zeros(240))

    def test_zstd(self):
        self.assert_defused(forgery.ZSTD, forgery.zstd_zeros(2), forgery.zstd_zeros(65000))


class LyingNodes(CappedCase, MountCase):
    def setUp(self):
        super().setUp()
        self.server = self.daemon()
        self.line = self.connect(self.server)
        self.mount()
        self.chunk = self.add(b"data")

    def add(self, block):
        return self.line.answer(Op.WRITE, block, flags=UNPINNED)

    def pin_below(self, name, kind, target, size):
        top = self.line.answer(Op.WRITE, directory(entry(name, kind, reference(target, size))))
        return f"{top.hex()}/{name.decode()}"

    def tower(self, height, width):
        """A file of width ** height chunks in `height` nodes, and its size."""
        top, size = self.chunk, 4
        for level in range(height):
            top, size = self.add(node(FILE, level, [reference(top, size)] * width)), size * width
        return top, size

    def test_files(self):
        leaf, _ = self.tower(1, 1)
        lies = {
            b"long-chunk": (node(FILE, 0, [reference(self.chunk, BLOCK_MAX)]), BLOCK_MAX),
            b"huge-chunk": (node(FILE, 0, [reference(self.chunk, HUGE)]), HUGE),
            b"huge-child": (node(FILE, 1, [reference(leaf, HUGE)]), HUGE),
            b"huge-entry": (node(FILE, 0, [reference(self.chunk, 4)]), HUGE),
            b"sum-wraps": (node(FILE, 1, [reference(leaf, HUGE)] * 4 + [reference(leaf, 4)]), 4),
            b"item-count": (node(FILE, 0, [reference(self.chunk, 4)], count=2**32 - 1), 4),
            b"skips-levels": (node(FILE, 15, [reference(leaf, 4)]), 4),
            b"too-high": (node(FILE, 16, [reference(self.tower(16, 1)[0], 4)]), 4),
        }
        honest = self.pin_below(b"honest", stat.S_IFREG, *self.tower(16, 1))
        self.assertEqual(self.output("get", honest), "data")
        paths = [self.pin_below(name, stat.S_IFREG, self.add(block), size)
                 for name, (block, size) in lies.items()]
        for path in paths:
            self.assert_refused(UNSOUND, "get", path)
            self.assert_refused(UNSOUND, "get", path, "copy")
            self.assertFalse((self.dir / "copy").exists())
            with self.assert_errno(errno.EIO), open(self.scores / path, "rb") as file:
                file.read(4)
        self.assert_all_named(lies)

    def assert_all_named(self, lies):
        report = self.jupiter("check", status=1).stdout
        self.assertEqual([name for name in [*lies, b"honest"] if name in report], list(lies))

    def test_directories(self):
        block = directory(entry(b"file", stat.S_IFREG, reference(self.chunk, 4)))
        leaf = self.add(block)
        lies = {
            b"huge-child": node(DIRECTORY, 1, [reference(leaf, HUGE) + b"\0"]),
            b"item-count": node(DIRECTORY, 0, [entry(b"", stat.S_IFDIR)], count=2**32 - 1),
            b"skips-levels": node(DIRECTORY, 15, [reference(leaf, 1) + b"\0"]),
            b"too-high": node(DIRECTORY, 255, [reference(leaf, 1) + b"\0"]),
            b"repeats": node(DIRECTORY, 1, [reference(leaf, 1) + name for name in (b"\0", b"z\0")]),
        }
        honest = self.add(node(DIRECTORY, 1, [reference(leaf, 1) + b"\0"]))
        self.assertEqual(self.output("ls", self.pin_below(b"honest", stat.S_IFDIR, honest, 1)),
                         "file")
        for name, block in lies.items():
            path = self.pin_below(name, stat.S_IFDIR, self.add(block), 1)
            self.assert_refused(UNSOUND, "ls", path)
            self.assert_refused(UNSOUND, "get", path, name)
            with self.assert_errno(errno.EIO):
                os.listdir(self.scores / path)
        self.assert_all_named(lies)

    def test_a_vast_file_in_five_nodes_costs_only_what_is_read(self):
        top, size = self.tower(5, 1024)
        path = self.pin_below(b"vast", stat.S_IFREG, top, size)
        self.assertIn("4.0 PiB", self.output("ls", "-l", path))
        self.jupiter("check")
        with open(self.scores / path, "rb") as file:
            self.assertEqual(os.pread(file.fileno(), 100, size - 6), b"tadata")

    def test_a_vast_file_is_refused_before_it_fills_a_disk(self):
        path = self.pin_below(b"vast", stat.S_IFREG, *self.tower(5, 1024))
        disk = self.tmpfs("disk", "1M")
        self.assert_refused("the whole filesystem", "get", path, disk / "copy")
        self.assert_refused("the whole filesystem", "get", path.split("/")[0], disk / "copy")
        self.assertEqual(os.listdir(disk), [])
        with open(disk / "output", "wb") as output:
            self.jupiter("get", path, stdout=output, status=1)
        self.assertEqual((disk / "output").stat().st_size, 0)

    def test_a_vast_number_of_holes_is_skipped_at_once(self):
        top, size = bytes(32), 1
        for level in range(5):
            top = self.add(node(FILE, level, [reference(top, size, size)] * 1024))
            size *= 1024
        copy = self.tmpfs("disk", "1M") / "copy"
        self.jupiter("get", top.hex(), copy)
        self.assertEqual((copy.stat().st_size, copy.stat().st_blocks), (size, 0))

    def thicket(self, height, width=2, links=0, leaf=()):
        """Directories that each hold the one below `width` times. Gives the top's score."""
        top, size = self.add(directory(*leaf)), len(leaf)
        for _ in range(height):
            below = reference(top, size, links)
            top = self.add(directory(*(entry(b"%04d" % number, stat.S_IFDIR, below)
                                       for number in range(width))))
            size = width
        return top.hex()

    def test_a_tree_of_too_many_entries(self):
        empty = self.thicket(0)
        other = self.thicket(40, leaf=[entry(b"fifo", stat.S_IFIFO)])
        for top in self.thicket(32), self.thicket(40), self.thicket(200), self.thicket(8, 1000):
            self.assert_refused("over 4294967296 entries", "get", top, "copy")
            self.assertFalse((self.dir / "copy").exists())
            for arguments in ("ls", "-R", top), ("diff", empty, top), ("diff", top, other):
                self.assert_refused("over 4294967296 entries", *arguments)
            self.jupiter("name", "set", "n", top)
            self.assertEqual(self.output("ls", "name:n/0001/0000").split(),
                             os.listdir(self.scores / top / "0001/0000"))
        self.jupiter("gc")
        self.assert_refused("too many entries", "check")

    def test_a_tree_of_more_entries_than_the_disk_has_inodes(self):
        disk = self.tmpfs("disk", "1M,nr_inodes=100")
        self.assert_refused(f"needs {2**32 - 2} inodes", "get", self.thicket(31), disk / "copy")
        self.assert_refused("needs 110 inodes", "get", self.thicket(2, 10), disk)
        self.assertEqual(os.listdir(disk), [])
        self.jupiter("get", self.thicket(2, 9), disk / "copy")

    def test_an_ingest_tree_whose_hard_links_could_not_be_loaded(self):
        self.jupiter("name", "set", "n", self.thicket(40, links=1))
        self.assert_refused("over 4294967296 entries", "mount", "-o", "ingest=n", "other")
        self.jupiter("name", "set", "n", self.thicket(31, links=1))
        self.assert_refused("memory", "mount", "-o", "ingest=n", "other")

    def test_a_vast_file_in_ingest_is_audited_after_a_restart(self):
        top, size = self.tower(5, 1024)
        self.jupiter("name", "set", "n", self.pin_below(b"vast", stat.S_IFREG, top, size)[:64])
        self.mount("-o", "ingest=n", at=self.dir / "other")
        file = self.open(self.dir / "other/ingest/vast", os.O_WRONLY)
        self.server.stop()
        self.daemon()
        os.listdir(self.dir / "other/name")
        os.fsync(file.fileno())

    def test_directories_nested_too_deep(self):
        chain = [directory()]
        while len(chain) < 20_100:
            chain.append(directory(entry(b"d", stat.S_IFDIR, reference(score(chain[-1]), 1))))
        self.write_all(self.line, chain)
        top = self.line.answer(Op.WRITE, chain[-1]).hex()
        for arguments in ("ls", "-R", top), ("get", top, self.tmpfs("disk", "1M") / "copy"):
            result = self.jupiter(*arguments, status=1, stdout=subprocess.DEVNULL)
            self.assertIn(b"over 10000 directories deep", result.stderr)
        self.assert_refused("too deep", "check")
        self.assertEqual(os.listdir(self.scores / top / ("d/" * 1000)), ["d"])


class GroundScores(CappedCase):
    def test_they_read_back_and_keep_the_heap_shallow(self):
        # With buckets this small, scores that share 12 bits would split them 12 times in vain.
        self.write("store/jupiter.conf", "bucketsize 64\nfpsize 1")
        candidates = (b"%d" % number for number in itertools.count(self.random.getrandbits(32)))
        ground = list(itertools.islice((b for b in candidates if score(b) < b"\0\x10"), 60))
        daemon = self.daemon()
        self.write_all(self.connect(daemon), ground)
        daemon.stop()
        for command in "check", "reindex":
            self.jupiter(command)
            self.assertLess(json.loads(self.output("stats", "--json"))["heap_depth"], 12)
        line = self.connect(self.daemon())
        self.assertEqual([line.answer(Op.READ, score(block)) for block in ground], ground)


class Crowds(CappedCase):
    """The bounds on resident memory are those of jupiterd(8)."""

    cap = CappedCase.cap + CROWD * STACK

    def setUp(self):
        super().setUp()
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        if most < 2 * CROWD:
            cannot_run(f"this needs {2 * CROWD} open files")
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        self.block = self.random.randbytes(BLOCK_MAX)

    def gather(self, **options):
        self.server = self.daemon()
        self.connect().answer(Op.WRITE, self.block)
        return [self.connect(self.server, **options) for _ in range(CROWD)]

    def is_at_rest(self):
        """Whether every thread of the daemon is asleep."""
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            return all(") S " in path.read_text()
                       for path in Path(f"/proc/{self.server.pid}/task").glob("*/stat"))
        return False

    def assert_serves_within(self, mebibytes):
        wait_for(self.is_at_rest, "the daemon to have done all that it can")
        data = self.random.randbytes(2 * MIB)
        key = self.output("-s", self.server.address, "put", "-", input=data)
        self.assertTrue(self.jupiter("-s", self.server.address, "get", key).stdout == data)
        status = Path(f"/proc/{self.server.pid}/status").read_text()
        peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) // 1024
        print(f"peak RSS {peak} MiB ... ", end="", file=sys.stderr)
        self.assertTrue(SANITIZED or peak < mebibytes, f"{peak} MiB")

    def test_idle(self):
        crowd = self.gather()
        self.assert_serves_within(48)
        for line in crowd:
            line.answer(Op.SYNC)

    def test_pipelining_and_never_reading(self):
        crowd = self.gather(window=4096)
        for line in crowd:
            line.setblocking(False)
            line.send(frame(Op.READ, score(self.block)) * 6000)
            line.settimeout(PATIENCE)
        for line in crowd:
            line.recv(1, socket.MSG_PEEK)
        self.assert_serves_within(160)
        for line in crowd[:3] + crowd[-3:]:
            self.assertEqual({line.reply().payload for _ in range(3)}, {self.block})

    def test_replies_that_were_dropped_from_memory_resume_where_they_stopped(self):
        self.server = self.daemon()
        blocks = [self.random.randbytes(self.random.randrange(60_000)) for _ in range(30)]
        self.write_all(self.connect(), blocks)
        asked = self.random.choices([*blocks, b"absent", b"missing"], k=60)
        requests = b"".join(frame(Op.READ, score(block) + (60_000).to_bytes(4, "big"))
                            for block in asked)
        crowd = [self.connect(self.server, window=4096) for _ in range(120)]
        for line in crowd:
            line.sendall(requests)
            line.recv(1, socket.MSG_PEEK)
        wait_for(self.is_at_rest, "the daemon to have done all that it can")
        for line in crowd[-1], crowd[50], crowd[0]:
            replies = [line.reply() for _ in asked]
            self.assertTrue([reply.status or reply.payload for reply in replies] ==
                            [block if block in blocks else Status.ABSENT for block in asked])

    def test_trickling(self):
        crowd, request = self.gather(), frame(Op.WRITE, self.block)
        for offset in range(20):
            for line in crowd:
                line.sendall(request[offset:offset + 1])
        self.assert_serves_within(48)
        crowd[-1].sendall(request[20:])
        self.assertEqual(crowd[-1].reply().payload, score(self.block))

    def test_stalling_just_short_of_a_whole_block(self):
        self.cap += CROWD * BLOCK_MAX
        crowd, request = self.gather(), frame(Op.WRITE, self.block)
        for line in crowd:
            line.sendall(request[:-1])
        self.assert_serves_within(320)
        crowd[-1].sendall(request[-1:])
        self.assertEqual(crowd[-1].reply().payload, score(self.block))

    def test_a_client_that_never_reads_is_dropped(self):
        self.write("store/jupiter.conf", "idle 3")
        line = self.connect(self.daemon(), window=4096)
        line.sendall(frame(Op.READ, line.answer(Op.WRITE, self.block)) * 1000)
        hang_up = select.poll()
        hang_up.register(line, select.POLLRDHUP)
        self.assertTrue(hang_up.poll(PATIENCE * 1000))


main()
