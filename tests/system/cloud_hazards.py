"""Where the log and the bucket can come to differ: no write may rest on a body that is gone, and
nothing that mends or makes room may give up the last sound copy."""

import shutil
import threading

from support.harness import main, wait_for
from support.mounts import MIB
from support.s3_proxy import ALWAYS, stall
from support.cloud_tier import LIMIT, REFUSED, TierCase, flipped

SIZE = 100_000  # a file of one block


class Case(TierCase):
    def setUp(self):
        super().setUp()
        self.attach()

    def clean(self):
        self.cloud("clean", "--all", *self.place)
        return self.cloud("sync")

    def spoil(self, *places):
        """Damages the bodies of the only segment's nth blocks."""
        key, = self.bucket.list("segments/")
        data = self.bucket.get(key)
        for place in places:
            data = flipped(data, place * SIZE + SIZE // 2)
        self.bucket.put(key, data)

    def start_afresh(self):
        """Leaves a store in which every block is evicted."""
        shutil.rmtree(self.store)
        self.restore()

    def lose_first_extent(self):
        min(self.extents()).unlink()


class Duplicates(Case):
    def test_a_promoted_follower_stores_again_what_was_cleaned(self):
        kept, gone = self.make_sparse()
        with self.using("follower"):
            self.restore("--follow")
        self.clean()
        self.use_store(self.dir / "follower")
        self.restore()
        for data in gone.values():
            self.put(data)
        self.assert_all_stored(kept | gone)
        self.cloud("sync")
        self.assert_restorable(kept | gone)

    def test_an_ousted_store_does_not_rely_on_the_bucket(self):
        (key, data), = self.upload().items()
        with self.using("ousted"):
            self.restore()
        self.jupiter("forget", key)
        self.cloud("sync")
        self.clean()
        self.use_store(self.dir / "ousted")
        self.assert_stored(self.put(data), data)  # before anything has told it
        self.assertIn("another store", self.refusal("cloud", "sync"))

    def lose_a_block(self):
        (key, data), = self.upload().items()
        self.start_afresh()
        self.spoil(0)
        self.jupiter("get", key, status=1)
        self.jupiter("forget", key)  # or a check would read it, as a root
        return data

    def test_a_loss_that_was_accepted_is_healed_by_a_put(self):
        data = self.lose_a_block()
        self.jupiter("check", "--accept-loss")
        supers = self.bucket.list("super/")
        self.jupiter("check")
        self.assertEqual(self.bucket.list("super/"), supers)
        self.assert_stored(self.put(data), data)

    def test_a_lost_block_is_healed_while_the_bucket_is_away(self):
        data = self.lose_a_block()
        self.way.fail(REFUSED, times=ALWAYS)
        key = self.put(data)
        self.way.heal()
        self.assert_stored(key, data)

    def test_a_scrub_of_the_tables_does_not_vouch_for_the_bodies(self):
        data = self.lose_a_block()
        self.write(self.store / "jupiter.conf", "scrub 1s\n")
        daemon = self.daemon()
        daemon.wait_until(lambda: self.report("stats")["scrubbed_ns"], "a scrub")
        daemon.stop()
        self.assert_stored(self.put(data), data)


class LastCopies(Case):
    def test_a_block_that_is_damaged_in_the_bucket_is_not_evicted(self):
        files = self.upload(3)
        self.spoil(0, 1)
        lost = next(iter(files))
        for path, data in self.extents().items():
            path.write_bytes(flipped(data, data.index(files[lost]) + 9))
        del files[lost]
        self.jupiter("check", status=1)
        self.fill(1, LIMIT)
        self.assertGreater(self.cloud("limit", str(LIMIT))["evicted_bytes"], LIMIT // 2)
        self.assert_all_stored(files)

    def test_a_segment_is_not_replaced_by_a_log_that_has_lost_its_records(self):
        files = self.upload(25)
        key, = self.bucket.list("segments/")
        sound = self.bucket.get(key)
        self.bucket.delete(key)
        self.lose_first_extent()
        self.jupiter("check", status=1)
        self.bucket.put(key, sound)
        self.assert_restorable(files)

    def test_what_a_check_has_fetched_back_stays_in_the_bucket(self):
        files = self.upload(25)
        self.spoil(20)
        self.lose_first_extent()
        self.jupiter("check", "--accept-loss")
        self.assert_restorable(files)

    def test_a_check_fetches_back_blocks_whose_root_was_not_uploaded(self):
        self.cloud("limit", str(LIMIT))
        files = self.fill(1, LIMIT + 4 * MIB)
        self.lose_first_extent()
        self.jupiter("check", "--accept-loss")
        self.assert_all_stored(files)

    def test_an_old_copy_that_takes_the_prefix_back_keeps_the_later_roots(self):
        files = self.fill(1, SIZE)
        shutil.copytree(self.store, self.dir / "old")
        files |= self.upload()
        self.use_store(self.dir / "old")
        (self.store / "cloud").unlink()
        self.attach()
        self.jupiter("forget", *self.fill(1, 10))
        self.cloud("sync")
        self.assertEqual(self.cloud("clean", "--all", *self.place)["freed_bytes"], 0)
        self.jupiter("check")
        self.assert_all_stored(files)
        self.cloud("sync")
        self.clean()
        self.assert_restorable(files)

    def test_an_ousted_store_that_takes_the_prefix_back_keeps_its_own_roots(self):
        files = self.upload(8)
        with self.using("other"):
            self.restore()
            self.jupiter("forget", *self.fill(1, 10))
            files |= self.upload()
            self.clean()
        files |= self.fill(1, SIZE)
        (self.store / "cloud").unlink()
        self.attach()
        self.jupiter("check")
        self.cloud("sync")
        self.clean()
        with self.using("restored"):
            self.restore()
            self.assertEqual(set(self.output("ls").split()), set(files))

    def test_a_copy_that_is_carried_out_late_overwrites_no_segment(self):
        kept, _ = self.make_sparse()
        self.cloud("clean", *self.place)
        offer, = self.bucket.list("cleaner/")
        release, done = threading.Event(), threading.Event()
        self.addCleanup(release.set)

        def late(exchange):
            stall(exchange)
            release.wait()
            exchange.forward()
            done.set()

        self.way.fail(late, "PUT", "/segments/")
        self.assertGreater(self.cloud("sync", env={"JUPITER_S3_TIMEOUT": 1})["freed_bytes"], 0)
        self.bucket.put(offer, b"another offer")
        release.set()
        wait_for(done.is_set, "the copy")
        self.assert_restorable(kept)


class Rounds(Case):
    def test_an_upload_starts_again_if_the_shards_change(self):
        files = self.fill(1, SIZE)
        with self.holding("PUT", "/segments/") as arrived:
            self.daemon().wait_until(arrived.is_set, "the upload")
            self.jupiter("shard", "add", "--shards", "2")
        self.cloud("sync")
        self.assertEqual(self.way.count("PUT", "/segments/"), 2)
        self.assertEqual(len(self.bucket.list("segments/")), 1)
        self.assert_restorable(files)

    def test_an_offer_that_cannot_be_taken_fails_no_write(self):
        self.cloud("limit", str(LIMIT))
        self.way.fail(REFUSED, "GET", "cleaner", ALWAYS)
        self.daemon().wait_for_log("cloud: ")
        self.assert_all_stored(self.fill(1, 2 * LIMIT))


main()
