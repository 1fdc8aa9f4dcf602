"""TLS, with whatever may be at the other end."""

import contextlib
import socket
import ssl

from support import keypairs
from support.harness import PATIENCE, main
from support.keypairs import context_for, key_of
from support.wire import BLOCK_MAX, UNPINNED, Op, Status, frame, score

BAD_RECORD = b"\x17\3\3\0\x20" + bytes(32)


class Server(keypairs.Case):
    def setUp(self):
        super().setUp()
        self.serve()

    def test_only_version_1_3_with_an_ed25519_key_will_do(self):
        old = context_for(key_of("admin"))
        old.maximum_version = ssl.TLSVersion.TLSv1_2
        for context, alert in ((old, "PROTOCOL_VERSION"),
                               (context_for(None), "CERTIFICATE_REQUIRED"),
                               (context_for(key_of("rsa", "rsa:2048")), "CERTIFICATE_REQUIRED")):
            with self.assertRaisesRegex(ssl.SSLError, alert):
                self.enterContext(context.wrap_socket(self.knock())).reply()

    def test_each_port_says_what_is_wrong_with_a_client_for_the_other(self):
        refusal = self.jupiter("-s", f"127.0.0.1:{self.tls_port}", "put", "-", input=b"", status=1)
        self.assertIn(b"needs the server's ID", refusal.stderr)
        refusal = self.jupiter("-s", f"{self.node_id}@{self.server.address}", "stats", status=1)
        self.assertIn(b"'tls' port?", refusal.stderr)

    def test_stalled_handshakes_hold_up_nobody(self):
        for start in b"", b"\x16", b"\x16\3\1\1\0\1":
            self.knock().sendall(start)
        self.secure("stranger", greet=False)
        self.run_as("admin", "stats")
        self.server.stop()

    def test_a_stalled_handshake_is_dropped(self):
        self.server.stop()
        self.serve("idle 1\n")
        self.assertEqual(self.knock().recv(1), b"")

    def test_a_large_file_goes_there_and_back(self):
        data = self.random.randbytes(24 << 20)
        key = self.run_as("append", "put", "-", input=data).stdout.strip()
        self.assertTrue(self.run_as("read", "get", key).stdout == data)

    def test_a_long_connection_changes_its_key(self):
        key_update, seen = 24, []
        block = self.random.randbytes(BLOCK_MAX)
        line = self.secure("admin")
        line.context._msg_callback = lambda *message: seen.append((message[1], message[4]))
        line.context = line.context  # which makes the connection take up the callback
        line.answer(Op.WRITE, block)
        for _ in range(80):
            self.assertTrue(line.answer(Op.READ, score(block)) == block)
        self.assertEqual(seen.count(("read", key_update)), 1)

    def test_slow_readers_get_every_byte_of_pipelined_replies(self):
        sizes = 0, 1, 16372, 16384, 16385, 131072, BLOCK_MAX
        blocks = [self.random.randbytes(size) for size in sizes]
        writer = self.secure("write")
        writer.sendall(b"".join(frame(Op.WRITE, block, UNPINNED) for block in blocks))
        self.assertEqual([writer.reply().payload for _ in blocks], list(map(score, blocks)))

        # So many that the server has to drop blocks from memory, and read them again.
        lines = [self.secure("read", window=8192) for _ in range(90)]
        wanted = self.random.sample([*blocks, b"absent"], len(blocks) + 1)
        for line in lines:
            line.sendall(b"".join(frame(Op.READ, score(block)) for block in wanted))
        for line in reversed(lines):
            for block in wanted:
                reply = line.reply()
                self.assertTrue((reply.status or reply.payload)
                                == (Status.ABSENT if block == b"absent" else block))

    def test_requests_are_answered_after_the_sending_side_is_shut(self):
        line = self.secure("write")
        line.sendall(frame(Op.WRITE, b"whole") + frame(Op.WRITE, b"cut short")[:-1])
        socket.socket.shutdown(line, socket.SHUT_WR)
        self.assertEqual(line.reply().payload, score(b"whole"))
        with contextlib.suppress(BrokenPipeError):  # a newer Python answers the end with an alert
            self.assertIsNone(line.reply())

    def test_a_bad_record_behind_a_good_one_ends_the_connection(self):
        line = self.secure("write")
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
        line.sendall(frame(Op.WRITE, b"unfinished")[:-1])
        socket.socket.send(line, BAD_RECORD)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 0)
        self.assertIsNone(line.reply())


class Client(keypairs.Case):
    def test_another_server_is_shown_no_key_and_no_data(self):
        server_id = key_of("read").id
        listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        listener.settimeout(PATIENCE)
        put = self.start("jupiter", "-s", f"{server_id}@127.0.0.1:{listener.getsockname()[1]}",
                         "put", self.write("file"), env={"JUPITER_KEY": key_of("write").path})
        line = self.enterContext(listener.accept()[0])
        line.settimeout(PATIENCE)
        listener.close()
        context = context_for(key_of("server"), ssl.PROTOCOL_TLS_SERVER)
        context.verify_mode = ssl.CERT_REQUIRED
        incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        server = context.wrap_bio(incoming, outgoing, server_side=True)
        incoming.write(line.recv(4096))
        self.assertRaises(ssl.SSLWantReadError, server.do_handshake)
        line.sendall(outgoing.read())
        put.finish(1)
        self.assertIn(f"not the one meant: it shows the ID {key_of('server').id}", put.log())
        rest = line.recv(4096)  # a reset may follow, as the client has left some of ours unread
        self.assertLess(len(rest), 32, "that is room for a key")
        incoming.write(rest)
        self.assertRaisesRegex(ssl.SSLError, "ALERT_BAD_CERTIFICATE", server.do_handshake)


main()
