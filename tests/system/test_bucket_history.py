"""Junk among the superblocks, forks of a bucket's history, and how often a follower looks."""

import time

from support.harness import main
from support.memory_bucket import BucketCase
from support.s3_proxy import error

WRITER, OUSTED = 1, 4


def super_key(number):
    return f"p/super/{number:020}"


class HistoryCase(BucketCase):
    def setUp(self):
        super().setUp()
        self.files = self.upload()

    def latest(self):
        return int(self.bucket.keys("p/super/")[-1].rpartition("/")[2])

    def role(self):
        return self.report("stats")["cloud_role"]


class Junk(HistoryCase):
    def test_a_writer_passes_over_it(self):
        old = self.bucket.objects()[super_key(1)]
        for gap, junk in (1, b""), (1, self.random.randbytes(500)), (3, old), (10 ** 18, b"far"):
            key = super_key(self.latest() + gap)
            self.bucket.add({key: junk})
            self.files |= self.upload()
            self.assertEqual(self.bucket.keys("p/super/")[-2:], [key, super_key(self.latest())])
            self.assert_restorable(self.files)
        self.jupiter("check")

    def test_it_does_so_even_with_nothing_to_upload(self):
        self.bucket.add({super_key(1000): b"junk"})
        self.assertIn("--accept-loss", self.refusal(*self.restoring("early")))
        self.jupiter(*self.restoring("lossy", "--follow", "--accept-loss"), status=3)
        self.assertIn(b"passed over", self.jupiter("cloud", "sync").stderr)
        self.assert_restorable(self.files)

    def test_it_hides_no_other_writer(self):
        self.jupiter(*self.restoring("other"))
        self.files |= self.upload("other")
        self.bucket.add({super_key(self.latest() + 1): b"junk"})
        self.put(b"new")
        self.assertIn("another store", self.refusal("cloud", "sync"))
        self.assertEqual(self.role(), OUSTED)

    def make_damaged_rival(self, damage):
        """Gives the key of the other store's superblock, and those of its segments."""
        self.jupiter(*self.restoring("other"))
        own = set(self.bucket.keys("p/segments/"))
        self.upload("other")
        key = super_key(self.latest())
        self.bucket.add({key: damage(self.bucket.objects()[key])})
        return key, set(self.bucket.keys("p/segments/")) - own

    def assert_stops_at_a_damaged_rival(self, damage):
        key, _ = self.make_damaged_rival(damage)
        before = self.bucket.objects()
        self.put(b"new")
        self.assertIn(key, self.refusal("cloud", "sync"))
        self.jupiter("check", status=1)
        self.assertEqual(self.bucket.objects(), before)

    def test_a_superblock_of_another_writer_with_a_damaged_end(self):
        self.assert_stops_at_a_damaged_rival(lambda data: data[:-1])

    def test_a_superblock_of_another_writer_that_is_all_zeros(self):
        self.assert_stops_at_a_damaged_rival(lambda data: bytes(len(data)))

    def test_segments_that_may_be_either_writer_s_are_kept(self):
        self.put(b"new")
        self.bucket.fail(error(403, "AccessDenied"), "PUT", "/super/")
        self.refusal("cloud", "sync")
        _, theirs = self.make_damaged_rival(lambda data: b"")
        self.jupiter("cloud", "sync")
        self.assertLess(theirs, set(self.bucket.keys()))

    def test_a_writer_that_has_taken_a_skipped_number_wins(self):
        self.jupiter(*self.restoring("other"))
        self.bucket.add({super_key(1000): b"junk"})
        self.put(b"new")

        def interfere(exchange):
            self.bucket.remove(super_key(1000))
            self.files |= self.upload("other")
            self.bucket.serve(exchange)

        self.bucket.fail(interfere, "PUT", "/super/")
        self.assertIn("another store", self.refusal("cloud", "sync"))
        self.assert_restorable(self.files | self.upload("other"))

    def test_junk_in_place_of_the_store_s_own_superblock(self):
        self.bucket.add({super_key(self.latest()): b"junk"})
        self.jupiter("cloud", "sync")
        self.assert_restorable(self.files)

    def test_a_trial_restore_does_not_oust_the_writer_for_it(self):
        self.jupiter(*self.restoring("trial"))
        self.bucket.add({super_key(1000): b"junk"})
        self.jupiter("-s", "trial", "cloud", "sync")
        self.jupiter("cloud", "init", self.bucket.url, "--key", "key")
        self.assert_restorable(self.files | self.upload())

    def test_junk_near_the_last_number_of_all_must_be_deleted(self):
        self.bucket.add({(key := super_key(2 ** 63 - 2)): b"junk"})
        self.assertRegex(self.refusal("cloud", "sync"), f"{key}.*delete it")
        self.bucket.remove(key)
        self.assert_restorable(self.files | self.upload())


