"""A mount keeps from gc what it is using, and nothing else."""

import errno
import os
import signal

from support.harness import main, wait_for
from support.mounts import INGEST_NAME, MIB, MountCase


class GcCase(MountCase):
    def data(self, size=MIB // 2):
        return self.random.randbytes(size)

    def is_on_disk(self, data):
        return any(data[:64] in extent.read_bytes() for extent in self.store.glob("data/[0-9]*"))

    def collect(self):
        if INGEST_NAME in self.output("name", "list"):
            self.jupiter("forget", "--keep-last", "1", f"name:{INGEST_NAME}")
        self.jupiter("gc", "--all")

    def assert_freed(self, data):
        wait_for(lambda: self.collect() or not self.is_on_disk(data), "the mount to let go")

    def wait_for_a_renewal(self):
        """The mount renews its holds after each commit, so the next shows that it has done so."""
        for name in "ab":
            (self.ingest / name).touch()
            wait_for(lambda: not self.jupiter("get", f"name:{INGEST_NAME}/{name}",
                                              status=None).returncode, "a commit")

    def collect_all_that_is_let_go(self):
        """Once a decoy has gone, so has all from before it that the mount did not hold again."""
        decoy = self.data(100)
        (self.ingest / "decoy").write_bytes(decoy)
        self.assertTrue(self.is_on_disk(decoy))
        (self.ingest / "decoy").unlink()
        self.assert_freed(decoy)


class EitherWay:
    def test_ingest_keeps_what_it_has_and_what_is_open(self):
        moved, removed, unlinked = self.data(), self.data(), self.data()
        (self.ingest / "old").mkdir()
        for name, data in ("moved", moved), ("removed", removed), ("unlinked", unlinked):
            (self.ingest / "old" / name).write_bytes(data)
        file = self.open(self.ingest / "old/unlinked", os.O_RDWR)
        os.fsync(file)
        (self.ingest / "old/moved").rename(self.ingest / "moved")
        self.shell("rm -r mnt/ingest/old")
        self.assert_freed(removed)
        self.assertEqual(file.readall(), unlinked)
        file.close()
        self.assert_freed(unlinked)
        self.assertEqual((self.scores / self.receipt("moved")).read_bytes(), moved)

    def test_bytes_that_have_no_score_yet_are_kept(self):
        data, file = self.data(12 * MIB), self.open(self.ingest / "file", os.O_RDWR | os.O_CREAT)
        (self.ingest / "file").unlink()  # so that no flush stores it
        file.write(data)
        wait_for(lambda: self.is_on_disk(data), "the first block")
        self.wait_for_a_renewal()
        self.collect()
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        self.assertTrue(os.pread(file.fileno(), len(data), 0) == data)

    def test_a_forgotten_tree_stays_while_anything_in_it_is_open(self):
        data, lone = self.data(), self.data()
        self.write("tree/inner/file", data)
        tree, score = self.output("put", "tree"), self.output("put", "-", input=lone)
        directory = os.open(self.scores / tree / "inner", os.O_RDONLY)
        try:
            with open(self.scores / score, "rb") as file:
                self.jupiter("forget", tree, score)
                self.collect_all_that_is_let_go()
                self.assertEqual(file.read(), lone)
            self.assertEqual(os.listdir(directory), ["file"])
            self.assertEqual((self.scores / tree / "inner/file").read_bytes(), data)
        finally:
            os.close(directory)
        self.assert_freed(data)
        for path in self.scores / score, self.scores / tree / "inner/file":
            with self.assert_errno(errno.ENOENT):
                path.read_bytes()
        self.assertFalse((self.scores / tree).exists())
        self.jupiter("put", "tree")
        self.assertEqual((self.scores / tree / "inner/file").read_bytes(), data)


class AsOwner(EitherWay, GcCase):
    def setUp(self):
        super().setUp()
        self.mount()

    def test_what_is_removed_can_be_freed_at_once(self):
        data = self.data()
        (self.ingest / "file").write_bytes(data)
        score = self.receipt("file")
        (self.ingest / "file").unlink()
        self.assertIn(b"in use", self.jupiter("forget", f"name:{INGEST_NAME}", status=1).stderr)
        self.jupiter("forget", score)
        self.collect()
        self.assertFalse(self.is_on_disk(data))

    def test_a_read_only_mount_keeps_the_version_that_it_shows(self):
        self.write("mnt/ingest/old/file")
        self.mount("-o", "ro", at=self.dir / "other")
        self.shell("rm -r mnt/ingest/old")
        self.collect_all_that_is_let_go()
        self.assertEqual(os.listdir(self.dir / "other/ingest/old"), ["file"])


class AsClient(EitherWay, GcCase):
    def setUp(self):
        super().setUp()
        self.daemon()
        self.mount()


class Restarts(GcCase):
    def setUp(self):
        super().setUp()
        self.server = self.daemon()

    def restart_behind(self, mount, action):
        """The mount does not get to hold anything again before the action is done."""
        mount.send_signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, mount.pid, os.WSTOPPED | os.WNOWAIT)
            self.server.stop()
            action()
            self.server = self.daemon(listen=self.server.address)
        finally:
            mount.send_signal(signal.SIGCONT)

    def test_an_open_file_is_held_again(self):
        data = self.data()
        score, mount = self.output("put", "-", input=data), self.mount()
        with open(self.scores / score, "rb") as file:
            self.restart_behind(mount, lambda: self.jupiter("forget", score))
            self.wait_for_a_renewal()
            self.collect()
            self.assertEqual(file.read(), data)
        self.unmount(mount)

    def test_a_command_that_owns_the_store_meanwhile_is_not_kept_from_ending(self):
        mount = self.mount()
        self.server.stop()
        os.mkfifo(self.dir / "fifo")
        command = self.start("jupiter", "put", "fifo")
        command.wait_until((self.store / "socket").exists, "the store to be served")
        reader = self.start("ls", self.names)
        server = self.start("jupiterd", "--listen", "127.0.0.1:0", "--http", "off")
        server.wait_for_log("waiting")
        self.write("fifo", "data")
        command.finish()
        server.wait_for_log("serving ")
        reader.finish(None)
        (self.ingest / "file").touch()
        self.assertEqual(self.receipt("file"), self.score(b""))
        self.unmount(mount)

    def test_a_tree_with_no_name_is_kept_until_a_restart_and_then_has_no_receipt(self):
        data, mount = self.data(), self.mount("-s", self.server.address)
        (self.ingest / "file").write_bytes(data)
        self.collect_all_that_is_let_go()
        self.assertTrue(self.is_on_disk(data))
        self.restart_behind(mount, self.collect)
        (self.ingest / "late").touch()
        for name in "file", "":
            with self.assert_errno(errno.EIO):
                self.receipt(name)
        self.assertEqual(self.output("ls"), "")
        self.unmount(mount, status=1)

    def test_a_forgotten_ingest_name_is_not_built_on(self):
        mount = self.mount()
        (self.ingest / "early").touch()
        self.receipt("early")
        self.restart_behind(mount, lambda: self.jupiter("forget", f"name:{INGEST_NAME}"))
        (self.ingest / "late").touch()
        with self.assert_errno(errno.EIO):
            self.receipt("late")
        self.unmount(mount, status=1)
        self.assertIn("mount again", mount.log())


if __name__ == "__main__":
    main()
