"""Two machines that share a network filesystem cannot both own a store.

Each machine is a bindfs mount of one directory. As NFS does, it passes on the locks of regular
files, and keeps those of directories to itself.
"""

import os
import shutil
import subprocess

from support.harness import main, require_programs
from support.mounts import MountCase


class Hosts(MountCase):
    def setUp(self):
        super().setUp()
        require_programs("bindfs")
        self.require_root()
        self.share = self.dir / "share"
        self.share.mkdir()
        self.here, self.there = self.new_host("here"), self.new_host("there")

    def new_host(self, name):
        (point := self.dir / name).mkdir()
        process = self.start("bindfs", "-f", "--multithreaded", "--enable-lock-forwarding", "-o",
                             "attr_timeout=0,entry_timeout=0", self.share, point)
        process.wait_until(lambda: os.path.ismount(point), "it mounted")
        self.addCleanup(process.finish, None)
        self.addCleanup(self.command, "fusermount3", "-uz", point)
        return point

    def hold(self, store, data):
        """A put that owns the store until its input is closed."""
        put = self.start("jupiter", "-s", store, "put", "-", stdin=subprocess.PIPE)
        put.stdin.write(data)  # more than a pipe holds, so the put is reading by now
        put.stdin.flush()
        return put

    def check_turns(self, first_store, second_store):
        first, second = self.random.randbytes(1 << 20), self.random.randbytes(1000)
        owner = self.hold(first_store, first)
        other = self.start("jupiter", "-s", second_store, "put", self.write("second", second))
        other.wait_for_log("in use by a process on another machine; waiting")
        owner.stdin.close()
        owner.finish()
        other.finish()
        for data in first, second:
            self.assertTrue(self.jupiter("-s", second_store, "get", self.score(data)).stdout == data)
        self.jupiter("-s", second_store, "check")

    def test_a_new_store(self):
        self.check_turns(self.here / "store", self.there / "store")

    def test_a_store_that_has_no_lock_file_yet(self):
        self.jupiter("-s", self.share / "store", "init")
        (self.share / "store/lock").unlink()
        self.check_turns(self.here / "store", self.there / "store")

    def test_a_log_that_two_copies_of_a_store_lead_to(self):
        self.write("one/jupiter.conf", f"data {self.here}/log")
        self.jupiter("-s", "one", "init")
        shutil.copytree(self.dir / "one", self.dir / "two")
        self.write("two/jupiter.conf", f"data {self.there}/log")
        self.check_turns("one", "two")

    def test_a_log_that_two_stores_link_to(self):
        self.jupiter("-s", "one", "init")
        shutil.move(self.dir / "one/data", self.share / "log")
        shutil.copytree(self.dir / "one", self.dir / "two")
        (self.dir / "one/data").symlink_to(self.here / "log")
        (self.dir / "two/data").symlink_to(self.there / "log")
        self.check_turns("one", "two")

    def test_a_directory_that_is_no_store_gets_no_lock_file(self):
        self.write("other/file")
        self.jupiter("-s", "other", "put", "-", input=b"data", status=1)
        self.jupiter("-s", self.share, "stats", status=1)
        self.assertEqual(os.listdir(self.dir / "other") + os.listdir(self.share), ["file"])


main()
