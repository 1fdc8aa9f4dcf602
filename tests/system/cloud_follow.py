"""Daemons and mounts that keep a store and its bucket level by themselves."""

import errno
import os

from support.harness import main
from support.mounts import INGEST_NAME, jupiter_mounts
from support.cloud_tier import TierCase


class Background(TierCase):
    def test_a_daemon_and_a_mount_upload_unasked(self):
        self.attach()
        daemon, data = self.daemon(), self.random.randbytes(300_000)
        key = self.output("-s", daemon.address, "put", "-", input=data)
        first_bucket, self.place = self.place, (f"{self.url}-mount", *self.place[1:])
        with self.using("mounted"):
            self.attach()
            mount = self.mount()
            (self.ingest / "file").write_bytes(data)
            mount.wait_until(self.is_level, "the upload")
            self.crash(mount)
        self.assert_restorable({f"name:{INGEST_NAME}/file": data})

        self.place = first_bucket
        daemon.wait_until(self.is_level, "the upload")
        daemon.crash()
        self.assert_restorable({key: data})

    def test_a_daemon_that_is_given_a_tier_starts_to_upload(self):
        daemon = self.daemon()
        self.attach()
        files = self.fill(1, 1000)
        daemon.wait_until(self.is_level, "the upload")
        self.assert_restorable(files)


class Followers(TierCase):
    def setUp(self):
        super().setUp()
        self.attach()
        self.files, _ = self.make_sparse()

    def test_a_daemon_and_a_mount_keep_up_across_a_clean(self):
        with self.using("served"):
            self.restore("--follow")
            daemon = self.daemon()
        with self.using("mounted"):
            self.restore("--follow")
            mount = self.mount()
        self.assertIn("ro", jupiter_mounts()[str(self.mnt)])
        self.assertIn("follows a bucket", mount.log())
        with self.assert_errno(errno.EROFS):
            (self.ingest / "file").write_text("text")

        for round_ in range(2):
            data = self.random.randbytes(100_000)
            self.files[key := self.put(data, "--name", "news")] = data
            self.assertEqual(self.cloud("clean")["segments"] > 0, round_ == 0)
            self.cloud("sync")
            with self.using("served"):
                daemon.wait_until(lambda: key in self.output("name", "list"), "the name")
            mount.wait_until(lambda: "news" in os.listdir(self.names)
                             and (self.names / "news").read_bytes() == data, "the name")
        for key, data in self.files.items():
            self.assertTrue(self.jupiter("-s", daemon.address, "get", key).stdout == data)
            self.assertTrue((self.scores / key).read_bytes() == data)

    def test_one_that_is_behind_still_reads_what_has_been_moved(self):
        with self.using("follower"):
            self.restore("--follow")
        self.cloud("clean")
        self.assertGreater(self.cloud("sync")["freed_bytes"], 0)
        with self.using("follower"):
            self.assert_all_stored(self.files)

    def test_one_that_slept_through_a_clean_learns_what_was_forgotten(self):
        self.put(b"first", "--name", "kept")
        self.put(b"gone", "--name", "dropped")
        self.cloud("sync")
        with self.using("follower"):
            self.restore("--follow")
        self.jupiter("forget", "--pins", "name:dropped", self.files.popitem()[0])
        self.put(b"second", "--name", "kept")
        for _ in range(2):
            self.cloud("sync")
            self.cloud("clean", "--all")
            self.jupiter("gc", "--all")
        self.cloud("sync")
        expected = sorted(self.output("ls").split()), self.output("name", "list")
        with self.using("follower"):
            self.cloud("sync")
            self.assertEqual((sorted(self.output("ls").split()), self.output("name", "list")),
                             expected)
            self.assert_all_stored(self.files)
            self.jupiter("check")

    def test_it_changes_nothing_and_says_why(self):
        key = next(iter(self.files))
        with self.using("follower"):
            self.restore("--follow")
            self.way.log.clear()
            for words in ["put", "-"], ["block", "put"], ["name", "set", "n", key], ["forget", key]:
                self.assertIn("follow", self.refusal(*words, input=b"new"))
            for words in ["cloud", "sync"], ["check"], ["reindex"]:
                self.jupiter(*words)
            self.assertEqual(self.cloud("status")["role"], "follower")
            self.assert_all_stored(self.files)
        self.assertEqual(self.way.count("PUT") + self.way.count("DELETE"), 0)


main()
