"""From a store to a bucket, and back on an empty machine."""

import hashlib
import shutil

from support.harness import main
from support.mounts import MIB
from support.cloud_tier import TierCase

NAMES = "home", "thinned", "removed", "forgotten"


class RoundTrip(TierCase):
    def live_a_little(self, round_):
        """Adds a tree, versions of names, and each kind of tombstone."""
        self.tree(f"tree/{round_}", 30)
        self.write(f"tree/{round_}/large", self.random.randbytes(MIB) + b"text" * MIB)
        self.write(f"tree/{round_}/empty")
        self.jupiter("put", "--name", "home", "tree")
        self.jupiter("block", "put", input=self.random.randbytes(100))
        for name in NAMES[1:] * 2:
            self.put(self.random.randbytes(1000), "--name", name)
        self.jupiter("name", "rm", "removed")
        self.jupiter("forget", "--keep-last", "1", "--pins", "name:thinned")
        self.jupiter("forget", "name:forgotten", *self.fill(1, 1000))

    def inventory(self):
        pins = sorted(self.output("ls").split())
        return {"pins": self.report("resolve", *pins), "names": self.report("name", "list"),
                "serial": self.report("stats")["last_serial"],
                **{name: self.jupiter("name", "log", "--json", name, status=None).stdout
                   for name in NAMES}}

    def assert_round_trip(self):
        self.live_a_little(1)
        self.attach()
        self.cloud("sync")
        self.live_a_little(2)
        self.cloud("sync")
        before = self.inventory()
        self.unserve()
        shutil.rmtree(self.store)

        self.restore()
        self.assertEqual(self.inventory(), before)
        self.jupiter("get", "name:home", "copy")
        self.command("diff", "-r", "tree", "copy")
        self.jupiter("check")
        self.jupiter("reindex")
        self.assertEqual(self.inventory(), before)

        key, = files = self.upload()
        self.assertGreater(int(self.output("resolve", "--to", "serial", key).split(":")[-1]),
                           before["serial"])
        self.assert_restorable(files)

    def test_everything_comes_back(self):
        self.assert_round_trip()

    def test_everything_comes_back_from_shards_behind_a_daemon(self):
        self.SERVED = True
        self.init("--shards", "3")
        self.assert_round_trip()

    def test_a_restore_reads_tables_and_not_data(self):
        self.attach()
        files = self.upload(2, 10 * MIB)
        segments, fetched = len(self.bucket.list("segments/")), self.meter()
        with self.using("copy"):
            self.way.log.clear()
            report = self.restore()
            self.assertEqual((report["segments"], report["requests"]), (segments, self.way.count()))
            self.assertEqual((len(fetched), self.way.count("PUT", "^(?!.*/probe-)")), (segments, 0))
            self.assertLess(sum(fetched), MIB // 8)
            self.assertLess(self.disk_bytes(), 2 * MIB)
            self.assert_all_stored(files)

    def test_only_what_is_new_and_live_is_uploaded(self):
        self.attach()
        files = self.fill(1, MIB)
        self.jupiter("forget", *self.fill(1, 3 * MIB))
        self.assertGreaterEqual(self.cloud("sync")["skipped_bytes"], 3 * MIB)
        self.assertLess(self.bucket_bytes(), 1.1 * MIB)
        self.assertEqual(self.cloud("sync")["sent_bytes"], 0)
        self.put(*files.values(), "--name", "again")
        self.assertLess(self.cloud("sync")["sent_bytes"], 10_000)
        self.assert_restorable(files)

    def test_what_was_skipped_is_uploaded_once_it_is_put_again(self):
        self.attach()
        files = self.fill(1, MIB)
        self.jupiter("forget", *files)
        self.cloud("sync")
        self.put(*files.values())
        self.cloud("sync")
        self.assert_restorable(files)

    def test_a_restore_needs_a_store_there_and_none_here(self):
        self.jupiter("cloud", "init", f"{self.url}/other", *self.place[1:], "--key", self.key)
        with self.using("copy"):
            self.assertIn("holds no Jupiter store", self.refusal(*self.restoring()))
            self.attach()
            self.upload()
        with self.using("used"):
            files = self.fill(1, 1000)
            self.refusal(*self.restoring())
            self.assertEqual(self.output("ls").split(), list(files))

    def test_a_missing_bucket_is_made(self):
        bucket = self.new_bucket("", make=False)
        self.place = bucket.url, *self.place[1:]
        self.attach()
        self.assert_restorable(self.upload())

    def test_the_bucket_shows_no_content_name_or_score(self):
        self.attach()
        noise = self.random.randbytes(MIB)
        self.write("tree/a secret file name", noise)
        self.write("tree/small", b"a secret text")
        self.jupiter("put", "--name", "a secret name", "tree")
        self.cloud("sync")
        serials = [f"serial:{n + 1}" for n in range(self.report("stats")["last_serial"])]
        scores = [bytes.fromhex(text) for text in self.output("resolve", *serials).split()]
        self.jupiter("forget", "--pins", "name:a secret name")
        self.cloud("sync")

        key = bytes.fromhex(self.key.read_text().split()[-1])
        secrets = [b"a secret", *(noise[at:at + 8] for at in range(0, MIB, 50_000))]
        for whole in *scores, key[:32], hashlib.new("sha512_256", b"a secret name").digest():
            secrets += [whole[:8], whole[-8:], whole[:8].hex().encode(),
                        whole[:8].hex().upper().encode()]
        shown = b"".join(name.encode() + self.bucket.get(name) for name in self.bucket.list())
        shown += "".join(f"{request.path} {request.headers}" for request in self.way.log).encode()
        self.assertGreater(len(shown), MIB)
        self.assertEqual([secret for secret in secrets if secret in shown], [])


class SecondWriter(TierCase):
    def setUp(self):
        super().setUp()
        self.attach()
        self.files = self.upload()

    def assert_ousted(self):
        """It keeps its own data, and leaves the bucket alone."""
        own, named = self.fill(1, 1000), self.bucket.list("super/")
        self.assertIn("another store", self.refusal("cloud", "sync"))
        self.assertEqual(self.cloud("status")["role"], "ousted")
        before = self.bucket.list()
        self.refusal("cloud", "sync")
        self.assertEqual((self.bucket.list(), self.bucket.list("super/")), (before, named))
        self.assert_all_stored(own)

    def test_a_restored_copy_that_writes_second_is_stopped(self):
        with self.using("copy"):
            self.restore()
            self.cloud("sync")
        self.files |= self.upload()
        with self.using("copy"):
            self.assert_ousted()
        self.assert_restorable(self.files | self.upload())

    def test_a_restored_copy_that_writes_first_takes_over(self):
        with self.using("copy"):
            self.restore()
            self.files |= self.upload()
        self.assert_ousted()
        self.assert_restorable(self.files)

    def test_a_copy_of_the_directory_is_stopped_however_far_behind(self):
        for name, syncs in ("near", 1), ("far", 12):
            self.command("cp", "-a", self.store, name)
            for _ in range(syncs):
                self.files |= self.upload(size=100)
            with self.using(name):
                self.assert_ousted()
        self.assert_restorable(self.files)

    def test_of_two_that_race_for_a_superblock_one_wins(self):
        self.command("cp", "-a", self.store, "copy")
        self.fill(1, 1000)
        with self.held_at(["cloud", "sync"], "PUT", "/super/") as loser, self.using("copy"):
            self.files |= self.upload()
        loser.finish(1)
        self.assert_ousted()
        self.assert_restorable(self.files)

    def test_init_refuses_a_prefix_in_use(self):
        before = self.bucket.list()
        for name, key in ("same", self.key), ("other", "other.key"):
            with self.using(name):
                self.assertIn("restore", self.refusal("cloud", "init", *self.place, "--key", key))
                self.assertEqual(self.report("stats")["cloud_role"], 0)
        self.assertEqual(self.bucket.list(), before)


main()
