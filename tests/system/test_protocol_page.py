"""The details in jupiter-protocol(5) that the author of a client could not guess."""

import os
import re
import signal
import socket
import stat
import struct
from pathlib import Path

from support import forgery
from support import harness
from support import keypairs
from support import wire
from support.forgery import FILE, MAGIC, node, reference
from support.wire import BLOCK_MAX, GREETING, MORE, UNPINNED, Op, Status, frame, name_record, score

PAGE = (Path(__file__).parents[2] / "man/jupiter-protocol.5.md").read_text()
MISSING = score(b"never written")
REMOVED, COMPARE = 1, 2
GC_ALL = b"\2"


def figures(payload):
    found = {}
    while payload:
        end = 1 + payload[0]
        found[payload[1:end].decode()] = int.from_bytes(payload[end:end + 8], "big")
        payload = payload[end + 8:]
    return found


def parts(line, *request, **fields):
    """All the frames of one reply."""
    replies = [line.ask(*request, **fields)]
    while replies[-1].flags & MORE:
        replies.append(line.reply())
    return replies


def with_byte(block, offset, value):
    return block[:offset] + bytes([value]) + block[offset + 1:]


def versioned(name, version):
    return struct.pack(">H", len(name)) + name + struct.pack(">BQ", 0, version) + bytes(96)


class Served(wire.Case):
    """Has a daemon, and a connection to it as its `owner` and another on `plain` TCP."""

    def setUp(self):
        super().setUp()
        self.server = self.daemon()
        self.owner, self.plain = self.connect(), self.connect(self.server)

    def add(self, block):
        return self.owner.answer(Op.WRITE, block, UNPINNED)

    def status(self, *request, **fields):
        return parts(self.owner, *request, **fields)[-1].status

    def survivors(self, *scores):
        """Collects garbage, and says which of the blocks are left."""
        self.assertEqual(self.status(Op.GC, GC_ALL), Status.DONE)
        return [key for key in scores if self.status(Op.READ, key) == Status.DONE]


