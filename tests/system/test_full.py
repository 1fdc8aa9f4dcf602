"""A full disk refuses writes clearly, loses nothing, and takes writes again once it has room."""

import errno
import itertools
import json
import mmap
import os
import re

from support import wire
from support.harness import main
from support.mounts import INGEST_NAME, MIB, MountCase, block_score
from support.wire import BLOCK_MAX, Op, Status

NO_SPACE = re.compile(b"no space left", re.IGNORECASE)


class FullDisk:
    """The store has `kept` in it, and shares its disk with a ballast that can be dropped."""

    def setUp(self):
        super().setUp()
        self.disk = self.tmpfs("disk", "12M")
        self.store = self.disk / "store"
        self.env["JUPITER_STORE"] = str(self.store)
        self.write("disk/store/jupiter.conf", "extentsize 512k")
        self.kept = self.random.randbytes(MIB)
        self.key = self.output("put", "--name", "kept", "-", input=self.kept)
        self.data = self.random.randbytes(3 * MIB)

    def fill(self, left=None):
        with open(self.disk / "ballast", "ab", buffering=0) as ballast:
            with self.assert_errno(errno.ENOSPC):
                while True:
                    ballast.write(bytes(MIB))
            ballast.truncate(ballast.tell() - (self.LEFT if left is None else left))

    def make_room(self):
        (self.disk / "ballast").unlink()

    def assert_refused(self, *argv, **options):
        result = self.command(*argv, status=1, **options)
        self.assertRegex(result.stderr, NO_SPACE)
        self.assertEqual(result.stdout, b"")

    def assert_sound(self):
        self.assertTrue(self.jupiter("get", "name:kept").stdout == self.kept)
        self.assertIn(self.key, self.output("ls").split())
        self.jupiter("check")

    def assert_put_works(self, *options):
        key = self.output(*options, "put", "-", input=self.data)
        self.assertTrue(self.jupiter("get", key).stdout == self.data)
        self.assert_sound()

    def test_put(self):
        self.write("tree/file", self.data)
        self.fill()
        for path in "tree/file", "tree", "-":
            self.assert_refused("jupiter", "put", "--name", "kept", path, input=self.data)
            self.assert_sound()
        self.make_room()
        self.assert_put_works()

    def test_the_daemon(self):
        daemon = self.daemon()
        line, written = self.connect(daemon), []
        self.fill()
        while (reply := line.ask(Op.WRITE, self.random.randbytes(BLOCK_MAX))).status == Status.DONE:
            written.append(reply.payload)
        self.assertEqual(reply.status, Status.FULL)
        self.assertRegex(reply.payload, NO_SPACE)
        for store in daemon.address, self.store:
            self.assert_refused("jupiter", "-s", store, "put", "-", input=self.data)
        self.assert_sound()

        self.make_room()
        written.append(line.answer(Op.WRITE, self.random.randbytes(BLOCK_MAX)))
        self.assert_put_works("-s", daemon.address)
        self.assertEqual([wire.score(line.answer(Op.READ, score)) for score in written], written)

    def assert_ingest_refuses_and_resumes(self, mount):
        self.write("file", self.data)
        self.write("tree/inner/file", self.data)
        for number in range(40):
            self.write(f"small/{number}", self.random.randbytes(50_000))
        scores = {name: self.score(name) for name in ("file", "tree", "small")}
        self.fill()
        with self.assert_errno(errno.ENOSPC):
            (self.ingest / "written").write_bytes(self.data)
        for name, score in scores.items():
            self.assert_refused("mv", name, self.ingest)
            self.assertEqual(self.score(name), score)
        self.assertTrue((self.scores / self.key).read_bytes() == self.kept)
        self.assert_sound()

        self.make_room()
        self.shell("rm -rf mnt/ingest/*; mv file tree small mnt/ingest")
        self.assertEqual({name: self.receipt(name) for name in scores}, scores)
        self.unmount(mount)
        self.assertTrue(self.jupiter("get", scores["file"]).stdout == self.data)
        self.assert_sound()

    def test_ingest(self):
        self.assert_ingest_refuses_and_resumes(self.mount())

    def test_ingest_through_the_daemon(self):
        self.assert_ingest_refuses_and_resumes(self.mount("-s", self.daemon().address))

    def test_without_the_index(self):
        for name in "heap", "buckets":
            (self.store / name).unlink()
        self.fill()
        self.assert_sound()
        daemon = self.daemon()
        self.assert_refused("jupiter", "-s", daemon.address, "put", "-", input=self.data)
        self.assert_sound()
        self.make_room()
        self.assert_put_works("-s", daemon.address)
        daemon.stop()
        self.assertEqual(self.jupiter("check").stderr, b"")

    def test_after_a_crash(self):
        daemon = self.daemon()
        self.fill()
        self.assert_refused("jupiter", "put", "-", input=self.data)
        daemon.crash()
        self.fill(left=0)
        self.assert_sound()
        mount = self.mount()
        self.assertTrue((self.names / "kept").read_bytes() == self.kept)
        self.make_room()
        self.assert_put_works()
        self.unmount(mount)


