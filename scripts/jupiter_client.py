#!/usr/bin/env python3
"""A client for jupiter-protocol(5). It moves raw blocks, and knows nothing of files or trees."""

import contextlib
import hashlib
import re
import socket
import struct
import sys

USAGE = "usage: jupiter_client.py HOST:PORT|[IPV6]:PORT|SOCKET write|read SCORE"
HEADER = struct.Struct(">IBBHI")  # payload size, operation, status, flags, tag
GREETING = b"JUPITER\0\0\1"
MAX_PAYLOAD = 266240
HELLO, READ, WRITE, HAS = 1, 2, 3, 4


class ServerError(Exception):
    """The server's refusal. Any other fault is an OSError, and spoils the connection."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(f"{message} (status {status})")
        self.status, self.message = status, message


def score_of(block: bytes) -> bytes:
    return hashlib.new("sha512_256", block).digest()


class Client(contextlib.AbstractContextManager["Client"]):
    """One connection, with one request in flight. Scores are 32 raw bytes."""

    def __init__(self, address: str) -> None:
        tcp = re.fullmatch(r"\[?([^/\]]+)\]?:([0-9]+)", address)
        self._tag = 0
        with contextlib.ExitStack() as cleanup:
            self._socket = cleanup.enter_context(
                socket.create_connection((tcp[1], int(tcp[2]))) if tcp
                else socket.socket(socket.AF_UNIX))
            if not tcp:
                self._socket.connect(address)
            self._replies = cleanup.enter_context(self._socket.makefile("rb"))
            welcome = self._call(HELLO, GREETING)
            if welcome[:8] != GREETING[:8] or int.from_bytes(welcome[8:10], "big") < 1:
                raise OSError("the server does not speak Jupiter's protocol, version 1")
            self.close = cleanup.pop_all().close

    def __exit__(self, *exception: object) -> None:
        self.close()

    def read(self, score: bytes) -> bytes:
        block = self._call(READ, score)
        if score_of(block) != score:
            raise OSError(f"the server's block does not match {score.hex()}")
        return block

    def write(self, block: bytes) -> bytes:
        """Returns the score once the block is pinned and durable."""
        score = self._call(WRITE, block)
        if score != score_of(block):
            raise OSError("the server's score does not match the block")
        return score

    def has(self, score: bytes) -> bool:
        return self._call(HAS, score) == b"\1"

    def _call(self, operation: int, payload: bytes) -> bytes:
        self._tag = (self._tag + 1) % 2**32
        # A server that has hung up may have left a frame that says why.
        with contextlib.suppress(BrokenPipeError, ConnectionResetError):
            self._socket.sendall(HEADER.pack(len(payload), operation, 0, 0, self._tag) + payload)
        size, answered, status, _, tag = HEADER.unpack(self._receive(HEADER.size))
        farewell = status and (answered, tag) == (0, 0)
        if size > MAX_PAYLOAD or not (farewell or (answered, tag) == (operation, self._tag)):
            raise OSError("the server's reply does not answer the request")
        reply = self._receive(size)
        if status:
            raise ServerError(status, reply.decode(errors="backslashreplace"))
        return reply

    def _receive(self, size: int) -> bytes:
        if len(data := self._replies.read(size)) < size:
            raise ConnectionError("the server hung up")
        return data


if __name__ == "__main__":
    try:
        match sys.argv[1:]:
            case [address, "write"]:
                data = sys.stdin.buffer.read(MAX_PAYLOAD)  # if that cuts it short, it is TOOBIG
                with Client(address) as client, open(1, "w", closefd=False) as text:
                    print(client.write(data).hex(), file=text)
            case [address, "read", key] if re.fullmatch("[0-9a-fA-F]{64}", key):
                with Client(address) as client, open(1, "wb", closefd=False) as binary:
                    binary.write(client.read(bytes.fromhex(key)))
            case _:
                print(USAGE, file=sys.stderr)
                sys.exit(2)
    except (ServerError, OSError) as error:
        sys.exit(f"jupiter_client.py: {sys.argv[1]}: {error}")