class Requests(Served):
    def test_the_order_of_the_checks(self):
        too_long = bytes(BLOCK_MAX + 1)
        for request, on_plain, as_owner in [
                (frame(200), Status.INVAL, Status.INVAL),
                (frame(Op.HELLO, GREETING), Status.INVAL, Status.INVAL),
                (frame(Op.STATS, status=1), Status.DENIED, Status.INVAL),
                (frame(Op.STATS, flags=UNPINNED), Status.DENIED, Status.INVAL),
                (frame(Op.STATS, b"x"), Status.DENIED, Status.INVAL),
                (frame(Op.WRITE, too_long, wire.STAY), Status.INVAL, Status.INVAL),
                (frame(Op.WRITE, too_long), Status.TOOBIG, Status.TOOBIG),
                (frame(Op.HAS, MISSING + b"x"), Status.INVAL, Status.INVAL),
                (frame(Op.NAME_GET, name_record(b"n") + b"x"), Status.DENIED, Status.INVAL),
                (frame(Op.PIN, MISSING + b"\1"), Status.INVAL, Status.INVAL),
                (frame(Op.TRUST, b"\x90"), Status.INVAL, Status.INVAL),
                (frame(Op.TRUST, b"\x20"), Status.DENIED, Status.DONE),
                (frame(Op.PIN, MISSING + b"\3\2"), Status.DENIED, Status.INVAL),
                (frame(Op.PIN, MISSING + b"\0\0"), Status.DENIED, Status.ABSENT)]:
            for line, status in (self.plain, on_plain), (self.owner, as_owner):
                line.sendall(request)
                self.assertEqual(line.reply().status, status, request[:50])

    def test_tags_may_repeat(self):
        self.plain.sendall(frame(Op.WRITE, b"a", tag=7) + frame(Op.WRITE, b"b", tag=7))
        self.assertEqual([self.plain.reply() for _ in range(2)],
                         [(Op.WRITE, 0, 0, 7, score(block)) for block in (b"a", b"b")])

    def test_only_the_last_part_of_a_reply_has_its_status(self):
        replies = parts(self.owner, Op.SYNC_CLOUD, tag=9)
        self.assertEqual([reply[:4] for reply in replies],
                         [(Op.SYNC_CLOUD, 0, MORE, 9), (Op.SYNC_CLOUD, Status.ABSENT, 0, 9)])
        self.assertEqual(parts(self.owner, Op.LIST_PINS, tag=9), [(Op.LIST_PINS, 0, 0, 9, b"")])

    def test_what_hello_ignores(self):
        line = self.connect(self.server, greet=False)
        welcome = line.answer(Op.HELLO, b"JUPITER\0\0\x09" + bytes(40), flags=0xffff, status=1)
        self.assertEqual((welcome[:10], len(welcome)), (GREETING, 51))

    def test_the_limit_of_a_read(self):
        self.assertEqual(self.status(Op.READ, score(b"")), Status.ABSENT)
        for block in b"", b"a", b"hello", self.random.randbytes(BLOCK_MAX):
            key = self.add(block)
            self.assertEqual(self.plain.answer(Op.READ, key), block)
            for limit in 0, 1, 4, 5, BLOCK_MAX - 1, BLOCK_MAX, 2**32 - 1:
                reply = self.plain.ask(Op.READ, key + struct.pack(">I", limit))
                self.assertEqual(reply.status or reply.payload,
                                 block if len(block) <= limit else Status.TOOBIG, limit)

    def test_space_sends_every_key_but_only_two_values(self):
        self.owner.answer(Op.WRITE, b"a")
        space, stats = figures(self.plain.answer(Op.SPACE)), figures(self.owner.answer(Op.STATS))
        section = PAGE.split("## SPACE and STATS")[1].split("\n## ")[0]
        self.assertEqual(set(space), set(re.findall(r"`(\w+)`", section)))
        self.assertEqual(set(space), set(stats))
        self.assertEqual((stats["blocks"], stats["pins"]), (1, 1))
        for found in space, figures(self.owner.answer(Op.SPACE)):
            self.assertEqual({key for key in found if found[key]},
                             {"disk_bytes", "disk_free_bytes"})
        disk = os.statvfs(self.store)
        self.assertEqual(space["disk_bytes"], disk.f_blocks * disk.f_frsize)

    def test_the_flag_of_let_go_is_its_payload(self):
        for payload in b"", b"\2", b"\0\0":
            self.assertEqual(self.status(Op.LET_GO, payload), Status.INVAL)
        old = self.add(b"old")
        self.owner.answer(Op.LET_GO, b"\1")
        new = self.add(b"new")
        self.assertEqual(self.survivors(old, new), [old, new])
        self.owner.answer(Op.LET_GO, b"\1")
        self.assertEqual(self.survivors(old, new), [new])
        newest = self.add(b"newest")
        self.assertEqual(self.plain.answer(Op.READ, newest), b"newest")  # takes no hold
        self.owner.answer(Op.LET_GO, b"\0", flags=1)
        self.assertEqual(self.survivors(new, newest), [])


class Copies(wire.Case):
    """On a lone node, AWAIT shows whether a pin's min is 1: any more is INVAL."""

    def check(self, setting, steps):
        self.write("store/jupiter.conf", f"copies {setting}\n")
        self.daemon()
        line = self.connect()
        key = line.answer(Op.WRITE, b"a", UNPINNED)
        for numbers, pinned, awaited in steps:
            self.assertEqual(line.ask(Op.PIN, key + bytes(numbers)).status, pinned, numbers)
            self.assertEqual([part.status or part.payload for part in parts(line, Op.AWAIT, key)],
                             [awaited or b""], numbers)

    def test_min_and_max_come_together_and_zeros_keep_them(self):
        self.check("1", [([1], Status.INVAL, Status.ABSENT),
                         ([3, 2], Status.INVAL, Status.ABSENT),
                         ([], Status.DONE, Status.DONE),
                         ([3, 255], Status.DONE, Status.INVAL),
                         ([], Status.DONE, Status.INVAL),
                         ([0, 0], Status.DONE, Status.INVAL),
                         ([0, 3], Status.DONE, Status.DONE),
                         ([3, 0], Status.DONE, Status.INVAL)])

    def test_one_zero_stands_for_the_setting(self):
        self.check("2:3", [([0, 0], Status.DONE, Status.INVAL),
                           ([1, 0], Status.DONE, Status.DONE),
                           ([0, 3], Status.DONE, Status.INVAL)])


