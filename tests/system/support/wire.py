"""Raw frames, for tests that say what no proper client would."""

import collections
import enum
import hashlib
import socket
import struct

from support import harness

Op = enum.IntEnum("Op", "HELLO READ WRITE HAS SYNC PIN SPACE STATS LIST_PINS RESOLVE NAME_GET "
                        "NAME_SET NAME_LIST CLAIM RELEASE SCRUB REINDEX UNPIN NAME_FORGET "
                        "LET_GO GC ADD_SET REPLACE_SHARD LIST_SHARDS JOURNAL CONFIRM AWAIT "
                        "ADD_PEER REMOVE_PEER LIST_PEERS ATTACH_CLOUD SYNC_CLOUD LIMIT_LOCAL "
                        "DESCRIBE_CLOUD TRUST UNPIN_VERSIONS")
Status = enum.IntEnum("Status", "DONE IO ABSENT CORRUPT FULL NOMEM INVAL TOOBIG DENIED CONFLICT "
                                "BUSY VERSION PROTOCOL OFFLINE", start=0)
Reply = collections.namedtuple("Reply", "op status flags tag payload")
MORE, UNPINNED, STAY = 1, 2, 8
HEADER = struct.Struct(">IBBHI")
GREETING = b"JUPITER\0\0\1"
BLOCK_MAX = 256 * 1024


def score(data):
    return hashlib.new("sha512_256", data).digest()


def frame(op, payload=b"", flags=0, tag=0, status=0):
    return HEADER.pack(len(payload), op, status, flags, tag) + payload


def name_record(name, target=bytes(32), flags=0):
    return struct.pack(">H", len(name)) + name + bytes([flags]) + bytes(40) + target + bytes(32)


class Talk:
    """What a socket needs to speak in frames, with or without TLS."""

    def take(self, size):
        data = b""
        while len(data) < size and (more := self.recv(size - len(data))):
            data += more
        return data

    def reply(self):
        """The next frame, or None if the server has hung up."""
        if not (header := self.take(HEADER.size)):
            return None
        size, *fields = HEADER.unpack(header)
        payload = self.take(size)
        assert len(payload) == size, "a frame was cut short"
        return Reply(*fields, payload)

    def ask(self, *request, **fields):
        self.sendall(frame(*request, **fields))
        return self.reply()

    def answer(self, *request, **fields):
        """The payload of a request that must succeed."""
        reply = self.ask(*request, **fields)
        assert reply and reply.status == Status.DONE, reply
        return reply.payload


class Line(Talk, socket.socket):
    pass


class Case(harness.Case):
    def connect(self, daemon=None, greet=True, flags=0, window=None):
        """Connects to a daemon's TCP port, or with none given to the store's Unix socket."""
        if daemon:
            line = Line(socket.AF_INET6 if ":" in daemon.host else socket.AF_INET)
        else:
            line = Line(socket.AF_UNIX)
        self.addCleanup(line.close)
        line.settimeout(harness.PATIENCE)
        if window:
            line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, window)
        line.connect((daemon.host, daemon.port) if daemon else str(self.store / "socket"))
        if greet:
            line.answer(Op.HELLO, GREETING, flags=flags)
        return line
