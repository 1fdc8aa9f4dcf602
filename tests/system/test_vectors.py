"""The test vectors in jupiter-tree(5) agree with a model of that page, and with the command."""

import errno
import itertools
import os
import re
import stat
from pathlib import Path

from support import harness
from support import tree_model
from support.tree_model import BLOCK_MAX, HOLE_MIN, MAGIC, Inode, Model, score

PAGE = (Path(__file__).parents[2] / "man/jupiter-tree.5.md").read_text()


class Section:
    """The blocks of hex, the table and the prose under one heading of the page."""

    def __init__(self, heading):
        text = PAGE.split(f"\n## {heading}\n")[1].split("\n#")[0]
        self.blocks = [bytes.fromhex(run) for run in re.findall(r"(?:^    .*\n)+", text, re.M)]
        self.rows = [row.split(" | ") for row in re.findall(r"^\| (.*) \|$", text, re.M)[1:]]
        self.prose = " ".join(text.split())

    def find(self, pattern):
        return re.search(pattern, self.prose).groups()

    def numbers(self, pattern):
        return [int(number) for number in self.find(pattern)]


def stream(size):
    return b"".join(score(i.to_bytes(8, "big")) for i in range(size // 32 + 1))[:size]


def chunked_file():
    size, first, last = Section("A chunked file").numbers(
        r"first (\d+) bytes .* offsets (\d+) to (\d+)")
    data = stream(size)
    return data[:first] + bytes(last + 1 - first) + data[last + 1:]


def example_directory():
    section, inodes = Section("A directory"), {}
    for path, mode, user, group, seconds, nanoseconds, words in section.rows:
        path, quoted = path.strip("`").encode(), "".join(re.findall("`(.*)`", words)).encode()
        content = {} if words == "directory" else chunked_file() if "chunked" in words else quoted
        inode = Inode(int(mode, 8), int(user), int(group), int(seconds) * 10**9 + int(nanoseconds),
                      content)
        if words.startswith("hard link"):
            other = inodes[quoted]
            assert vars(other) == {**vars(inode), "content": other.content}, "the two rows differ"
            inode = other
        inodes[path] = inode
        if path != b".":
            inodes[os.path.dirname(path) or b"."].content[os.path.basename(path)] = inode
    path, key, value = map(str.encode, section.find(
        r"two names `(.*?)` .*? attribute, `(.*?)`, with the value `(.*?)`"))
    inodes[path].attributes[key] = value
    return inodes[b"."]


def plain(mode, content):
    return Inode(mode, os.geteuid(), os.getegid(), 0, content)


class Vectors(harness.Case):
    def setUp(self):
        super().setUp()
        self.paths = (bytes(self.dir / f"input{i}") for i in itertools.count())

    def create(self, path, inode, created):
        if inode in created:
            os.link(created[inode], path, follow_symlinks=False)
            return
        created[inode] = path
        if stat.S_ISDIR(inode.mode):
            os.mkdir(path)
            for name, child in inode.content.items():
                self.create(os.path.join(path, name), child, created)
        elif stat.S_ISLNK(inode.mode):
            os.symlink(inode.content, path)
        elif stat.S_ISFIFO(inode.mode):
            os.mkfifo(path)
        else:
            self.write(path, inode.content)
        try:
            for key, value in inode.attributes.items():
                os.setxattr(path, key, value)
            os.lchown(path, inode.user, inode.group)
        except OSError as error:
            if error.errno not in (errno.EPERM, errno.ENOTSUP):
                raise
            harness.cannot_run(f"setting owners and attributes failed: {error}")
        if not stat.S_ISLNK(inode.mode):
            os.chmod(path, stat.S_IMODE(inode.mode))
        os.utime(path, ns=(0, inode.mtime_ns), follow_symlinks=False)

    def agree(self, inode, expected=None):
        """Compares the model with the page's score and with the command. Returns the nodes."""
        model, path = Model(), next(self.paths)
        root = model.of(inode).score.hex()
        if expected:
            self.assertEqual(root, expected.hex())
        self.create(path, inode, {})
        self.assertEqual(self.output("score", path), root)
        self.assertEqual(self.output("put", path), root)
        for key, block in model.nodes.items():
            self.assertEqual(self.jupiter("block", "get", key.hex()).stdout, block)
        return list(model.nodes.values())

    def agree_on_file(self, data, expected=None):
        return self.agree(plain(0o100644, data), expected)

    def assert_two_levels(self, nodes, counts):
        self.assertEqual([(node[26], int.from_bytes(node[28:32], "big")) for node in nodes],
                         [(0, counts[0]), (0, counts[1]), (1, 2)])

    def test_the_start_of_the_stream(self):
        self.assertIn(f"starts with the bytes `{stream(8).hex()}`", " ".join(PAGE.split()))

    def test_two_simple_files(self):
        section = Section("Two simple files")
        [scores], [size] = section.blocks, section.numbers(r"(\d+) zeros")
        self.agree_on_file(b"", scores[:32])
        self.agree_on_file(bytes(size), scores[32:])

    def test_a_chunked_file(self):
        section, data = Section("A chunked file"), chunked_file()
        root, expected = section.blocks
        self.assertEqual([["hole" if piece.extra else "chunk", str(piece.size)]
                          for piece in tree_model.pieces(data)], section.rows)
        self.assertEqual(section.numbers(r"node has (\d+) bytes"), [len(root)])
        self.assertEqual(self.agree_on_file(data, expected), [root])

    def test_a_directory(self):
        section = Section("A directory")
        sub, root, expected = section.blocks
        self.assertEqual(section.numbers(r"has (\d+) bytes.* has (\d+) bytes"),
                         [len(sub), len(root)])
        self.assertEqual(self.agree(example_directory(), expected)[-2:], [sub, root])

    def test_a_file_of_two_levels(self):
        section = Section("Trees of two levels")
        size, *counts = section.numbers(r"first (\d+) bytes .*? of (\d+) and (\d+) items")
        self.assert_two_levels(self.agree_on_file(stream(size), section.blocks[0]), counts)

    def test_a_directory_of_two_levels(self):
        section = Section("Trees of two levels")
        top_mode, mode = (int(mode, 8) for mode in section.find(r"mode (\d+) .*? mode (\d+)"))
        files, *counts = section.numbers(r"holds (\d+) empty .*? of (\d+) and (\d+) items")
        top = Inode(top_mode, 0, 0, 0, {b"%d" % i: Inode(mode, 0, 0, 0, b"") for i in range(files)})
        self.assert_two_levels(self.agree(top, section.blocks[1]), counts)

    def test_files_at_the_edges_of_the_rules(self):
        data = self.random.randbytes(2 * BLOCK_MAX)
        hole_and_chunk = bytes(BLOCK_MAX) + data[:tree_model.chunk_length(data)]
        for content in [data[:BLOCK_MAX], data[:BLOCK_MAX + 1], bytes(BLOCK_MAX), MAGIC,
                        MAGIC + data, bytes(HOLE_MIN - 1) + data, bytes(HOLE_MIN) + data,
                        hole_and_chunk + bytes(HOLE_MIN - 1), hole_and_chunk + bytes(HOLE_MIN)]:
            self.agree_on_file(content)

    def test_a_random_tree_with_hard_links_and_long_entries(self):
        directories, others = [plain(0o40755, {})], [plain(0o100644, MAGIC), plain(0o10600, None)]
        for i in range(300):
            parent, choice = self.random.choice(directories), self.random.random()
            if choice < 0.03:
                directories.append(inode := plain(0o40750, {}))
            elif choice < 0.3:
                inode = self.random.choice(others)
            else:
                others.append(inode := plain(0o120777, b"x" * self.random.randint(1, 4095)))
            parent.content[b"%c%d" % (self.random.choice(b"-.Aa\xe9"), i)] = inode
        self.agree(directories[0])


harness.main()