class References(Served):
    SOUND = node(FILE, 0, [reference(MISSING, 5)])
    NEWER = with_byte(SOUND, 24, 2)

    def assert_root(self, block, status):
        key = self.add(block)
        self.assertEqual(self.status(Op.PIN, key), status, block)
        self.assertEqual(self.status(Op.NAME_SET, name_record(b"n", key)), status, block)
        self.assertEqual(self.status(Op.WRITE, block), Status.DONE, block)

    def test_a_node_needs_what_it_refers_to(self):
        self.assert_root(self.SOUND, Status.ABSENT)
        self.assert_root(node(FILE, 1, [reference(score(self.SOUND), 5)]), Status.ABSENT)
        self.assert_root(with_byte(self.SOUND, 23, 0), Status.DONE)

    def test_a_malformed_node_refers_to_nothing(self):
        for block in [MAGIC, self.NEWER[:31], self.SOUND[:-1], self.SOUND + b"x",
                      with_byte(self.SOUND, 24, 0), with_byte(self.SOUND, 25, 3),
                      node(FILE, 0, [reference(MISSING, 5), reference(MISSING, 0)])]:
            self.assert_root(block, Status.DONE)

    def test_a_malformed_node_keeps_nothing_from_gc(self):
        kept, lost = self.add(b"kept"), self.add(b"lost")
        roots = [self.add(node(FILE, 0, [reference(kept, 4)])),
                 self.add(node(FILE, 0, [reference(lost, 4)]) + b"x")]
        for root in roots:
            self.owner.answer(Op.PIN, root)
        self.owner.answer(Op.LET_GO, b"\0")
        self.assertEqual(self.survivors(*roots, kept, lost), [*roots, kept])

    def test_a_newer_node_is_refused_at_any_depth(self):
        self.assert_root(self.NEWER, Status.VERSION)
        self.assert_root(self.NEWER[:32], Status.VERSION)
        above = node(FILE, 1, [reference(score(self.NEWER), 5)])
        self.assert_root(above, Status.VERSION)
        entry = forgery.entry(b"f", stat.S_IFREG, reference(score(above), BLOCK_MAX + 1))
        self.assert_root(forgery.directory(entry), Status.VERSION)

    def test_a_claimed_name_needs_only_its_root(self):
        self.owner.answer(Op.CLAIM, b"n")
        for block in self.SOUND, self.NEWER:
            self.assertEqual(self.status(Op.NAME_SET, name_record(b"n", self.add(block))), 0)

    def test_a_chunk_refers_to_nothing(self):
        for chunk in self.SOUND, self.NEWER:
            self.assert_root(node(FILE, 0, [reference(self.add(chunk), len(chunk))]), Status.DONE)

    def test_a_child_is_not_compared_with_its_parent(self):
        child = self.add(forgery.directory())
        self.assert_root(node(FILE, 5, [reference(child, 1000)]), Status.DONE)