class FilledByTheStore(FullDisk, MountCase, wire.Case):
    LEFT = MIB

    def test_what_fitted_can_still_be_committed(self):
        mount = self.mount()
        self.fill()
        closed = {}
        with self.assert_errno(errno.ENOSPC):
            while True:
                name, data = str(len(closed)), self.random.randbytes(20_000)
                (self.ingest / name).write_bytes(data)
                closed[name] = block_score(data)
        self.assertTrue(closed)
        self.remount(mount)
        self.assertEqual({name: self.receipt(name) for name in closed}, closed)

    def flood(self, line, request):
        """Sends requests in batches until one is refused, and gives the number that were done."""
        for start in itertools.count(0, 64):
            line.sendall(b"".join(request(number) for number in range(start, start + 64)))
            statuses = [line.reply().status for _ in range(64)]
            if any(statuses):
                self.assertEqual(set(statuses) - {Status.DONE}, {Status.FULL})
                return start + statuses.index(Status.FULL)

    def assert_owner_can_make_room(self):
        self.jupiter("forget", "--pins", "name:kept")
        self.assertGreater(json.loads(self.output("gc", "--json"))["freed_bytes"], MIB // 2)
        self.jupiter("check")

    def test_names_leave_the_reserve(self):
        self.daemon()
        self.fill()
        target = self.connect().answer(Op.WRITE, b"target")
        self.assertTrue(self.flood(self.connect(), lambda number: wire.frame(
            Op.NAME_SET, wire.name_record(b"%01000d" % number, target))))
        self.assert_owner_can_make_room()

    def test_pins_leave_the_reserve(self):
        self.daemon()
        line = self.connect()
        target = line.answer(Op.WRITE, b"target")
        self.fill(left=800_000)
        self.assertTrue(self.flood(line, lambda _: wire.frame(Op.PIN, target + b"\1\1")))
        self.assert_owner_can_make_room()


class FilledToTheLastByte(FullDisk, MountCase, wire.Case):
    LEFT = 0

    def test_a_commit_that_fails_is_reported_and_made_later(self):
        self.mount()
        file = self.open(self.ingest / "file")
        self.fill()
        data = self.data[:100_000]
        file.write(data)
        with self.assert_errno(errno.ENOSPC):
            os.fsync(file.fileno())
        self.make_room()
        os.fsync(file.fileno())
        self.assertTrue(self.jupiter("get", f"name:{INGEST_NAME}/file").stdout == data)

    def test_no_room_for_the_record_of_a_sync(self):
        line = self.connect(self.daemon())
        line.answer(Op.WRITE, b"first")
        extent = max(self.store.glob("data/0*"))
        size = extent.stat().st_size
        # The block ends 30 bytes short of a page, where the record of 72 will not fit.
        block = self.random.randbytes(-(size + 72 + 30) % mmap.PAGESIZE + mmap.PAGESIZE)
        score = line.answer(Op.WRITE, block, flags=wire.UNPINNED)
        self.fill()
        line.answer(Op.SYNC)
        self.assertEqual(line.ask(Op.WRITE, b"refused").status, Status.FULL)
        self.assert_sound()
        self.make_room()
        self.assert_put_works()
        self.assertEqual(line.answer(Op.READ, score), block)

    def test_a_store_that_could_not_be_made_is_made_later(self):
        self.fill()
        self.assert_refused("jupiter", "-s", "disk/new", "put", "-", input=b"a")
        self.make_room()
        self.assertEqual(self.output("-s", "disk/new", "put", "-", input=b"a"), block_score(b"a"))

    def test_reindex_takes_the_room_of_the_old_index(self):
        self.fill()
        self.jupiter("reindex")
        self.assertEqual(self.jupiter("get", self.key).stderr, b"")


main()
