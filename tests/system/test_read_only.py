"""A store that cannot be written refuses writes at once, and any number of readers share it."""

import errno
import os
import subprocess

from support.harness import main, require_programs, wait_for
from support.mounts import MIB, MountCase, jupiter_mounts

FAILING_SYNC = """
#include <errno.h>
#include <unistd.h>
#include <sys/syscall.h>
int fsync(int fd)
{
    return access("%s", F_OK) == 0 ? (errno = EIO, -1) : (int)syscall(SYS_fsync, fd);
}
"""


class ReadOnlyCase(MountCase):
    def fill(self):
        self.data = self.random.randbytes(MIB)
        self.jupiter("put", "--name", "n", self.write("file", self.data))

    def assert_readers_share(self, store):
        """The first is held up by its pipe for as long as the others run."""
        first = self.start("jupiter", "-s", store, "get", "name:n", stdout=subprocess.PIPE)
        head = first.stdout.read(1)
        self.assertTrue(self.jupiter("-s", store, "get", "name:n").stdout == self.data)
        self.jupiter("-s", store, "check")
        self.assertFalse((self.store / "socket").exists())
        self.assertTrue(head + first.stdout.read() == self.data)
        first.finish()

    def assert_put_refused(self, store):
        """Its input never ends. Returns what it said."""
        put = self.start("jupiter", "-s", store, "put", "-", stdin=subprocess.PIPE)
        put.finish(1)
        self.assertIn("read-only", put.log())
        return put.log()

    def assert_mounts_read_only(self, store, point):
        mount = self.mount("-s", store, at=self.dir / point)
        self.assertIn("mounting read-only", mount.log())
        self.assertIn("ro", jupiter_mounts()[mount.point])
        for change in "mkdir", "touch":
            refusal = self.command(change, f"{point}/ingest/new", status=1)
            self.assertIn(b"Read-only file system", refusal.stderr)
        return mount


class Filesystem(ReadOnlyCase):
    def setUp(self):
        super().setUp()
        self.require_root()
        self.view = self.dir / "view"
        self.view.mkdir()

    def make_view(self):
        self.fill()
        self.command("mount", "--bind", "-o", "ro", self.store, self.view)
        self.addCleanup(self.command, "umount", "-l", self.view)

    def test_commands_mounts_and_daemons_read_it_together(self):
        self.jupiter("init", "--shards", "2")
        self.make_view()
        daemons = [self.daemon("-s", self.view) for _ in range(2)]
        for point, store in ("one", self.view), ("two", self.view), ("far", daemons[0].address):
            self.assert_mounts_read_only(store, point)
            self.assert_put_refused(store)
        self.assert_readers_share(self.view)
        self.command("cmp", "one/name/n", "two/name/n")
        self.assertNotIn("will wait", daemons[0].log())

    def test_it_is_shared_even_without_its_identity(self):
        self.make_view()
        (self.store / "identity").unlink()
        self.assert_readers_share(self.view)

    def test_a_writer_waits_for_the_readers(self):
        self.make_view()
        mount = self.mount("-s", self.view)
        put = self.start("jupiter", "put", "--name", "later", "file")
        put.wait_for_log("waiting")
        self.unmount(mount)
        put.finish()

    def test_a_reader_goes_through_a_writer(self):
        self.make_view()
        self.daemon()
        key = self.output("put", "-", input=b"later")
        self.assertEqual(self.output("-s", self.view, "get", key), "later")


class Permissions(ReadOnlyCase):
    def prepare(self):
        self.fill()
        self.become_ordinary_user()

    def assert_read_only_for(self, path):
        mode = path.stat().st_mode
        path.chmod(mode & ~0o222)
        with self.subTest(path):
            self.assertIn(f"{path}: cannot write", self.assert_put_refused(self.store))
            self.assert_readers_share(self.store)
            self.unmount(self.assert_mounts_read_only(self.store, "mnt"))
        path.chmod(mode)
        self.jupiter("put", "file")

    def last_extent(self, pattern):
        return max(self.store.glob(f"{pattern}/data/0*"))

    def test_any_part_of_the_log_will_do(self):
        self.prepare()
        for path in self.store, self.store / "data", self.last_extent("."):
            self.assert_read_only_for(path)

    def test_so_will_one_shard_or_catalog(self):
        self.jupiter("init", "--shards", "2")
        self.prepare()
        for path in self.last_extent("shards/*1"), self.last_extent("**/catalog-*").parent:
            self.assert_read_only_for(path)

    def test_a_sealed_extent_may_be_read_only(self):
        self.write("store/jupiter.conf", "extentsize 512k")
        self.prepare()
        (self.store / "data/000001").chmod(0o400)
        self.assertEqual(self.jupiter("put", "-", input=b"new").stderr, b"")

    def test_a_reader_changes_nothing_that_it_could(self):
        self.prepare()
        (self.store / "data").chmod(0o500)
        (self.store / "heap").unlink()
        before = sorted(os.listdir(self.store))
        self.jupiter("check", status=None)
        self.jupiter("peer", "add", "ab" * 32, status=1)
        self.assertEqual(sorted(set(os.listdir(self.store)) - {"key"}), before)


class FailedSync(MountCase):
    def setUp(self):
        super().setUp()
        require_programs("cc")
        self.command("cc", "-shared", "-fPIC", "-o", "sync.so", "-xc", "-",
                     input=(FAILING_SYNC % (self.dir / "fail")).encode())
        self.faulty = {"LD_PRELOAD": self.dir / "sync.so",
                       "ASAN_OPTIONS": self.env["ASAN_OPTIONS"] + ":verify_asan_link_order=0"}

    def assert_ingest_refuses(self, file):
        for change in (lambda: file.write(b"more"), (self.ingest / "new").mkdir,
                       (self.ingest / "new").touch, (self.ingest / "old").unlink,
                       lambda: (self.ingest / "new").symlink_to("old"),
                       lambda: os.open(self.ingest / "old", os.O_WRONLY)):
            with self.assert_errno(errno.EIO):
                change()

    def test_an_owner_refuses_changes_whoever_met_the_failure(self):
        mount = self.mount(env=self.faulty)
        file = self.open(self.ingest / "old")
        os.fsync(file.fileno())
        self.write("fail")
        self.jupiter("put", "-", input=b"guest", status=1)
        self.assert_ingest_refuses(file)
        mount.stop(status=1)

    def test_a_client_refuses_them_until_the_daemon_is_restarted(self):
        daemon = self.daemon(env=self.faulty)
        mount = self.mount()
        file = self.open(self.ingest / "old")
        os.fsync(file.fileno())
        self.write("fail")
        file.write(b"data")
        with self.assert_errno(errno.EIO):
            os.fsync(file.fileno())
        self.assert_ingest_refuses(file)
        daemon.stop(status=1)
        self.daemon()
        wait_for(lambda: not self.command("mkdir", "mnt/ingest/new", status=None).returncode,
                 "the mount to take changes again")
        mount.stop()


main()
