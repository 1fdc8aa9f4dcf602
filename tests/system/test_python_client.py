"""The Python client, which follows jupiter-protocol(5), agrees with the daemon and the command."""

import socket
import struct
import sys
import threading
from pathlib import Path

from support.harness import PATIENCE, Case, cannot_run, main

SCRIPT = Path(__file__).resolve().parents[2] / "scripts/jupiter_client.py"
sys.path.insert(0, str(SCRIPT.parent))
from jupiter_client import Client, ServerError, score_of

MAX_BLOCK = 262144
ABSENT, INVAL, TOOBIG, BUSY, PROTOCOL = 2, 6, 7, 10, 12
HELLO, READ, WRITE = 1, 2, 3


def frame(operation, tag, payload):
    return struct.pack(">IBBHI", len(payload), operation, 0, 0, tag) + payload


class AgainstDaemon:
    """What holds on every transport. A subclass's serve() starts a daemon and gives its address."""

    def script(self, *arguments, **options):
        return self.command(sys.executable, SCRIPT, *arguments, **options)

    def assert_refused(self, status, call, argument):
        with self.assertRaises(ServerError) as caught:
            call(argument)
        self.assertEqual(caught.exception.status, status, caught.exception)
        self.assertTrue(caught.exception.message)
        return caught.exception.message

    def test_blocks_agree_with_the_command(self):
        with Client(self.serve()) as client:
            for size in 0, self.random.randrange(16, MAX_BLOCK), MAX_BLOCK:
                ours, theirs = self.random.randbytes(size), self.random.randbytes(size)
                self.assertFalse(client.has(score_of(ours)))
                score = client.write(ours)
                self.assertTrue(client.has(score))
                self.assertEqual(self.output("score", "-", input=ours), score.hex())
                self.assertEqual(self.jupiter("block", "get", score.hex()).stdout, ours)
                score = bytes.fromhex(self.output("put", "-", input=theirs))
                self.assertEqual(client.read(score), theirs)
                self.assertEqual(client.write(theirs), score)

    def test_command_line(self):
        address, block = self.serve(), self.random.randbytes(MAX_BLOCK)
        printed = self.script(address, "write", input=block).stdout
        self.assertEqual(self.script(address, "read", printed.strip()).stdout, block)
        self.assertEqual(self.jupiter("put", "-", input=block).stdout, printed)

        absent = score_of(b"never written")
        with Client(address) as client:
            message = self.assert_refused(ABSENT, client.read, absent)
        for result, complaint in (
                (self.script(address, "read", absent.hex(), status=1), message),
                (self.script(address, "write", input=2 * block, status=1), f"(status {TOOBIG})"),
                (self.script(address, "read", "not hex", status=2), "usage:")):
            self.assertEqual(result.stdout, b"")
            self.assertIn(complaint, result.stderr.decode())

    def test_a_refusal_leaves_the_connection_usable(self):
        with Client(self.serve()) as client:
            self.assert_refused(ABSENT, client.read, score_of(b"never written"))
            self.assert_refused(INVAL, client.has, b"too short")
            self.assert_refused(TOOBIG, client.write, bytes(MAX_BLOCK + 1))
            self.assertEqual(client.read(client.write(b"hello")), b"hello")

    def test_the_reason_for_a_hang_up_comes_through(self):
        self.write("store/jupiter.conf", "connections 1\n")
        address = self.serve()
        with Client(address) as client:
            self.assert_refused(BUSY, Client, address)
            self.assert_refused(PROTOCOL, client.write, bytes(32 * MAX_BLOCK))
            self.assertRaises(ConnectionError, client.write, b"hello")


class OverTcp(AgainstDaemon, Case):
    def serve(self):
        return self.daemon().address

    def test_ipv6(self):
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError as error:
            cannot_run(f"no IPv6 loopback: {error}")
        with Client(self.daemon(listen="[::1]:0").address) as client:
            self.assertEqual(client.read(client.write(b"hello")), b"hello")


class OverUnixSocket(AgainstDaemon, Case):
    def serve(self):
        self.daemon()
        return str(self.store / "socket")


class AgainstFaultyServer(Case):
    def serve(self, reply):
        """Gives the address of a server that welcomes one client, and then sends it `reply`."""
        listener = socket.create_server(("127.0.0.1", 0))
        self.addCleanup(listener.close)
        listener.settimeout(PATIENCE)

        def answer():
            with listener.accept()[0] as peer, peer.makefile("rb") as requests:
                peer.sendall(frame(HELLO, 1, b"JUPITER\0\0\1\0" + b"instance" + bytes(32)) + reply)
                peer.shutdown(socket.SHUT_WR)
                requests.read()

        thread = threading.Thread(target=answer, daemon=True)
        thread.start()
        self.addCleanup(thread.join, PATIENCE)
        return f"127.0.0.1:{listener.getsockname()[1]}"

    def test_a_wrong_score_is_caught(self):
        with Client(self.serve(frame(WRITE, 2, score_of(b"jello")))) as client:
            self.assertRaisesRegex(OSError, "does not match", client.write, b"hello")

    def test_a_wrong_reply_is_caught(self):
        for reply, complaint in ((frame(READ, 2, b"jello"), "does not match"),
                                 (frame(READ, 3, b"hello"), "does not answer"),
                                 (frame(WRITE, 2, b"hello"), "does not answer"),
                                 (b"\xff" + frame(READ, 2, b"hello")[1:], "does not answer"),
                                 (frame(READ, 2, b"hello")[:-1], "hung up")):
            with self.subTest(reply=reply), Client(self.serve(reply)) as client:
                self.assertRaisesRegex(OSError, complaint, client.read, score_of(b"hello"))


if __name__ == "__main__":
    main()