class Names(Served):
    def test_unused_fields_are_ignored(self):
        key = self.add(b"a")
        reply = self.owner.answer(Op.NAME_SET, b"\0\1n\0" + b"\x77" * 40 + key + bytes(32))
        self.assertEqual(struct.unpack_from(">Q", reply, 4), (1,))
        self.assertEqual(self.owner.answer(Op.NAME_GET, b"\0\1n\0" + bytes(8) + b"\x77" * 96),
                         self.owner.answer(Op.NAME_GET, name_record(b"n")))
        self.assertEqual(self.status(Op.NAME_GET, b"\0\1n"), Status.INVAL)

    def test_the_reply_to_a_comparison_has_the_expected_score(self):
        first, second = self.add(b"a"), self.add(b"b")
        self.owner.answer(Op.NAME_SET, name_record(b"n", first))
        reply = self.owner.answer(Op.NAME_SET, name_record(b"n", second, COMPARE) + first)
        self.assertEqual((reply[3], reply[44:]), (COMPARE, second + bytes(32) + first))

    def test_a_name_keeps_its_tree_without_a_pin(self):
        key = self.add(b"a")
        self.owner.answer(Op.NAME_SET, name_record(b"n", key))
        self.owner.answer(Op.LET_GO, b"\0")
        self.assertEqual(self.owner.answer(Op.LIST_PINS), b"")
        self.assertEqual(self.survivors(key), [key])

    def test_a_removed_name_is_found(self):
        self.owner.answer(Op.NAME_SET, name_record(b"n", self.add(b"a")))
        self.owner.answer(Op.NAME_SET, name_record(b"n", flags=REMOVED))
        reply = self.owner.answer(Op.NAME_GET, name_record(b"n"))
        self.assertEqual((reply[3], reply[44:]), (REMOVED, bytes(64)))

    def test_forgetting_what_is_not_there(self):
        self.assertEqual(self.status(Op.NAME_FORGET, name_record(b"n")), Status.ABSENT)
        for block in b"a", b"b":
            self.owner.answer(Op.NAME_SET, name_record(b"n", self.add(block)))
        self.assertEqual([self.status(Op.NAME_FORGET, versioned(b"n", n)) for n in (3, 1, 1)],
                         [Status.ABSENT, Status.DONE, Status.DONE])


class Farewells(keypairs.Case):
    def assert_farewell(self, line, status):
        reply = line.reply()
        self.assertEqual((reply.op, reply.tag, reply.status), (0, 0, status))
        self.assertTrue(reply.payload)
        self.assertIsNone(line.reply())

    def test_a_bad_start_or_a_frame_over_the_limit(self):
        server = self.daemon()
        for greet, request, status in [
                (False, frame(Op.SYNC, tag=5), Status.PROTOCOL),
                (False, frame(Op.HELLO, GREETING[:-1], tag=5), Status.PROTOCOL),
                (False, frame(Op.HELLO, GREETING.lower(), tag=5), Status.PROTOCOL),
                (False, frame(Op.HELLO, b"JUPITER\0\0\0", tag=5), Status.VERSION),
                (True, wire.HEADER.pack(266241, Op.WRITE, 0, 0, 5), Status.PROTOCOL)]:
            line = self.connect(server, greet)
            line.sendall(request)
            self.assert_farewell(line, status)

    def test_a_key_that_is_not_listed_or_no_longer(self):
        self.serve()
        stranger, reader = self.secure("stranger", greet=False), self.secure("read")
        stranger.sendall(frame(Op.HELLO, GREETING, tag=5))
        self.assert_farewell(stranger, Status.DENIED)
        self.assertEqual(reader.ask(Op.WRITE, bytes(BLOCK_MAX + 1)).status, Status.DENIED)
        self.allow({"admin": "admin"})
        self.server.send_signal(signal.SIGHUP)
        self.server.wait_for_log("reloaded")
        reader.sendall(frame(Op.STATS, tag=5))
        self.assert_farewell(reader, Status.DENIED)

    def test_a_user_who_is_not_the_owner(self):
        if not harness.IS_ROOT:
            harness.cannot_run("only root can connect as another user")
        self.daemon()
        for path in self.dir, self.store, self.store / "socket":
            path.chmod(0o777)
        line = self.enterContext(wire.Line(socket.AF_UNIX))
        line.settimeout(harness.PATIENCE)
        os.seteuid(65534)
        try:
            line.connect(str(self.store / "socket"))
        finally:
            os.seteuid(0)
        self.assert_farewell(line, Status.DENIED)

    def test_too_many_connections(self):
        self.serve("connections 1\n")
        self.connect(self.server)
        self.assert_farewell(self.connect(self.server, greet=False), Status.BUSY)
        self.assertEqual(self.knock().recv(1), b"")

    def test_an_idle_client_gets_none(self):
        self.write("store/jupiter.conf", "idle 1\n")
        self.assertIsNone(self.connect(self.daemon(), greet=False).reply())


harness.main()
