"""Bad input to a mount gets a message that names the cause, or the fitting errno."""

import errno
import os

from support.harness import main
from support.mounts import MIB, MountCase, block_score, jupiter_mounts


class Starting(MountCase):
    def assert_refused(self, cause, *arguments, status=1):
        self.assertIn(cause, self.jupiter("mount", *arguments, status=status).stderr.decode())
        self.assertNotIn(str(self.mnt), jupiter_mounts())

    def test_a_missing_device(self):
        self.require_root()
        result = self.command("unshare", "-m", "sh", "-c",
                              "mount -t tmpfs none /dev && jupiter mount mnt", status=1)
        self.assertIn(b"/dev/fuse is missing", result.stderr)
        self.assertEqual(os.listdir(self.dir), [])

    def test_bad_options_touch_nothing(self):
        self.assert_refused("nonsense", "-o", "nonsense", "mnt", status=2)
        self.assert_refused("--nonsense", "--nonsense", "mnt", status=2)
        self.assert_refused("1 to 1024 bytes", "-o", "ingest=", "mnt", status=2)
        self.assert_refused("1 to 1024 bytes", "-o", "ingest=" + "n" * 1025, "mnt", status=2)
        self.assert_refused("one directory", status=2)
        self.assert_refused("nowhere", "-o", "spool=nowhere", "mnt")
        self.assertEqual(os.listdir(self.dir), [])

    def test_bad_mount_points(self):
        self.write("file")
        self.assert_refused("Not a directory", "file")
        self.assert_refused("Not a directory", "file/below")
        self.assert_refused("hide the store", "-s", "mnt/store", "mnt")
        mount = self.mount(at=self.dir / "taken")
        self.assert_refused("mounted there already", "taken")
        mount.crash()
        self.assert_refused("fusermount3 -u", "taken")

    def test_bad_stores(self):
        self.write("papers/letter", "mine")
        self.assert_refused("papers", "-s", "papers", "mnt")
        self.assertEqual(os.listdir(self.dir / "papers"), ["letter"])
        self.assert_refused(str(self.store), "-o", "ro", "mnt")
        self.assertFalse(self.store.exists())
        self.jupiter("put", "--name", "letter", "papers/letter")
        self.assert_refused("not a directory", "-o", "ingest=letter", "mnt")

    def test_help_and_version(self):
        self.assertIn(b"ingest=NAME", self.command("jupiterfs", "--help").stdout)
        self.assertRegex(self.command("jupiterfs", "--version").stdout, rb"^jupiterfs \d")


class Mounted(MountCase):
    def test_malformed_and_unknown_keys_are_absent(self):
        score = self.output("put", "-", input=b"known")
        self.mount()
        self.assertEqual((self.scores / score.upper()).read_bytes(), b"known")
        for path in [self.scores / score[:-1], self.scores / (score + "0"), self.mnt / "other",
                     self.scores / ("g" * 64), self.scores / block_score(b"unknown"),
                     self.names / "unknown", self.names / "%", self.names / "%zz"]:
            with self.subTest(path), self.assert_errno(errno.ENOENT):
                path.stat()

    def test_only_ingest_can_be_changed(self):
        self.write("tree/file", "data")
        tree = self.scores / self.output("put", "tree")
        self.mount()
        (self.ingest / "file").touch()
        for directory in self.mnt, self.scores, self.names, self.receipts, tree:
            for change in os.mkdir, os.mkfifo, (self.ingest / "file").rename:
                with self.subTest(directory), self.assert_errno(errno.EROFS):
                    change(directory / "new")
        for file in tree / "file", self.receipts / "file":
            for change in os.unlink, lambda path: path.chmod(0), lambda path: path.write_text(""):
                with self.subTest(file), self.assert_errno(errno.EROFS):
                    change(file)
        with self.assert_errno(errno.EXDEV):
            os.link(tree / "file", self.ingest / "link")
        self.assertEqual((tree / "file").read_text(), "data")

    def test_ingest_is_write_only(self):
        self.mount()
        (self.ingest / "file").write_bytes(b"data")
        with self.assert_errno(errno.EACCES):
            (self.ingest / "file").read_bytes()
        self.assertEqual(self.open(self.ingest / "file", os.O_RDWR).read(), b"data")

    def test_only_its_creator_reads_back_a_small_file_made_with_o_rdwr(self):
        self.mount()
        file = self.open(self.ingest / "file", os.O_RDWR | os.O_CREAT)
        file.write(b"data")
        self.assertEqual((self.ingest / "file").read_bytes(), b"data")
        self.assertIn(b"Permission denied", self.command("cat", "mnt/ingest/file", status=1).stderr)
        file.truncate(4096)
        with self.assert_errno(errno.EACCES):
            (self.ingest / "file").read_bytes()

    def test_what_ingest_cannot_do(self):
        self.mount()
        with self.assert_errno(errno.ENAMETOOLONG):
            (self.ingest / ("n" * 256)).touch()
        with self.assert_errno(errno.EOPNOTSUPP):
            os.open(self.ingest, os.O_TMPFILE | os.O_WRONLY)
        (self.ingest / "file").write_bytes(b"data")
        self.command("fallocate", "--punch-hole", "-l", "2", self.ingest / "file", status=1)
        self.assertEqual(self.receipt("file"), block_score(b"data"))

    def test_a_damaged_block_is_an_io_error(self):
        score = self.output("put", self.write("big", self.random.randbytes(2 * MIB)))
        with open(self.store / "data/000001", "r+b") as extent:
            extent.seek(MIB)
            extent.write(b"damage" * 100)
        mount = self.mount()
        with self.assert_errno(errno.EIO):
            (self.scores / score).read_bytes()
        mount.wait_for_log("damaged")


if __name__ == "__main__":
    main()
