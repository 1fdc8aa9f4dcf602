"""Forgetting, and collecting garbage."""

import os
import signal
import socket
import subprocess
import time

from support.harness import main, wait_for
from support.mounts import MIB
from support.shards import KIB, StoreCase, interposed
from support.http_port import Port
from support.wire import GREETING, UNPINNED, Op, Status, frame


class Owned(StoreCase):
    def history(self, name):
        return [row["score"] for row in self.report("name", "log", name)]

    def pins(self):
        return set(self.output("ls").split())

    def test_forgotten_data_is_freed_and_stays_gone(self):
        self.init("--shards", "2")
        dead = self.random.randbytes(2 * MIB)
        key, kept = self.put(dead), self.random.randbytes(MIB)
        self.put(kept, "--name", "kept")
        serial = self.output("resolve", "--to", "serial", "name:kept")
        dead_serial = self.output("resolve", "--to", "serial", key)
        self.assertEqual(self.report("gc")["freed_blocks"], 0)
        self.assertEqual(self.output("forget", key), f"pin      {key}")
        self.assert_stored(key, dead)

        before, forecast = self.extents(), self.report("gc", "--dry-run")
        self.assertTrue(self.extents() == before)
        tally = self.report("gc")
        self.assertEqual(tally["freed_blocks"], forecast["freed_blocks"])
        self.assertGreater(tally["freed_bytes"], 0.9 * len(dead))
        self.assertGreater(sum(map(len, before.values())) - sum(map(len, self.extents().values())),
                           0.9 * len(dead))
        self.assertRegex(self.output("stats"), r"gc +\d{4}-.*MiB freed")

        self.jupiter("gc", "--all")
        self.jupiter("reindex")
        for gone in key, dead_serial:
            self.refusal("get", gone)
        self.assert_stored(serial, kept)
        self.assertEqual(self.output("resolve", "--to", "serial", "name:kept"), serial)
        again = self.output("resolve", "--to", "serial", self.put(dead))
        self.assertGreater(int(again.split(":")[1]), int(serial.split(":")[1]))
        self.jupiter("check")

    def test_all_leaves_no_byte(self):
        self.init()
        secret, name = self.random.randbytes(64), self.random.randbytes(16).hex()
        self.put(self.random.randbytes(200 * KIB))
        self.put(secret, "--name", name)
        self.jupiter("shard", "add", "--shards", "2")
        self.jupiter("forget", "--pins", f"name:{name}")
        self.assertRegex(self.output("gc"), r"left .*--all")
        self.assertTrue(any(secret in data for data in self.extents().values()))
        self.jupiter("gc", "--all")
        for path, data in self.extents().items():
            self.assertFalse(secret in data or name.encode() in data, path)

    def test_emptied_extents_do_not_pile_up(self):
        self.init("--shards", "2")
        kept = self.random.randbytes(MIB)
        self.put(kept, "--name", "kept")
        for _ in range(12):
            self.put(self.random.randbytes(2 * MIB), "--name", "passing")
            self.jupiter("forget", "--pins", "name:passing")
            self.jupiter("gc", "--all")
        for log in self.dir.glob("**/data"):
            self.assertLess(len(list(log.glob("0*"))), 10, log)
        self.assertGreater(max(int(path.name) for path in self.extents()), 20)
        self.jupiter("reindex")
        self.assertNotRegex(self.output("check"), "lost|waived")
        self.assertEqual([row["name"] for row in self.report("name", "list")], ["kept"])
        self.assertEqual(len(self.pins()), 1)
        self.assert_stored("name:kept", kept)

    def test_a_history_is_thinned(self):
        self.init()
        a, b, c, _, d = [self.put(data, "--name", "x") for data in (b"a", b"b", b"c", b"a", b"d")]
        self.jupiter("name", "set", "other", b)
        rows = self.report("forget", "--keep-last", "2", "--pins", "name:x")
        self.assertEqual([(row["kind"], row["score"]) for row in rows],
                         [("pin", c), ("version", a), ("version", b), ("version", c)])
        self.assertEqual((self.history("x"), self.pins()), ([d, a], {a, b, d}))
        self.assertEqual(self.output("forget", "--keep-last", "2", "name:x"), "")

        result = self.jupiter("forget", "name:x")
        self.assertIn(b"2 of these scores stay pinned", result.stderr)
        self.refusal("name", "log", "x")
        self.assertEqual(self.report("gc", "--all")["freed_blocks"], 1)
        self.jupiter("reindex")
        self.assertEqual((self.output("name", "list"), self.pins()), (f"{b}  other", {a, b, d}))

    def test_a_serial_is_a_version_or_else_a_pin(self):
        self.init()
        a, b, c = [self.put(data, "--name", "x") for data in (b"a", b"b", b"c")]
        last, middle, _ = [f"serial:{row['serial']}" for row in self.report("name", "log", "x")]
        self.assertEqual(self.output("forget", middle), f"version  {b}  {middle}  name:x")
        self.refusal("forget", middle)
        self.assertEqual((self.history("x"), self.pins()), ([c, a], {a, b, c}))
        self.jupiter("forget", self.output("resolve", "--to", "serial", b),
                     self.output("resolve", "--to", "oid", a))
        self.jupiter("forget", "--pins", last)
        self.assertEqual((self.history("x"), self.pins()), ([None, a], set()))

    def test_refusals(self):
        self.init()
        key, loose = self.put(b"a", "--name", "x"), self.put(b"b")
        self.jupiter("forget", loose)
        for words in ([f"{key}/path"], ["--keep-last", "0", "name:x"], ["--keep-last", "1", key]):
            self.refusal("forget", *words, status=2)
        for bad in loose, "name:none", "serial:999":
            self.refusal("forget", key, "name:x", bad)
        self.assertEqual((self.history("x"), self.pins()), ([key], {key}))
        self.jupiter("gc", "--all")
        self.refusal("name", "set", "late", loose)

    def test_nothing_is_freed_while_a_live_node_is_damaged(self):
        self.init(config="codec none\n")
        self.write("tree/a-telling-name", "data")
        key = self.output("put", "tree")
        self.jupiter("forget", self.put(self.random.randbytes(MIB)))
        self.unserve()
        extent = self.store / "data/000001"
        extent.write_bytes(extent.read_bytes().replace(b"a-telling-name", b"a-spoiled-name"))
        self.serve()
        before = self.extents()
        self.assertRegex(self.refusal("gc", "--all"), f"nothing was freed.*{key}")
        self.assertTrue(self.extents() == before)
        self.jupiter("forget", key)
        self.assertGreater(self.report("gc")["freed_bytes"], MIB)

    def interleave(self, count):
        """Stores two trees whose files share every extent, and returns the key to forget."""
        files = self.tree("kept", count, 32 * KIB)
        self.tree("dead", count, 48 * KIB)
        (self.dir / "both").mkdir()
        for name in files:
            for tree in "kept", "dead":
                os.link(self.dir / tree / name, self.dir / f"both/{name}-{tree}")
        both = self.output("put", "both")
        self.jupiter("put", "--name", "kept", "kept")
        return both

    def assert_kept(self):
        self.jupiter("check")
        self.shell("rm -rf out; jupiter get name:kept out; diff -r kept out")

    def test_a_disk_that_another_program_has_filled(self):
        disk = self.tmpfs("small", "24M")
        self.use_store(disk / "store")
        self.init()
        both = self.interleave(60)
        with self.assertRaises(OSError), open(disk / "filler", "wb", buffering=0) as filler:
            while True:
                filler.write(bytes(64 * KIB))
        self.jupiter("forget", both)
        self.assertGreater(self.report("gc")["freed_bytes"], 0.9 * 60 * 48 * KIB)
        self.assert_kept()

    def test_an_emptied_store_keeps_no_ballast(self):
        self.init()
        self.jupiter("forget", self.put(self.random.randbytes(4 * MIB)))
        self.assertTrue(list(self.store.glob("**/ballast")))
        self.jupiter("gc")
        self.assertFalse(list(self.store.glob("**/ballast")))

    def test_a_full_disk(self):
        self.use_store(self.tmpfs("small", "12M") / "store")
        self.init()
        both, data = self.interleave(60), self.random.randbytes(MIB)
        while (result := self.jupiter("put", "-", input=data, status=None)).returncode == 0:
            data = self.random.randbytes(MIB)
        self.assertIn(b"no space left", result.stderr)
        self.jupiter("forget", both)
        self.assertGreater(self.report("gc")["freed_bytes"], 0.9 * 60 * 48 * KIB)
        self.assert_stored(self.put(data), data)
        self.assert_kept()

    def test_it_survives_being_killed(self):
        self.use_store(self.disk / "store")  # slow enough to be caught at work
        self.init("--shards", "2")
        self.jupiter("forget", self.interleave(300))

        def size():
            return sum(self.size_of(path) for path in self.store.glob("shards/*/data/0*"))

        for _ in range(3):
            goal = size() - self.random.randrange(MIB)
            if self.server:
                self.server.send_signal(signal.SIGSTOP)
            command = self.start("jupiter", "gc")
            victim = self.server or command
            victim.pause_when(lambda: size() < goal, "the middle of the collection")
            victim.crash()
            command.finish(None)
            self.serve()
            self.jupiter("check", "--quick")
        self.jupiter("gc", "--all")
        self.assertLess(size(), 300 * 34 * KIB)
        self.assert_kept()

    @staticmethod
    def size_of(path):
        try:
            return path.stat().st_size
        except FileNotFoundError:
            return 0

    def test_a_reader_outlasts_the_collection_of_its_file(self):
        self.init()
        data = self.random.randbytes(24 * MIB)
        self.put(data, "--name", "x")
        reader = self.start("jupiter", "get", "name:x", stdout=subprocess.PIPE)
        first = reader.stdout.read(1)
        self.jupiter("forget", "--pins", "name:x")
        self.assertRegex(self.output("gc", "--all"), r"held +24\.\d MiB")
        self.assertTrue(first + reader.stdout.read() == data)
        reader.finish()
        self.assertGreater(self.report("gc")["freed_bytes"], len(data))

    def test_a_put_in_progress_is_safe_and_so_is_what_it_found_stored(self):
        self.init()
        old, new = self.random.randbytes(8 * MIB), self.random.randbytes(16 * MIB)
        self.jupiter("forget", self.put(old))
        writer = self.start("jupiter", "put", "-", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        writer.stdin.write(old + new)
        writer.stdin.flush()
        wait_for(lambda: self.report("gc", "--dry-run")["held_bytes"] > len(old), "some writes")
        self.jupiter("gc", "--all")
        writer.stdin.close()
        key = writer.stdout.read().decode().strip()
        writer.finish()
        self.assert_stored(key, old + new)


class Served(Owned):
    SERVED = True

    def test_a_client_that_has_exited_holds_nothing(self):
        self.init()
        for where in self.store, self.server.address:
            key = self.output("-s", where, "put", "-", input=self.random.randbytes(MIB))
            self.jupiter("forget", key)
            tally = self.report("gc", "--all")
            self.assertEqual((tally["held_bytes"], self.report("stats")["blocks"]), (0, 0))

    def test_plain_tcp_is_refused(self):
        self.init()
        key = self.put(b"data")
        for words in ["forget", key], ["gc"], ["shard", "list"], ["shard", "add"]:
            self.assertIn("may not", self.refusal("-s", self.server.address, *words))

    def test_a_collection_stops_when_its_client_goes(self):
        self.init()
        self.jupiter("forget", self.interleave(100))
        line = self.connect()
        self.server.pause_when(lambda: True, "the daemon")
        line.sendall(frame(Op.GC, b"\0"))
        line.close()
        self.server.send_signal(signal.SIGCONT)
        wait_for(lambda: self.jupiter("gc", "--dry-run", status=None).returncode == 0, "its end")
        self.assertEqual(self.report("stats")["gc_ns"], 0)

    def test_a_name_in_use_keeps_its_pins(self):
        self.init()
        key = self.put(b"data", "--name", "x")
        self.connect().answer(Op.CLAIM, b"x")
        self.refusal("forget", "--pins", "name:x")
        self.assertEqual((self.history("x"), self.pins()), ([key], {key}))

    def test_check_is_not_misled_by_a_collection(self):
        self.init()
        keys = [self.put(self.random.randbytes(size)) for size in (10, MIB)]
        for name in "once", "twice", "twice":
            self.jupiter("forget", self.put(self.random.randbytes(MIB), "--name", name))
        for op, gone in (Op.LIST_PINS, keys), (Op.NAME_LIST, ["name:once", "name:twice"]):
            with self.collected_after(op, gone) as store:
                self.assertIn("no damage", self.output("-s", store, "check"))
        self.assertEqual(self.report("stats")["blocks"], 0)

    def test_put_does_not_skip_files_whose_version_has_been_collected(self):
        self.init()
        self.tree("kept", 20)
        wait_for(lambda: time.time() > (self.dir / "kept/0019").stat().st_ctime + 0.05, "old files")
        for op, nth in (Op.NAME_GET, 1), (Op.READ, 1), (Op.READ, 2):
            self.jupiter("put", "--name", "kept", "kept")
            with self.collected_after(op, ["--pins", "name:kept"], nth) as store:
                self.jupiter("-s", store, "put", "--name", "kept", "kept")
            self.assert_kept()

    def collected_after(self, op, keys, nth=1):
        return interposed(self, op, lambda: (self.jupiter("forget", *keys),
                                             self.jupiter("gc", "--all")), nth)


class Sessions(StoreCase):
    def join(self, daemon, token):
        line = self.connect(daemon, greet=False)
        line.answer(Op.HELLO, GREETING + token)
        return line

    def survivors(self):
        self.jupiter("gc", "--all")
        return self.report("stats")["blocks"]

    @staticmethod
    def leave(line):
        """The server hangs up only when it has dealt with the session."""
        line.shutdown(socket.SHUT_WR)
        assert line.reply() is None

    def test_holds_last_while_any_connection_of_a_session_does(self):
        daemon, token = self.daemon(), self.random.randbytes(16)
        first, second, other = [self.join(daemon, each) for each in (token, token, b"")]
        first.answer(Op.WRITE, b"shared", UNPINNED)
        other.answer(Op.WRITE, b"own", UNPINNED)
        self.leave(first)
        self.assertEqual(self.survivors(), 2)
        self.leave(other)
        self.assertEqual(self.survivors(), 1)
        second.answer(Op.LET_GO, b"\1")
        second.answer(Op.WRITE, b"later", UNPINNED)
        second.answer(Op.LET_GO, b"\1")
        self.assertEqual(self.survivors(), 1)
        self.leave(second)
        self.assertEqual(self.survivors(), 0)

    def test_a_slow_put_keeps_its_blocks_when_it_is_dropped_for_idleness(self):
        self.init(config="idle 1s\n")
        daemon, data = self.daemon(http=":0"), self.random.randbytes(16 * MIB)
        writer = self.start("jupiter", "-s", daemon.address, "put", "-",
                            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        writer.stdin.write(data)
        writer.stdin.flush()
        port = Port(daemon)
        wait_for(lambda: port.stats()["clients"]["connected"]["tcp"] == 0, "the hang-up")
        self.assertGreater(self.survivors(), 0)
        writer.stdin.close()
        key = writer.stdout.read().decode().strip()
        writer.finish()
        self.assert_stored(key, data)
        self.jupiter("forget", key)
        self.assertEqual(self.survivors(), 0)

    def test_a_tree_with_blocks_gone_cannot_be_pinned(self):
        line = self.connect(self.daemon())
        key = self.put(self.random.randbytes(MIB))
        root = self.jupiter("block", "get", key).stdout
        self.jupiter("forget", key)
        self.assertEqual(self.survivors(), 0)
        self.assertEqual(line.ask(Op.PIN, line.answer(Op.WRITE, root, UNPINNED)).status,
                         Status.ABSENT)


main()
