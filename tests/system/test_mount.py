"""The main job, by each way that a mount can reach a store, and sharing a store while mounted."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

from support.harness import main, wait_for
from support.mounts import INGEST_NAME, MIB, SCORE_XATTR, MountCase, block_score, jupiter_mounts


class MainJob:
    def test_a_file_goes_in_and_comes_back_by_its_score(self):
        self.write("big", self.random.randbytes(5 * MIB + 1))
        self.mount(*self.reach_store())
        self.shell("""cp big mnt/ingest/
                      cat mnt/receipt/big > receipt
                      cmp "mnt/score/$(cat mnt/receipt/big)" big""")
        score = self.score("big")
        self.assertEqual((self.dir / "receipt").read_text(), score + "\n")
        self.assertEqual(self.output("put", "big"), score)

    def test_a_receipt_straight_after_close_is_right(self):
        def write_and_check(number):
            for size in range(10):
                data = str(number).encode() * 1000 * size
                (self.ingest / str(number)).write_bytes(data)
                self.assertEqual(self.receipt(str(number)), block_score(data))
        self.mount(*self.reach_store())
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(write_and_check, range(4)))


class Local(MainJob, MountCase):
    def reach_store(self):
        return []


class ThroughSocket(MainJob, MountCase):
    def reach_store(self):
        self.daemon()
        return []


class OverTcp(MainJob, MountCase):
    def reach_store(self):
        return ["-s", self.daemon().address]

    def test_there_are_no_listings_and_ingest_lasts_only_while_mounted(self):
        mount = self.mount(*self.reach_store())
        (self.ingest / "file").write_bytes(b"kept")
        score = self.receipt("file")
        for directory in self.scores, self.names:
            with self.assert_errno(errno.EACCES):
                os.listdir(directory)
        self.assertGreater(os.statvfs(self.mnt).f_blocks, 0)
        self.remount(mount)
        self.assertEqual(os.listdir(self.ingest), [])
        self.assertEqual((self.scores / score).read_bytes(), b"kept")


class Receipts(MountCase):
    def test_only_a_receipt_pins(self):
        self.mount()
        for name in "ab":
            (self.ingest / name).write_text(name)
        os.mknod(self.ingest / "empty")
        os.fsync(self.open(self.ingest / "a").fileno())
        self.assertEqual(self.pins(), set())
        self.assertEqual(self.receipt("a"), block_score(b"a"))
        self.assertEqual(os.getxattr(self.ingest / "b", SCORE_XATTR).decode(), block_score(b"b"))
        root = os.getxattr(self.ingest, SCORE_XATTR).decode()
        self.assertEqual(self.pins(), {block_score(b"a"), block_score(b"b"), root})
        self.assertEqual((self.scores / root / "empty").read_bytes(), b"")

    def test_the_xattr_is_neither_listed_nor_settable(self):
        self.mount()
        (self.ingest / "file").touch()
        self.assertEqual(os.listxattr(self.ingest / "file"), [])
        with self.assert_errno(errno.EPERM):
            os.setxattr(self.ingest / "file", SCORE_XATTR, b"0" * 64)

    def test_receipts_mirror_ingest(self):
        self.mount()
        self.assertFalse((self.receipts / "d").exists())
        self.shell("cd mnt/ingest; mkdir d; echo 1 > d/a")
        self.assertEqual(self.receipt("d/a"), block_score(b"1\n"))
        self.shell("cd mnt/ingest; mv d e; mv e/a e/b; echo 2 >> e/b")
        self.assertEqual([os.listdir(self.receipts), os.listdir(self.receipts / "e")],
                         [["e"], ["b"]])
        self.assertFalse((self.receipts / "d/a").exists())
        self.assertEqual(self.receipt("e/b"), block_score(b"1\n2\n"))
        self.assertEqual((self.receipts / "e/b").stat().st_size, 65)

    def test_neither_a_receipt_nor_a_close_seals_a_file(self):
        self.mount()
        file = self.open(self.ingest / "file")
        file.write(b"one")
        self.assertEqual(self.receipt("file"), block_score(b"one"))
        file.write(b"two")
        os.close(os.dup(file.fileno()))
        file.write(b"three")
        self.assertEqual((self.scores / self.receipt("") / "file").read_bytes(), b"onetwothree")


class Sharing(MountCase):
    def test_a_second_copy_takes_almost_no_room(self):
        def log_size():
            return sum(extent.stat().st_size for extent in (self.store / "data").glob("0*"))
        self.write("big", self.random.randbytes(16 * MIB))
        self.mount()
        self.shell("cp big mnt/ingest/first; cat mnt/receipt/first")
        before = log_size()
        self.shell("cp big mnt/ingest/second; cmp mnt/receipt/first mnt/receipt/second")
        self.assertGreater(before, 16 * MIB)
        self.assertLess(log_size() - before, before / 1000)

    def test_mount_returns_once_mounted_and_makes_the_default_store(self):
        self.env.pop("JUPITER_STORE")
        self.assertEqual(self.jupiter("mount", "mnt").stderr, b"")
        self.assertEqual(sorted(os.listdir(self.mnt)), ["ingest", "name", "receipt", "score"])
        self.shell("echo last > mnt/ingest/file; fusermount3 -u mnt")
        self.assertEqual(self.output("get", f"name:{INGEST_NAME}/file"), "last")
        store = self.dir / ".local/share/jupiter"
        wait_for(lambda: self.command("flock", "-n", store, "true", status=None).returncode == 0,
                 "the mount to let go of the store")

    def test_commands_work_while_mounted(self):
        self.mount()
        (self.ingest / "file").write_text("fresh\n")
        self.assertEqual(self.output("get", f"name:{INGEST_NAME}/file"), "fresh")
        self.assertFalse((self.scores / block_score(b"later")).exists())
        score = self.output("put", "--name", "n", "-", input=b"later")
        self.assertEqual((self.scores / score).read_bytes(), b"later")
        self.assertIn(INGEST_NAME, self.output("name", "list"))

    def test_two_mounts_cannot_hold_one_ingest_name(self):
        first = self.mount()
        refusal = self.command("jupiterfs", "other", status=1).stderr
        self.assertIn(b"another mount has the ingest name", refusal)
        self.assertNotIn(str(self.dir / "other"), jupiter_mounts())

        second = self.mount("-o", "ingest=second", at=self.dir / "other")
        self.command("fusermount3", "-u", self.mnt)
        self.shell("echo still > other/ingest/file")
        self.unmount(second)
        first.finish()
        self.assertEqual(self.output("get", "name:second/file"), "still")

    def test_a_read_only_mount_shows_ingest_without_holding_its_name(self):
        self.mount()
        (self.ingest / "file").write_bytes(b"seen")
        reader = self.mount("-o", "ro", at=self.dir / "ro")
        self.assertEqual((self.dir / "ro/receipt/file").read_text(), block_score(b"seen") + "\n")
        with self.assert_errno(errno.EROFS):
            (self.dir / "ro/ingest/new").touch()
        self.unmount(reader)


if __name__ == "__main__":
    main()
