"""When changes to ingest/ are durable, and what happens when they cannot be made so."""

import errno
import os
import signal
import subprocess

from support.harness import main, wait_for
from support.mounts import INGEST_NAME, MIB, SCORE_XATTR, MountCase, block_score

HEADER_SIZE = 72  # of a record


class CommitCase(MountCase):
    def committed(self, name):
        """The bytes that the ingest name has for a file, or None."""
        result = self.jupiter("get", f"name:{INGEST_NAME}/{name}", status=None)
        return None if result.returncode else result.stdout


class Commits(CommitCase):
    def assert_survives_a_crash(self, action, flags=0):
        mount = self.mount()
        file = self.open(self.ingest / "file", os.O_WRONLY | os.O_CREAT | flags)
        file.write(b"kept")
        action(file)
        self.crash(mount)
        self.mount()
        self.assertEqual(self.receipt("file"), block_score(b"kept"))

    def test_at_fsync(self):
        self.assert_survives_a_crash(os.fsync)

    def test_at_fsync_of_the_directory(self):
        def close_and_sync(file):
            file.close()
            directory = os.open(self.ingest, os.O_RDONLY)
            os.fsync(directory)
            os.close(directory)
        self.assert_survives_a_crash(close_and_sync)

    def test_at_each_write_with_o_dsync(self):
        self.assert_survives_a_crash(lambda _: None, os.O_DSYNC)

    def test_at_a_receipt(self):
        self.assert_survives_a_crash(lambda _: self.receipt("file"))

    def test_at_the_xattr_of_a_directory_above(self):
        self.assert_survives_a_crash(lambda _: os.getxattr(self.ingest, SCORE_XATTR))

    def test_at_unmount_and_at_a_signal(self):
        for end in self.unmount, lambda mount: mount.stop():
            mount, data = self.mount(), self.random.randbytes(9)
            (self.ingest / "file").write_bytes(data)
            end(mount)
            self.assertEqual(self.committed("file"), data)

    def test_a_signal_does_not_cut_the_last_commit_short(self):
        def has_device_open():
            return self.command("find", f"/proc/{mount.pid}/fd", "-lname", "/dev/fuse",
                                status=None).stdout
        daemon, mount = self.daemon(), self.mount()
        (self.ingest / "file").write_bytes(b"last")
        daemon.send_signal(signal.SIGSTOP)
        try:
            self.command("fusermount3", "-u", self.mnt)
            wait_for(lambda: not has_device_open(), "the mount to stop serving")
            mount.terminate()
        finally:
            daemon.send_signal(signal.SIGCONT)
        mount.finish(None)  # if a tick made the commit, the signal may come after the last use
        self.assertIn(mount.returncode, (0, -signal.SIGTERM))
        self.assertEqual(self.committed("file"), b"last")

    def test_unasked_soon_after_a_change(self):
        # A mount that owned the store would commit whenever a command came.
        self.daemon()
        mount = self.mount()
        (self.ingest / "closed").write_bytes(b"one")
        writer = self.start("dd", "bs=1M", "of=mnt/ingest/open", stdin=subprocess.PIPE, bufsize=0)
        writer.stdin.write(b"two")
        wait_for(lambda: self.committed("open") == b"two", "a commit")
        self.crash(mount)
        writer.crash()
        self.mount()
        self.assertEqual(self.receipt("closed"), block_score(b"one"))

    def test_replacing_a_file_with_an_open_one_leaves_one_of_the_two(self):
        mount = self.mount()
        (self.ingest / "file").write_bytes(b"old")
        other = self.open(self.ingest / "other")
        self.open(self.ingest / "new").write(b"new")
        os.rename(self.ingest / "new", self.ingest / "file")
        os.fsync(other)
        self.crash(mount)
        self.assertEqual(self.committed("file"), b"new")

    def test_the_cost_follows_the_change(self):
        for number in range(3000):
            self.write(f"tree/{number % 2}/{number:0200}")
        self.jupiter("put", "--name", INGEST_NAME, "tree")
        self.write("store/jupiter.conf", "codec none")
        self.mount()
        before = (self.store / "data/000001").stat().st_size
        (self.ingest / "1/new").write_bytes(b"new")
        self.receipt("1/new")
        self.assertLess((self.store / "data/000001").stat().st_size - before, 1500 * 200)
        self.assertEqual(len(os.listdir(self.names / INGEST_NAME / "1")), 1501)


