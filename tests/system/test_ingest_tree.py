"""Corners of the ingest tree that random operations are unlikely to reach."""

import errno
import os
import struct

from support.harness import main
from support.mounts import MountCase, block_score


class Tree(MountCase):
    def assert_scored_as_put_would(self, name):
        self.command("cp", "-a", self.scores / self.receipt(name), "copy")
        self.assertEqual(self.receipt(name), self.score("copy"))

    def test_hard_links_to_an_unstored_file_follow_their_directory(self):
        self.mount()
        self.shell("cd mnt/ingest; mkdir -p top/a top/z/deep")
        top = self.ingest / "top"
        other, file = self.open(self.ingest / "other"), self.open(top / "a/file")
        os.link(top / "a/file", top / "link")
        os.fsync(other)
        os.rename(top / "a", top / "z/deep/a")
        file.close()
        self.assert_scored_as_put_would("top")

    def test_hard_links_are_joined_again_after_a_remount(self):
        mount = self.mount()
        self.shell("cd mnt/ingest; mkdir -p a/b c; echo 1 > a/b/file; ln a/b/file c/link")
        self.remount(mount)
        self.shell("echo 2 >> mnt/ingest/c/link")
        self.assertEqual(self.receipt("a/b/file"), block_score(b"1\n2\n"))
        self.assert_scored_as_put_would("")

    def test_inode_numbers_outlast_the_kernel_s_memory(self):
        def numbers():
            return {path: path.stat().st_ino for path in self.ingest.rglob("*")}
        self.require_root()
        self.mount()
        self.shell("cd mnt/ingest; mkdir -p d/m; touch d/{z,a,n,m/x}; ln d/n d/b")
        before = numbers()
        self.receipt("")
        self.make_kernel_forget()
        self.assertEqual(numbers(), before)

    def test_a_write_takes_capabilities_away(self):
        self.require_root()
        self.mount()
        file = self.open(self.ingest / "file")
        os.setxattr(file.fileno(), "security.capability", struct.pack("<5I", 2 << 24, 1, 0, 0, 0))
        file.write(b"another program")
        self.assertEqual(os.listxattr(file.fileno()), [])

    def test_a_spool_that_has_gone_is_an_io_error(self):
        (self.dir / "spool").mkdir()
        self.mount("-o", "spool=spool")
        (self.dir / "spool").rmdir()
        file = self.open(self.ingest / "file")
        file.write(b"data")
        with self.assert_errno(errno.EIO):
            os.pwrite(file.fileno(), b"D", 0)
        self.assertEqual(self.receipt("file"), block_score(b"data"))


if __name__ == "__main__":
    main()
