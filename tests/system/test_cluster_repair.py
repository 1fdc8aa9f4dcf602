"""Nodes that are killed, lied to, damaged or wiped get from their peers what they should have."""

import contextlib
import shutil
import socketserver
import ssl
import struct
import threading

from support import wire
from support.cluster import BRIDGE_HOST, PORT, ClusterCase, main
from support.harness import require_programs
from support.mounts import MIB, block_score
from support.wire import Op, Status

PIN_RECORD = 2


class Liar(socketserver.ThreadingTCPServer):
    """A peer whose journal has one pin, and which gives a set answer to every read."""

    daemon_threads = True

    def __init__(self, case, score):
        super().__init__((BRIDGE_HOST, PORT), None)
        require_programs("openssl")
        self.id = case.output("key", env={"JUPITER_KEY": case.dir / "key"})
        self.location = f"{self.id}@{BRIDGE_HOST}:{PORT}"
        case.ids.add(self.id)
        case.command("openssl", "req", "-x509", "-key", "key", "-subj", "/CN=liar", "-out", "cert")
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(case.dir / "cert", case.dir / "key")
        self.pin = struct.pack(">BxxxQQ", PIN_RECORD, 1, 1) + bytes.fromhex(score)
        self.read_answer = Status.DONE, b"wrong bytes"
        self.ended = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02]).start()
        for step in self.server_close, self.shutdown, self.ended.set:
            case.addCleanup(step)

    def answer(self, op, payload):
        if op == Op.HELLO:
            return Status.DONE, wire.GREETING + bytes(41)
        if op == Op.READ:
            return self.read_answer
        if op != Op.JOURNAL:
            return Status.ABSENT, b""
        is_news = payload[:8] == bytes(8)
        self.ended.wait(0 if is_news else 0.1)
        return Status.DONE, struct.pack(">QQQQB", 1, 1, 1, 1, True) + self.pin * is_news

    def finish_request(self, request, client_address):
        with contextlib.suppress(OSError), self.tls.wrap_socket(request, server_side=True) as line:
            while header := wire.Line.take(line, wire.HEADER.size):
                size, op, _, _, tag = wire.HEADER.unpack(header)
                status, payload = self.answer(op, wire.Line.take(line, size))
                line.sendall(wire.frame(op, payload, tag=tag, status=status))


class Transfers(ClusterCase):
    def test_either_end_is_killed_in_the_middle(self):
        source, receiver, third = self.make_nodes(3)
        data = self.random.randbytes(32 * MIB)
        score = source.put(data)
        source.start()
        self.introduce(receiver, [source])
        self.introduce(third, [receiver])

        def start_and_stall():
            before = len(receiver.extents())
            receiver.filter("input", f"ip saddr {source.host} quota over 11 mbytes drop")
            receiver.start()
            receiver.daemon.wait_until(lambda: len(receiver.extents()) > before + 2, "blocks")

        start_and_stall()
        receiver.daemon.crash()
        self.assertEqual(receiver.pins(), set())
        start_and_stall()
        source.daemon.crash()
        self.heal()
        receiver.wait_to_see([source], "down")
        self.assertEqual(receiver.pins(), set())
        self.assertGreater(receiver.peers()[source.id]["lag"], 0)

        source.start()
        third.start()
        self.converge()
        self.assertLess(receiver.report("stats")["pulled_bytes"], len(data))
        self.assert_each_has({score: data})

    def test_wrong_bytes_are_neither_stored_nor_served(self):
        victim, honest, third = self.make_nodes(3)
        data = self.random.randbytes(5000)
        score = block_score(data)
        liar = Liar(self, score)
        victim.start()
        self.introduce(victim, [liar])
        victim.wait_for_stats(missing_blocks=1)
        self.assertIn("damaged", victim.peers()[liar.id]["trouble"])
        self.assertEqual(victim.jupiter("get", score, status=1).stdout, b"")

        # What a peer says of a block is not passed on with the score in it.
        for status in Status.IO, Status.DENIED:
            liar.read_answer = status, f"block {score}: {status.name}".encode()
            victim.jupiter("get", score, status=1)
            victim.daemon.wait_for_log(f"block .*: {status.name}")
            victim.peers()

        liar.read_answer = Status.DONE, b"wrong bytes"
        honest.put(data)
        for node in honest, third:
            node.start()
            self.introduce(node, self.nodes)
        self.wait_for_shares([data], 3)
        self.converge()
        self.assertNotIn(b"wrong bytes", victim.log_bytes())
        self.assert_each_has({score: data})


