"""Junk among the superblocks, forks of a bucket's history, and how often a follower looks."""

import time

from harness import main
from memory_bucket import BucketCase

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

    def test_a_damaged_superblock_of_another_writer_is_not_junk(self):
        self.jupiter(*self.restoring("other"))
        self.upload("other")
        key = super_key(self.latest())
        self.bucket.add({key: self.bucket.objects()[key][:-1]})
        before = self.bucket.objects()
        self.put(b"new")
        self.assertIn(key, self.refusal("cloud", "sync"))
        self.assertEqual(self.bucket.objects(), before)

    def test_junk_with_the_last_number_of_all_must_be_deleted(self):
        self.bucket.add({(key := super_key(2 ** 63 - 1)): b"junk"})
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
