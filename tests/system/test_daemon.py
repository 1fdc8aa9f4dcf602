"""jupiterd: starting, stopping, its limits, and clients that misbehave."""

import contextlib
import os
import select
import signal
import socket
import threading

from support import harness
from support import wire
from support.wire import BLOCK_MAX, GREETING, Op, Status, frame, score


class Daemon(wire.Case):
    def test_every_route_gives_one_score(self):
        data = self.random.randbytes(3_000_000)
        self.write("file", data)
        expected = self.output("score", "file")
        for listen in "127.0.0.1:0", "[::1]:0":
            daemon = self.daemon(listen=listen)
            for store in daemon.address, self.store:
                self.assertEqual(self.output("-s", store, "put", "file"), expected)
                self.assertTrue(self.jupiter("-s", store, "get", expected).stdout == data)
            self.assertIn(b"plain TCP", self.jupiter("-s", daemon.address, "ls", status=1).stderr)
            daemon.stop(signal.SIGINT)
        self.assertFalse((self.store / "socket").exists())

    def test_serve_takes_its_address_from_the_configuration(self):
        self.write("other.conf", "listen [::1]:0")
        self.start("jupiter", "-c", "other.conf", "serve").wait_for_log(r"listening on \[::1\]")

    def test_an_answered_write_survives_a_kill(self):
        daemon = self.daemon()
        block = self.connect(daemon).answer(Op.WRITE, b"kept")
        daemon.crash()
        self.assertEqual(self.output("ls"), block.hex())
        self.daemon()
        self.assertEqual(self.connect().answer(Op.READ, block), b"kept")

    def test_it_refuses_to_listen_beyond_loopback(self):
        # Addresses kept for documentation, which a machine should not have even if the check fails.
        for address in "192.0.2.1:0", "[2001:db8::1]:0":
            refusal = self.jupiter("serve", "--listen", address, status=1)
            self.assertIn(b"'insecure'", refusal.stderr)

    def test_every_form_of_its_address_must_be_free(self):
        family, *_, address = socket.getaddrinfo("localhost", 0, type=socket.SOCK_STREAM)[-1]
        with socket.create_server(address, family=family) as taken:
            listen = f"localhost:{taken.getsockname()[1]}"
            self.assertIn(b"in use", self.jupiter("serve", "--listen", listen, status=1).stderr)

    def test_a_second_daemon_leaves_the_first_alone(self):
        self.daemon()
        self.assertIn(b"owns the store", self.jupiter("serve", "--listen", ":0", status=1).stderr)
        self.connect().answer(Op.STATS)

    def test_a_store_whose_path_is_too_long_for_a_socket(self):
        store = self.dir / ("long" * 50)
        self.daemon("-s", store)
        self.assertTrue((store / "socket").is_socket())
        self.assertEqual(self.output("-s", store, "put", "-", input=b"a"), score(b"a").hex())

    def test_the_limit_on_connections_spares_the_owner(self):
        self.write("store/jupiter.conf", "connections 2")
        daemon = self.daemon()
        first, _ = self.connect(daemon), self.connect(daemon)
        refusal = self.connect(daemon, greet=False).reply()
        self.assertEqual((refusal.op, refusal.status), (0, Status.BUSY))
        self.assertIn(b"limit of 2", self.jupiter("-s", daemon.address, "ls", status=1).stderr)
        self.connect().answer(Op.STATS)
        first.close()
        harness.wait_for(
            lambda: self.connect(daemon, greet=False).ask(Op.HELLO, GREETING).status == 0,
            "a free place")

    def test_a_command_that_waits_for_its_guests_is_not_taken_for_a_daemon(self):
        os.mkfifo(self.dir / "fifo")
        command = self.start("jupiter", "put", "fifo")
        command.wait_until((self.store / "socket").exists, "the store to be served")
        guest = self.connect()
        self.write("fifo", "data")
        command.wait_for_log("[0-9a-f]{64}")
        latecomer = self.connect(greet=False)
        self.assertEqual(latecomer.answer(Op.HELLO, GREETING)[10], 1, "the tenure")
        guest.close()
        latecomer.close()
        command.finish()

    def test_the_idle_limit(self):
        self.write("store/jupiter.conf", "idle 1")
        daemon = self.daemon()
        staying, unfinished, dripping = (self.connect(flags=wire.STAY) for _ in range(3))
        unfinished.sendall(frame(Op.WRITE, b"abc")[:-1])
        idle = [self.connect(daemon, greet=False), self.connect(daemon, flags=wire.STAY),
                self.connect(), unfinished]
        dripping.sendall(frame(Op.WRITE, bytes(BLOCK_MAX))[:12])
        with contextlib.suppress(BrokenPipeError):
            harness.wait_for(lambda: dripping.sendall(b"x"), "a dripping client to be dropped")
        self.assertEqual([line.reply() for line in idle], [None] * len(idle))
        staying.answer(Op.SYNC)

    def test_clients_that_stall_hold_up_neither_others_nor_the_stop(self):
        daemon = self.daemon()
        block = self.connect(daemon).answer(Op.WRITE, self.random.randbytes(BLOCK_MAX))
        for _ in range(20):
            self.connect(daemon).sendall(frame(Op.WRITE, b"a", wire.MORE) + frame(Op.SYNC)[:5])
            deaf = self.connect(flags=wire.STAY)
            deaf.sendall(frame(Op.READ, block) * 500)
            self.assertTrue(select.select([deaf], [], [], harness.PATIENCE)[0])
        data = self.random.randbytes(2_000_000)
        key = self.output("-s", daemon.address, "put", "-", input=data)
        self.assertTrue(self.jupiter("get", key).stdout == data)
        daemon.stop()

    def test_a_stop_keeps_every_write_that_it_answered(self):
        daemon = self.daemon()
        line = self.connect(daemon)

        def flood():
            with contextlib.suppress(OSError):
                for number in range(10**9):
                    line.sendall(frame(Op.WRITE, b"%1000d" % number))
        writer = threading.Thread(target=flood, daemon=True)
        writer.start()
        replies = [line.reply()]
        daemon.terminate()
        with contextlib.suppress(ConnectionResetError):
            while reply := line.reply():
                replies.append(reply)
        line.close()
        writer.join()
        daemon.finish()
        self.assertEqual(sorted(self.output("ls").split()),
                         sorted(reply.payload.hex() for reply in replies))

    def test_a_stop_delivers_the_replies_that_are_on_their_way(self):
        daemon = self.daemon()
        data = self.random.randbytes(BLOCK_MAX)
        line = self.connect(daemon, window=4096)
        line.sendall(frame(Op.READ, line.answer(Op.WRITE, data)))
        select.select([line], [], [], harness.PATIENCE)
        daemon.terminate()
        harness.wait_for(lambda: not (self.store / "socket").exists(), "the daemon to stop")
        line.sendall(frame(Op.SYNC))
        self.assertTrue(line.reply().payload == data)
        line.close()
        daemon.finish()


harness.main()
