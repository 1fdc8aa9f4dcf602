"""Records and nodes made by hand, as jupiter-format(5) and jupiter-tree(5) lay them out."""

import stat
import struct
import zlib

MAGIC = bytes.fromhex("894a757069746572206e6f64650d0a1a0a5dc307e19a44b6")
FILE, DIRECTORY = 1, 2
ZLIB, ZSTD = 1, 2
_BLOCK, _SYNC, _PINNED = 1, 128, 1


def append_block(extent, score, codec, body, raw_size, serial):
    """Adds a pinned block to an extent, and a sync record, so that it is not taken for torn."""
    with open(extent, "r+b") as file:
        header = file.read(64)

        def add(*fields):
            packed = struct.pack(">BBBxIIQQ32s", *fields)
            place = header[12:28] + header[40:44] + struct.pack(">I", file.seek(0, 2))
            file.write(header[44:52] + packed + struct.pack(">I", zlib.crc32(place + packed)))
        add(_BLOCK, codec, _PINNED, len(body), raw_size, serial, 0, score)
        file.write(body)
        add(_SYNC, 0, 0, 0, file.tell(), serial, 0, bytes(32))


def zstd_zeros(blocks):
    """A frame that asks for a window of 2 GiB, and has 128 KiB of zeros in every four bytes."""
    def run(is_last):
        return (128 * 1024 << 3 | 2 | is_last).to_bytes(3, "little") + b"\0"
    return bytes.fromhex("28b52ffd00a8") + run(False) * (blocks - 1) + run(True)


def zlib_zeros(mebibytes):
    """After a full flush, the code for each further MiB is the same."""
    coder = zlib.compressobj(9)
    first, further = (coder.compress(bytes(1 << 20)) + coder.flush(zlib.Z_FULL_FLUSH)
                      for _ in range(2))
    checksum = struct.pack(">HH", (mebibytes << 20) % 65521, 1)
    return first + further * (mebibytes - 1) + coder.flush()[:-4] + checksum


def reference(score, size, extra=0):
    return score + struct.pack(">QQ", size, extra)


def node(kind, level, items, count=None):
    return MAGIC + struct.pack(">BBBxI", 1, kind, level, count or len(items)) + b"".join(items)


def entry(name, kind, target=b""):
    return name + b"\0" + struct.pack(">BHIIqI", 0, kind | 0o755, 0, 0, 0, 0) + target


def directory(*entries):
    return node(DIRECTORY, 0, [entry(b"", stat.S_IFDIR), *entries])
