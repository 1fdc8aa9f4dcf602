"""jupiter get, block, ls, diff and stats."""

import json
import os

from support import harness
from support.wire import BLOCK_MAX, score


class Get(harness.Case):
    def setUp(self):
        super().setUp()
        self.large = self.random.randbytes(1_000_000)
        self.write("tree/a", "alpha").chmod(0o640)
        self.write("tree/sub/large", self.large)
        os.symlink("sub/large", self.dir / "tree/link")
        for name in "tree", "tree/a":
            os.utime(self.dir / name, (0, 86400))
        self.key = self.output("put", "tree")

    def test_a_tree_comes_back_whole(self):
        self.assertEqual(self.jupiter("get", self.key.upper(), "copy").stderr, b"")
        self.command("diff", "-r", "--no-dereference", "tree", "copy")
        self.assertEqual(self.output("score", "copy"), self.key)

    def test_parts_come_back(self):
        self.assertEqual(self.output("get", f"{self.key}/a"), "alpha")
        self.jupiter("get", f"{self.key}/sub", "part")
        self.assertTrue((self.dir / "part/large").read_bytes() == self.large)
        self.jupiter("get", f"{self.key}/a", "part")
        self.assertEqual((self.dir / "part/a").read_text(), "alpha")

    def test_nothing_is_replaced_without_force(self):
        for key, destination, path in (self.key, "copy", "copy/a"), (f"{self.key}/a", "f", "f"):
            mine = self.write(path, "mine")
            self.jupiter("get", key, destination, status=1)
            self.assertEqual(mine.read_text(), "mine")
            self.jupiter("get", "--force", key, destination)
            self.assertEqual(mine.read_text(), "alpha")

    def test_what_cannot_be_got_is_named(self):
        for key, cause in [(self.key, b"a directory"), (f"{self.key}/link", b"not a regular file"),
                           (f"{self.key}/nothing", b"nothing"), ("1" * 64, b"1" * 64),
                           ("name:nobody", b"no name 'nobody'"), ("serial:999", b"999")]:
            result = self.jupiter("get", key, status=1)
            self.assertIn(cause, result.stderr)
            self.assertEqual(result.stdout, b"")
        self.jupiter("get", "1" * 64, "copy", status=1)
        self.assertFalse((self.dir / "copy").exists())

    def test_damage_gives_an_error_and_no_wrong_bytes(self):
        extent = self.store / "data/000001"
        damaged = bytearray(extent.read_bytes())
        damaged[500_000:501_000] = bytes(1000)
        extent.write_bytes(damaged)
        result = self.jupiter("get", f"{self.key}/sub/large", status=1)
        self.assertRegex(result.stderr, b"damaged|missing")
        self.assertTrue(self.large.startswith(result.stdout))

    def test_blocks(self):
        data = self.large[:BLOCK_MAX]
        key = self.output("block", "put", input=data)
        self.assertTrue(self.jupiter("block", "get", key).stdout == data)
        self.assertEqual(score(self.jupiter("block", "get", self.key).stdout).hex(), self.key)
        self.assertIn(b"256 KiB", self.jupiter("block", "put", input=data + b"x", status=1).stderr)

    def test_ls(self):
        self.assertEqual(self.output("ls", self.key).split(), ["a", "link", "sub"])
        self.assertEqual(self.output("ls", "-R", self.key).split()[-1], "sub/large")
        lines = self.output("ls", "-l", self.key, env={"TZ": "UTC"}).split("\n")
        self.assertRegex(lines[0], r"^-rw-r----- +\d+ +\d+ +5 B 1970-01-02 00:00:00 a$")
        self.assertRegex(lines[1], r"^l.* link -> sub/large$")
        self.assertEqual(json.loads(self.output("ls", "--json", f"{self.key}/a")), [
            {"path": "a", "kind": "file", "mode": 0o640, "uid": os.geteuid(), "gid": os.getegid(),
             "mtime": 86400, "mtime_ns": 0, "links": 1, "size": 5, "score": score(b"alpha").hex()}])
        self.assertEqual(json.loads(self.output("ls", "--json")), [{"score": self.key}])

    def test_diff(self):
        self.shell("chmod 600 tree/a; rm tree/link; touch tree/new; echo >> tree/sub/large")
        after = self.output("put", "tree")
        self.assertEqual(self.output("diff", self.key, after).split("\n"),
                         ["m .", "m a", "- link", "+ new", "M sub/large"])
        rows = json.loads(self.output("diff", "--json", self.key, after))
        self.assertEqual([row["change"] for row in rows],
                         ["metadata", "metadata", "removed", "added", "content"])
        self.assertEqual(self.output("diff", after, after), "")
        self.assertEqual(json.loads(self.output("diff", "--json", after, after)), [])

    def test_stats(self):
        stats = json.loads(self.output("stats", "--json"))
        self.assertEqual((stats["pins"], stats["names"], stats["extents"]), (1, 0, 1))
        self.assertGreater(stats["block_bytes"], len(self.large))
        self.assertRegex(self.output("stats"), rf"^blocks +{stats['blocks']}, holding 9\S+ KiB")


harness.main()
