"""The cleaner, which has no key, and the owner, which does not trust it."""

import threading

from support.harness import main
from support.mounts import MIB
from support.s3_proxy import ALWAYS, hiding
from support.cloud_tier import TierCase, flipped

DEAD_BYTES = 600_000
PREAMBLE_SIZE = 32


class Cleaning(TierCase):
    def setUp(self):
        super().setUp()
        self.attach()
        self.kept, self.dead = self.make_sparse()

    def clean(self, *options):
        with self.using("nowhere"):
            report = self.cloud("clean", *self.place, *options)
            self.assertFalse(self.store.exists())
        return report

    def become_hollow(self):
        """From now on the owner has no data but that in the bucket."""
        self.use_store(self.dir / "hollow")
        self.restore()

    def test_a_cleaner_only_offers_and_the_owner_frees(self):
        before = self.bucket.list()
        self.key.rename(self.dir / "away")
        self.assertGreaterEqual(self.clean("--dry-run")["freed_bytes"], DEAD_BYTES)
        self.assertEqual(self.bucket.list(), before)
        self.way.log.clear()
        self.assertIn("at the owner's next sync", self.output("cloud", "clean", *self.place))
        self.assertEqual(self.way.count("DELETE"), 0)
        self.assertEqual(self.way.count("PUT"), self.way.count("PUT", "/cleaner/"))

        self.way.log.clear()
        self.assertGreaterEqual(self.cloud("sync")["freed_bytes"], DEAD_BYTES)
        order = [request.method for request in self.way.log if request.method == "DELETE"
                 or request.method == "PUT" and "/super/" in request.path]
        self.assertEqual((order[0], order[-1]), ("PUT", "DELETE"))
        self.assertLess(self.bucket_bytes(), sum(before.values()) - 0.95 * DEAD_BYTES)
        self.assertEqual((self.bucket.list("cleaner/"), self.clean()["segments"]), ({}, 0))
        (self.dir / "away").rename(self.key)
        self.assert_restorable(self.kept)

    def test_all_takes_what_is_otherwise_not_worth_it(self):
        self.clean()
        self.cloud("sync")
        small = self.fill(1, 10_000)
        self.kept |= self.upload(1, 500_000)
        self.jupiter("forget", *small)
        self.cloud("sync")
        self.assertEqual(self.clean()["segments"], 0)
        self.assertGreaterEqual(self.clean("--all")["freed_bytes"], 10_000)
        self.cloud("sync")
        self.assert_restorable(self.kept)

    def test_what_is_put_again_between_clean_and_merge_survives(self):
        self.become_hollow()
        self.clean()
        _, data = self.dead.popitem()
        self.kept[self.put(data)] = data
        self.cloud("sync")
        self.assertEqual(self.bucket.list("cleaner/"), {})
        self.assert_all_stored(self.kept)
        self.assert_restorable(self.kept)

    def test_what_is_named_between_clean_and_merge_is_rescued(self):
        self.become_hollow()
        self.clean()
        key, data = self.dead.popitem()
        self.jupiter("name", "set", "revived", key)
        self.assertGreaterEqual(self.cloud("sync")["rescued_bytes"], len(data))
        self.assert_restorable(self.kept | {"name:revived": data})

    def test_what_is_named_after_the_merge_is_whole_or_refused(self):
        self.clean()
        self.cloud("sync")
        key, data = self.dead.popitem()
        if self.jupiter("name", "set", "revived", key, status=None).returncode == 0:
            self.kept["name:revived"] = data
        self.kept[self.put(data)] = data
        self.cloud("sync")
        self.assert_restorable(self.kept)

    def test_beside_a_live_writer(self):
        self.daemon()
        done, failures = threading.Event(), []

        def keep_cleaning():
            while not done.is_set():
                result = self.jupiter("cloud", "clean", "--all", *self.place, status=None)
                failures.extend([result.stderr] if result.returncode else [])

        cleaner = threading.Thread(target=keep_cleaning)
        cleaner.start()
        try:
            for _ in range(6):
                kept, dead = self.make_sparse(2, 50_000)
                data = self.dead.pop(self.random.choice(sorted(self.dead)))
                self.kept |= kept | {self.put(data): data}
                self.dead |= dead
        finally:
            done.set()
            cleaner.join()
        self.assertEqual(failures, [])
        self.cloud("sync")
        self.assert_restorable(self.kept)

    def offer_of_another_store(self):
        """A sound offer, made with the same key under another prefix."""
        place, bucket = self.place, self.new_bucket()
        self.place = bucket.url, *place[1:]
        with self.using("foreign"):
            self.attach()
            self.make_sparse(2)
            self.cloud("clean")
        self.place = place
        return bucket.get(*bucket.list("cleaner/"))

    def test_a_faulty_offer_loses_nothing(self):
        self.kept |= self.upload(1, 5 * MIB)  # too large to be repacked with its neighbours
        self.become_hollow()
        segments = self.bucket.list("segments/")
        foreign = self.offer_of_another_store()
        for what, spoil in [("garbage", lambda offer: self.random.randbytes(len(offer))),
                            ("nothing", lambda offer: b""),
                            ("cut short", lambda offer: offer[:len(offer) // 2]),
                            ("a body altered", lambda offer: flipped(offer, len(offer) // 2)),
                            ("its table altered", lambda offer: flipped(offer, -10)),
                            ("foreign", lambda offer: foreign),
                            ("misplaced", lambda offer: self.bucket.get(max(segments)))]:
            with self.subTest(what):
                self.clean()
                name, = self.bucket.list("cleaner/")
                self.bucket.put(name, spoil(self.bucket.get(name)))
                self.assertEqual(self.cloud("sync")["refused"], 1)
                self.assertEqual(self.bucket.list("cleaner/"), {})
                self.assertLessEqual(set(segments), set(self.bucket.list("segments/")))
        self.assert_restorable(self.kept)

    def test_an_offer_that_leaves_out_everything_loses_nothing(self):
        self.become_hollow()
        self.clean()
        name, = self.bucket.list("cleaner/")
        self.bucket.put(name, self.bucket.get(name)[:PREAMBLE_SIZE] + bytes(4))
        report = self.cloud("sync")
        self.assertTrue(report["refused"] or report["rescued_bytes"], report)
        self.assert_all_stored(self.kept)
        self.assert_restorable(self.kept)

    def test_a_listing_that_hides_things_has_nothing_deleted(self):
        self.clean()
        self.way.fail(hiding("segments/|roots/|super/"), "GET", "list-type", ALWAYS)
        self.kept |= self.upload()
        self.way.heal()
        self.assert_restorable(self.kept)

    def test_objects_that_are_not_ours_are_left_alone(self):
        strangers = "notes", "segments/notes", "super/notes", "cleaner/notes", "roots/notes"
        for name in strangers:
            self.bucket.put(name, b"text")
        self.clean()
        self.kept |= self.upload()
        self.assertLessEqual(set(strangers), set(self.bucket.list()))
        self.assert_restorable(self.kept)


main()