class Forks(HistoryCase):
    def roll_back(self, objects):
        self.bucket.remove(*self.bucket.keys())
        self.bucket.add(objects)

    def test_another_superblock_under_the_same_number(self):
        earlier = self.bucket.objects()
        self.upload()
        self.jupiter(*self.restoring("follower", "--follow"))
        number = self.latest()
        self.roll_back(earlier)
        self.jupiter(*self.restoring("other"))
        self.files |= self.upload("other")
        self.assertEqual(self.latest(), number)

        before = self.bucket.objects()
        self.put(b"new")
        self.assertIn("another store", self.refusal("cloud", "sync"))
        self.assertEqual(self.role(), OUSTED)
        self.jupiter("check", status=None)
        self.assertIn("restore into a new", self.refusal("-s", "follower", "cloud", "sync"))
        self.assertEqual(self.bucket.objects(), before)
        self.assert_restorable(self.files)

    def test_a_prefix_that_has_been_given_to_another_store(self):
        self.roll_back({})
        self.jupiter("-s", "other", "cloud", "init", self.bucket.url, "--key", "key")
        files, before = self.upload("other"), self.bucket.objects()
        self.put(b"new")
        self.assertIn("another prefix", self.refusal("cloud", "sync"))
        self.assertEqual(self.bucket.objects(), before)
        self.assert_restorable(files)

    def test_a_check_does_not_overrule_a_store_that_is_at_a_lower_number(self):
        earlier = self.bucket.objects()
        for _ in range(2):
            self.upload()
        for store, objects, words in (("heir", earlier, self.restoring("")[2:]), (
                "stranger", {}, ("cloud", "init", self.bucket.url, "--key", "key"))):
            self.roll_back(objects)
            self.jupiter("-s", store, *words)
            self.upload(store)
            before = self.bucket.objects()
            self.assertIn("rolled back", self.refusal("cloud", "sync"))
            self.assertIn("has another store's", self.output("check", status=1))
            self.assertEqual(self.bucket.objects(), before)
        self.bucket.remove(*self.bucket.keys("p/super/"))
        self.jupiter("check")
        self.assert_restorable(self.files)

    def test_damage_to_the_store_s_own_superblock_is_none(self):
        self.bucket.add({super_key(self.latest()): self.random.randbytes(300)})
        self.assert_restorable(self.files | self.upload())
        self.assertEqual(self.role(), WRITER)


class Followers(HistoryCase):
    def test_the_waits_grow_while_nothing_changes(self):
        """Only lower bounds are asserted, which a slow machine cannot break."""
        times = []

        def note(exchange):
            times.append(time.monotonic())
            self.bucket.serve(exchange)

        self.jupiter(*self.restoring("follower", "--follow"))
        self.bucket.fail(note, "GET", "list-type", times=3)
        daemon = self.daemon("-s", "follower")
        daemon.wait_until(lambda: len(times) == 3, "three rounds")
        self.assertGreater(times[2] - times[1], 3.9)
        key, = self.upload()
        daemon.wait_until(lambda: key in self.output("-s", "follower", "ls"), "the news")


main()
