"""jupiter-tree(5), written from the page's text. It shares no code with Jupiter or other tests."""

import collections
import hashlib
import os
import stat
import struct
import zlib
from dataclasses import dataclass, field

MAGIC = bytes.fromhex("894a757069746572206e6f64650d0a1a0a5dc307e19a44b6")
FILE, DIRECTORY = 1, 2
BLOCK_MAX, HOLE_MIN, MASK = 262144, 32768, 2**64 - 1
NONE = bytes(32)

Reference = collections.namedtuple("Reference", "score size extra")
Item = collections.namedtuple("Item", "packed size extra name")


@dataclass(eq=False)
class Inode:
    """A file of any kind. One that is in a tree twice is hard-linked."""
    mode: int
    user: int
    group: int
    mtime_ns: int
    content: object = None  # a file's bytes, a link's target, or a directory's {name: Inode}
    attributes: dict = field(default_factory=dict)


def score(block):
    return hashlib.new("sha512_256", block).digest()


def mix(x):
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9 & MASK
    x = (x ^ x >> 27) * 0x94d049bb133111eb & MASK
    return x ^ x >> 31


GEAR = [mix((b + 1) * 0x9e3779b97f4a7c15 & MASK) for b in range(256)]


def pack(reference):
    return struct.pack(">32sQQ", *reference)


def chunk_length(data):
    """Of the chunk that starts the data. Only the last 64 bytes bear on h, so most are skipped."""
    h, skipped = 0, 49152 - 64
    for length, b in enumerate(data[skipped:BLOCK_MAX], skipped + 1):
        h = 2 * h + GEAR[b] & MASK
        if h < 2**50 and length >= (49152 if h < 2**48 else 81920):
            return length
    return min(len(data), BLOCK_MAX)


def pieces(data):
    while data:
        if data.startswith(bytes(HOLE_MIN)):
            length = len(data) - len(data.lstrip(b"\0"))
            yield Reference(NONE, length, length)
        else:
            length = chunk_length(data)
            yield Reference(score(data[:length]), length, 0)
        data = data[length:]


def members(directory, path=()):
    """Each entry that is not a directory, with its path, depth first in order of name."""
    for name, inode in sorted(directory.content.items()):
        if stat.S_ISDIR(inode.mode):
            yield from members(inode, (*path, name))
        else:
            yield (*path, name), inode


def hard_links(top):
    """The packed id, up and count for the path of each member of a group."""
    groups, links = collections.defaultdict(list), {}
    for path, inode in members(top):
        groups[inode].append(path)
    for paths in (paths for paths in groups.values() if len(paths) > 1):
        depth = len(os.path.commonprefix([path[:-1] for path in paths]))
        link_id = score(b"/".join(paths[0][depth:]))[:8]
        for path in paths:
            links[path] = link_id + struct.pack(">II", len(path) - 1 - depth, len(paths))
    return links


class Model:
    """Computes references, and keeps each node that it makes in `nodes`, by score."""

    def __init__(self):
        self.nodes = {}

    def of(self, inode):
        if stat.S_ISDIR(inode.mode):
            return self._directory(inode, (), hard_links(inode))
        return self.file(inode.content)

    def file(self, data):
        whole = Reference(score(data), len(data), 0)
        if len(data) <= BLOCK_MAX and not data.startswith(MAGIC):
            return whole
        return self._tree(FILE, [Item(pack(piece), piece.size, piece.extra, None) for piece in
                                 (pieces(data) if len(data) > BLOCK_MAX else [whole])])

    def _directory(self, inode, path, links):
        entries = [(b"", inode), *sorted(inode.content.items())]
        return self._tree(DIRECTORY, [self._entry((*path, name), child, links)
                                      for name, child in entries])

    def _entry(self, path, inode, links):
        name, link = path[-1], links.get(path, b"")
        attributes = b"".join(key + b"\0" + struct.pack(">I", len(value)) + value
                              for key, value in sorted(inode.attributes.items()))
        packed = name + b"\0" + struct.pack(
            ">BHIIqI", bool(link) + 2 * bool(attributes), inode.mode, inode.user, inode.group,
            *divmod(inode.mtime_ns, 10**9))
        extra = int(bool(link))
        if stat.S_ISREG(inode.mode):
            packed += pack(self.file(inode.content))
        elif stat.S_ISDIR(inode.mode) and name:
            below = self._directory(inode, path, links)
            packed, extra = packed + pack(below), below.extra
        elif stat.S_ISLNK(inode.mode):
            packed += inode.content + b"\0"
        packed += link
        if attributes:
            packed += struct.pack(">I", len(attributes)) + attributes
        return Item(packed, int(bool(name)), extra, name)

    def _tree(self, kind, items, level=0):
        above, held = [], []
        for index, item in enumerate(items, 1):
            held.append(item)
            body = b"".join(each.packed for each in held)
            cut = item.packed[31] if kind == FILE else mix((level << 32) + zlib.crc32(item.name))
            if (index == len(items) or len(held) == 1024 or 32 + len(body) >= 65536
                    or len(held) >= 16 and cut & 63 == 63):
                block = MAGIC + struct.pack(">BBBBI", 1, kind, level, 0, len(held)) + body
                made = Reference(score(block), sum(each.size for each in held),
                                 sum(each.extra for each in held))
                self.nodes[made.score] = block
                name = b"" if kind == FILE else held[0].name + b"\0"
                above.append(Item(pack(made) + name, made.size, made.extra, held[0].name))
                held = []
        return made if len(above) == 1 else self._tree(kind, above, level + 1)
