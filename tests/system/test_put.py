"""jupiter put and score."""

import json
import os
import signal
import subprocess

from support import harness
from support.wire import score

ODD_NAMES = [b"new\nline", b"back\\slash", b"\xff\xfe", b"\x1b[2J", b" ", b"\xc3\xa9", b"*", b"-x"]


class Put(harness.Case):
    def listing(self, key, **options):
        return self.output("ls", "-R", key, **options).split("\n")

    def test_a_small_file_has_the_score_of_its_bytes(self):
        for data in b"", b"hello", self.random.randbytes(256 * 1024):
            self.write("file", data)
            for command in ["score", "file"], ["put", "file"], ["put", "-"], ["block", "put"]:
                self.assertEqual(self.output(*command, input=data), score(data).hex())

    def test_a_large_file_is_stored_once(self):
        data = self.random.randbytes(5_000_000)
        self.write("file", data)
        key = self.output("score", "-", input=data)
        self.assertFalse(self.store.exists())
        self.assertEqual(self.output("put", "file"), key)
        blocks = json.loads(self.output("stats", "--json"))["blocks"]
        self.assertEqual(self.output("put", "-", input=data), key)
        self.assertEqual(json.loads(self.output("stats", "--json"))["blocks"], blocks)
        self.assertEqual(self.output("ls"), key)

    def test_several_paths_give_the_lines_of_sha256sum(self):
        for name in ODD_NAMES:
            self.write(name, b"same")
        expected = self.command("sha256sum", "--", *ODD_NAMES).stdout
        expected = expected.replace(expected.split()[0][-64:], score(b"same").hex().encode())
        self.assertEqual(self.jupiter("put", "--", *ODD_NAMES).stdout, expected)

    def test_odd_names_come_back_and_are_shown_safely(self):
        for name in ODD_NAMES:
            self.write(b"tree/" + name, name)
        key = self.output("put", "tree")
        for name in ODD_NAMES:
            self.assertEqual(self.jupiter("get", key.encode() + b"/" + name).stdout, name)
        self.assertEqual(self.listing(key), [r"\x1b[2J", " ", "*", "-x", r"back\\slash",
                                             r"new\nline", "é", r"\xff\xfe"])
        self.assertEqual(json.loads(self.output("ls", "--json", key))[-1]["path_hex"], "fffe")

    def test_a_missing_path(self):
        self.assertIn(b"nothing: cannot open", self.jupiter("put", "nothing", status=1).stderr)
        self.assertFalse(self.store.exists())
        self.write("a", "a")
        self.assertEqual(self.output("put", "nothing", "a", status=3), score(b"a").hex() + "  a")

    def test_exclude(self):
        everything = ["a.o", "b", "sub", "sub/b", "sub/b/c.o"]
        for name in "a.o", "b", "sub/b/c.o":
            self.write("tree/" + name)
        for patterns, left_out in [(["*.o"], ["a.o", "sub/b/c.o"]),
                                   (["b"], ["b", "sub/b", "sub/b/c.o"]),
                                   (["b/"], ["sub/b", "sub/b/c.o"]),
                                   (["/b", "./a.o"], ["b", "a.o"]),
                                   (["*/*/*.o"], ["sub/b/c.o"]),
                                   (["tree/b"], ["b"])]:
            options = [f"--exclude={pattern}" for pattern in patterns]
            key = self.output("put", *options, "tree")
            self.assertEqual(self.listing(key), [p for p in everything if p not in left_out])
            self.assertEqual(self.output("score", *options, "tree"), key)

    def test_one_file_system(self):
        private = ["unshare", "--mount", *([] if harness.IS_ROOT else ["--map-root-user"])]
        (self.dir / "tree/mount").mkdir(parents=True)
        mount = "mount -t tmpfs none tree/mount"
        if self.command(*private, *mount.split(), status=None).returncode:
            harness.cannot_run("mounting a tmpfs in a private namespace is not allowed")
        script = f"{mount}; touch tree/mount/a; jupiter put -x tree; jupiter put tree"
        within, across = self.command(*private, "sh", "-ec", script).stdout.split()
        self.assertEqual(self.listing(within), ["mount"])
        self.assertEqual(self.listing(across), ["mount", "mount/a"])

    def test_the_store_is_left_out_of_a_tree(self):
        self.write("a")
        self.assertEqual(self.listing(self.output("put", ".")), ["a"])
        for store in self.daemon().address, self.store:
            self.assertEqual(self.listing(self.output("-s", store, "put", ".")), ["a"])

    def bytes_read_by(self, *arguments):
        """The kernel adds what a finished child has read to its parent's count."""
        script = 'jupiter "$@" >&2; sed -n "s/^rchar: //p" /proc/$$/io'
        return int(self.command("sh", "-ec", script, "sh", *arguments).stdout)

    def test_a_name_rereads_only_what_changed(self):
        size = 4_000_000
        self.write("tree/large", self.random.randbytes(size))
        small = self.write("tree/small", "before")
        self.daemon()
        put = "put", "--name", "n", "tree"
        self.assertGreater(self.bytes_read_by(*put), size)
        harness.wait_for(lambda: self.bytes_read_by(*put) < size, "the files to count as settled")
        before = small.stat()
        small.write_text("after!")
        os.utime(small, ns=(before.st_atime_ns, before.st_mtime_ns))
        self.assertLess(self.bytes_read_by(*put), size)
        self.assertEqual(self.output("get", "name:n/small"), "after!")
        self.assertEqual(self.output("resolve", "name:n"), self.output("score", "tree"))
        self.assertGreater(self.bytes_read_by(*put, "--reread"), size)

    def test_what_an_ordinary_user_cannot_read_is_skipped(self):
        for name in "open", "secret", "shut/inner":
            self.write("tree/" + name, name)
        self.become_ordinary_user()
        self.shell("chmod 0 tree/secret tree/shut")
        result = self.jupiter("put", "tree", status=3)
        self.assertRegex(result.stderr, b"secret: .*denied.*\n.*shut: .*denied")
        key = result.stdout.decode().strip()
        self.assertEqual(self.output("get", key + "/open"), "open")
        self.assertNotIn("secret", self.listing(key))
        self.jupiter("put", "tree/secret", status=1)

    def test_files_that_change_or_vanish_under_way(self):
        large, later = self.write("tree/large"), self.write("tree/later", "gone")
        with large.open("wb") as file:
            file.writelines([self.random.randbytes(1 << 20)] * 128)
        put = self.start("jupiter", "put", "tree", stdout=subprocess.PIPE)
        put.pause_when(lambda: put.bytes_read() > 2 << 20, "the large file to be begun")
        later.unlink()
        os.truncate(large, 1000)
        put.send_signal(signal.SIGCONT)
        key = put.stdout.read().decode().strip()
        put.finish(3)
        self.assertRegex(put.log(), "large: .*changed(.|\n)*later: ")
        [entry] = json.loads(self.output("ls", "--json", key))
        self.assertEqual(entry["size"], len(self.jupiter("get", key + "/large").stdout))


harness.main()
