"""The daemon keeps to jupiter-protocol(5), whatever it is sent."""

import re
import socket
from pathlib import Path

from support import harness
from support import wire
from support.wire import BLOCK_MAX, GREETING, Op, Status, frame, score


class Protocol(wire.Case):
    def setUp(self):
        super().setUp()
        self.server = self.daemon()

    def test_the_example_in_the_manual(self):
        page = (Path(__file__).parents[2] / "man/jupiter-protocol.5.md").read_text()
        frames = list(map(bytes.fromhex, re.findall(r"^    [<>]([0-9a-f\s]+)$", page, re.M)))
        self.assertEqual(len(frames), 6)
        line = self.connect(self.server, greet=False)
        line.sendall(b"".join(frames[::2]))
        welcome, rest = frames[1], frames[3] + frames[5]
        self.assertEqual(line.take(len(welcome))[:23], welcome[:23])
        self.assertEqual(line.take(len(rest)), rest)

    def test_pipelined_requests_are_answered_in_order_however_they_are_cut(self):
        requests, expected, stored = b"", [], set()
        blocks = [self.random.randbytes(size) for size in range(40)]
        for _ in range(600):
            block, tag = self.random.choice(blocks), self.random.getrandbits(32)
            op, flags = self.random.choice([Op.WRITE, Op.READ, Op.HAS]), self.random.getrandbits(1)
            if op == Op.WRITE:
                stored.add(block)
                requests += frame(op, block, flags | wire.UNPINNED, tag)
            else:
                requests += frame(op, score(block), flags, tag)
            answers = {Op.WRITE: score(block), Op.HAS: bytes([block in stored]),
                       Op.READ: block if block in stored else Status.ABSENT}
            expected.append((op, tag, answers[op]))
        line = self.connect(self.server)
        while requests:
            requests = requests[line.send(requests[:self.random.randint(1, 300)]):]
        line.shutdown(socket.SHUT_WR)
        self.assertEqual([(reply.op, reply.tag, reply.status or reply.payload)
                          for reply in iter(line.reply, None)], expected)

    def test_space_tells_nothing_else(self):
        plain, owner = self.connect(self.server), self.connect()
        owner.answer(Op.WRITE, b"secret")
        self.assertIn(b"\6blocks" + bytes(8), plain.answer(Op.SPACE))
        self.assertIn(b"\6blocks" + (1).to_bytes(8, "big"), owner.answer(Op.STATS))

    def test_a_bad_request_fails_alone(self):
        line = self.connect()
        bad = [frame(0), frame(200), frame(Op.HELLO, GREETING), frame(Op.READ, bytes(33)),
               frame(Op.HAS), frame(Op.SYNC, b"x"), frame(Op.SYNC, flags=wire.UNPINNED),
               frame(Op.WRITE, status=1), frame(Op.RESOLVE, bytes(9)), frame(Op.CLAIM),
               frame(Op.NAME_GET, wire.name_record(b"")),
               frame(Op.NAME_SET, wire.name_record(b"n" * 1025)),
               frame(Op.NAME_SET, wire.name_record(b"n", flags=4)),
               frame(Op.NAME_FORGET, wire.name_record(b"n", flags=1)), frame(Op.UNPIN, bytes(33)),
               frame(Op.LET_GO, b"\2"), frame(Op.GC, b"\4"), frame(Op.ADD_SET, bytes(10)),
               frame(Op.ADD_SET, b"\0\0\1" + bytes(8) + b"relative\0"),
               frame(Op.REPLACE_SHARD, bytes(4) + b"unended"), frame(Op.PIN, bytes(33)),
               frame(Op.PIN, bytes(32) + b"\3\2"), frame(Op.AWAIT), frame(Op.LIST_PEERS, b"x"),
               frame(Op.ADD_PEER, bytes(32) + b"unended"), frame(Op.REMOVE_PEER, bytes(33))]
        for request in bad:
            line.sendall(request + frame(Op.WRITE, b"fine"))
            self.assertEqual(line.reply().status, Status.INVAL, request)
            self.assertEqual(line.reply().payload, score(b"fine"))
        self.assertEqual(line.ask(Op.WRITE, bytes(BLOCK_MAX + 1)).status, Status.TOOBIG)
        self.assertEqual(line.answer(Op.WRITE, bytes(BLOCK_MAX)), score(bytes(BLOCK_MAX)))

    def test_an_absent_score_does_not_fail_the_pins_beside_it(self):
        line = self.connect(self.server)
        block = line.answer(Op.WRITE, b"a", wire.UNPINNED)
        line.sendall(b"".join(frame(Op.PIN, key) for key in (block, bytes(32), block)))
        self.assertEqual([line.reply().status for _ in range(3)], [0, Status.ABSENT, 0])

    def test_garbage_gets_a_reason_and_a_hang_up(self):
        for greet, garbage, status in [
                (False, b"GET / HTTP/1.1\r\n\r\n", Status.PROTOCOL),
                (False, frame(Op.SYNC), Status.PROTOCOL),
                (False, frame(Op.HELLO, b"NEPTUNE\0\0\1"), Status.PROTOCOL),
                (False, frame(Op.HELLO, b"JUPITER\0\0\0"), Status.VERSION),
                (True, frame(Op.WRITE, bytes(266241)), Status.PROTOCOL),
                (True, b"\xff" * 12, Status.PROTOCOL)]:
            line = self.connect(self.server, greet)
            line.sendall(garbage)
            reply = line.reply()
            self.assertEqual((reply.op, reply.status, bool(reply.payload)), (0, status, True))
            self.assertIsNone(line.reply())

    def test_random_requests_each_get_a_reply(self):
        line = self.connect()
        for tag in range(1000):
            size = self.random.choice([0, 8, 32, 36, 92, self.random.randrange(200)])
            payload = self.random.choice([b"\0\1", b""]) + self.random.randbytes(size)
            reply = line.ask(self.random.randrange(17), payload[:size], tag=tag)
            while reply.flags & wire.MORE:
                reply = line.reply()
            self.assertEqual(reply.tag, tag)

    def test_an_unfinished_write_is_not_stored(self):
        line = self.connect(self.server)
        line.sendall(frame(Op.WRITE, b"whole") + frame(Op.WRITE, b"cut short")[:-1])
        line.shutdown(socket.SHUT_WR)
        self.assertEqual([reply.payload for reply in iter(line.reply, None)], [score(b"whole")])
        self.assertEqual(self.output("ls"), score(b"whole").hex())


harness.main()