class FullDisk(CommitCase):
    def test_a_failed_store_write_is_reported_and_harms_nothing_else(self):
        disk = self.tmpfs("disk", "8M")
        self.env["JUPITER_STORE"] = str(disk / "store")
        mount = self.mount()
        (self.ingest / "early").write_bytes(b"early")
        data = self.random.randbytes(10 * MIB)
        with self.assert_errno(errno.ENOSPC):
            (self.ingest / "big").write_bytes(data)
        with self.assert_errno(errno.ENOSPC):
            self.receipt("big")
        self.assertEqual(self.receipt("early"), block_score(b"early"))

        self.command("mount", "-o", "remount,size=64M", disk)
        (self.ingest / "big").write_bytes(data)
        self.remount(mount)
        self.assertEqual(self.receipt("big"), self.score(data))

    def test_only_writes_out_of_order_need_the_spool(self):
        self.mount("-o", f"spool={self.tmpfs('spool', '64k')}")
        data = self.random.randbytes(2 * MIB)
        file = self.open(self.ingest / "file")
        self.assertEqual(file.write(data), len(data))
        with self.assert_errno(errno.ENOSPC):
            os.pwrite(file.fileno(), bytes(MIB // 2), 0)
        self.assertEqual(self.receipt("file"), self.score(data))


class Restarts:
    def setUp(self):
        super().setUp()
        self.extent = self.store / "data/000001"
        self.data = self.random.randbytes(12 * MIB)
        self.jupiter("put", "-", input=b"")
        self.write("store/jupiter.conf", "codec none")
        self.begin()

    def begin(self):
        self.server = self.daemon()
        self.mounted = self.mount(*self.reach_store())
        (self.ingest / "early").write_bytes(b"early")
        self.receipt("early")

    def restart(self):
        self.server.crash()
        self.server = self.daemon(listen=self.server.address)

    def start_writing(self):
        """Returns once the server has some of the data. Our own file would be flushed by a fork."""
        before = self.extent.stat().st_size
        writer = self.start("dd", "bs=1M", "of=mnt/ingest/victim", stdin=subprocess.PIPE)
        writer.stdin.write(self.data)
        writer.stdin.flush()
        wait_for(lambda: self.extent.stat().st_size > before + MIB, "blocks to be written")
        return writer

    def write_and_close(self):
        writer = self.start("dd", "of=mnt/ingest/victim", stdin=subprocess.PIPE)
        writer.stdin.write(self.data[:1000])
        writer.stdin.close()
        writer.finish()

    def write_and_lose(self):
        """Restarts on a copy from before the write. If a commit got in first, it starts over."""
        for _ in range(50):
            self.shell("cp -a store copy")
            self.write_and_close()
            self.server.crash()
            was_committed = b"victim" in self.extent.read_bytes()
            self.shell("rm -r store; mv copy store")
            if not was_committed:
                self.server = self.daemon(listen=self.server.address)
                return
            self.crash(self.mounted)
            self.begin()
        self.fail("every write was committed at once")

    def test_the_mount_reconnects(self):
        writer = self.start_writing()
        self.server.stop()
        self.server = self.daemon(listen=self.server.address)
        writer.stdin.write(b"the rest")
        writer.stdin.close()
        writer.finish()
        tree = self.scores / self.receipt("")
        self.assertEqual(block_score((tree / "victim").read_bytes()),
                         block_score(self.data + b"the rest"))
        self.assertEqual((tree / "early").read_bytes(), b"early")
        self.unmount(self.mounted)

    def test_an_open_file_whose_blocks_are_gone_fails(self):
        writer = self.start_writing()
        wait_for(lambda: self.data[:1000] in self.extent.read_bytes(), "the first block")
        self.server.crash()
        with open(self.extent, "r+b") as extent:
            extent.seek(extent.read().index(self.data[:1000]) - HEADER_SIZE)
            extent.write(bytes(HEADER_SIZE))
        self.server = self.daemon(listen=self.server.address)
        writer.stdin.write(b"the rest")
        writer.stdin.close()
        writer.finish(1)
        self.assertIn("Input/output error", writer.log())
        with self.assert_errno(errno.EIO):
            self.receipt("victim")
        self.unmount(self.mounted)

    def test_a_closed_file_whose_blocks_are_gone_has_no_receipt_until_rewritten(self):
        self.write_and_lose()
        for name in "victim", "":
            with self.assert_errno(errno.EIO):
                self.receipt(name)
        with self.assert_errno(errno.EIO):
            os.rename(self.ingest / "victim", self.ingest / "early")
        (self.ingest / "victim").write_bytes(b"again")
        self.assertEqual((self.scores / self.receipt("") / "victim").read_bytes(), b"again")
        self.assertEqual(self.receipt("early"), block_score(b"early"))
        self.unmount(self.mounted)


class RestartsOverTcp(Restarts, CommitCase):
    def reach_store(self):
        return ["-s", self.server.address]


class RestartsThroughSocket(Restarts, CommitCase):
    def reach_store(self):
        return []

    def test_the_ingest_name_is_taken_up_again(self):
        self.restart()
        (self.ingest / "late").write_bytes(b"late")
        self.unmount(self.mounted)
        self.assertEqual([self.committed("early"), self.committed("late")], [b"early", b"late"])

    def test_what_another_mount_committed_meanwhile_is_not_overwritten(self):
        self.restart()
        other = self.mount(at=self.dir / "other")
        self.shell("echo theirs > other/ingest/theirs")
        self.unmount(other)
        (self.ingest / "ours").write_bytes(b"ours")
        with self.assert_errno(errno.EBUSY):
            self.receipt("ours")
        self.unmount(self.mounted, status=1)
        self.assertEqual(self.committed("theirs"), b"theirs\n")


if __name__ == "__main__":
    main()