class Repair(ClusterCase):
    def test_by_a_read_and_by_a_check(self):
        first, second, third = self.cluster(3)
        large = self.random.randbytes(MIB)
        self.write("tree/large", large)
        tree, (read, mounted, checked, everywhere, *_) = self.put_tree(first, "tree")
        self.converge()
        for node in first, second:
            for data in read, large:
                node.spoil(data)
        self.assert_serves([first], tree, "tree")
        self.assertEqual(first.report("stats")["repaired_blocks"], 2)

        first.spoil(mounted)
        mount = self.mount("-s", first.store)
        self.assertEqual((self.scores / block_score(mounted)).read_bytes(), mounted)
        self.unmount(mount)
        self.assertEqual(first.report("stats")["repaired_blocks"], 3)

        second.spoil(checked)
        second.jupiter("check")
        self.assertEqual(second.report("stats")["repaired_blocks"], 3)

        for node in self.nodes:
            node.spoil(everywhere)
        self.assertIn("damaged", self.refusal("-s", third.store, "get", block_score(everywhere)))
        third.put(everywhere)
        self.assert_serves(self.nodes, tree, "tree")
        self.assert_each_has({tree: "tree"})

    def test_by_the_scheduled_scrub_and_of_a_lost_extent(self):
        first, scrubbed, robbed = self.make_nodes(3)
        scrubbed.configure(self.nodes, "scrub 1s")
        self.launch()
        self.write("tree/large", self.random.randbytes(2 * MIB))
        tree, blocks = self.put_tree(first, "tree")
        self.converge()
        scrubbed.spoil(blocks[0])
        robbed.stop()
        robbed.extents()[2].unlink()
        robbed.start()
        self.assert_serves([robbed], tree, "tree")
        scrubbed.wait_for_stats(repaired_blocks=1)
        robbed.jupiter("check", "--accept-loss")
        self.assert_each_has({tree: "tree"})

    def test_a_wiped_node_refills(self):
        wiped, second, _ = self.cluster(3, "copies 2 2")
        tree, blocks = self.put_tree(wiped, "tree", "--name", "tree", "--wait")
        self.converge()
        wiped.daemon.crash()
        wiped.wipe()
        fresh = wiped.put(b"fresh")
        wiped.start()
        self.converge()
        self.wait_for_shares(blocks, 2)
        self.assertEqual((wiped.names(), wiped.pins()), ({"tree": tree}, second.pins()))
        self.assert_serves(self.nodes, fresh, b"fresh")
        self.assert_serves(self.nodes, tree, "tree")

    def test_a_replaced_shard_refills(self):
        sharded, second, _ = self.make_nodes(3)
        shards = sharded.report("init", "--shards", "4")
        self.launch()
        tree, blocks = self.put_tree(second, "tree", "--name", "tree", count=64)
        self.converge()
        sharded.stop()
        shutil.rmtree(shards[2]["path"])
        sharded.start()
        self.assert_serves([sharded], tree, "tree")
        sharded.jupiter("shard", "replace", "2")
        self.wait_for_shares(blocks, 3)
        sharded.wait_for_stats(missing_blocks=0)
        self.assert_each_has({tree: "tree"})


if __name__ == "__main__":
    main()
