"""A bucket whose objects have been tampered with gives errors, and never wrong bytes."""

import contextlib

from support.harness import main
from support.cloud_tier import TierCase, flipped


class Tampering(TierCase):
    def setUp(self):
        super().setUp()
        self.attach()
        self.first, self.second = self.upload(), self.upload()
        self.segments = list(self.bucket.list("segments/"))

    @contextlib.contextmanager
    def tampered(self, name, data):
        """Data of None deletes the object. Commands meanwhile use a new store."""
        before = self.bucket.get(name)
        if data is None:
            self.bucket.delete(name)
        else:
            self.bucket.put(name, data)
        try:
            with self.using(f"store-{self.random.getrandbits(32)}"):
                yield
        finally:
            self.bucket.put(name, before)

    def forgeries(self, name, other):
        data = self.bucket.get(name)
        return {"altered": flipped(data, -10), "swapped": self.bucket.get(other),
                "truncated": data[:len(data) // 2], "emptied": b"", "deleted": None}

    def test_a_read_of_a_bad_segment_fails_until_it_is_put_right(self):
        name, (key,) = self.segments[0], self.first
        forgeries = self.forgeries(*self.segments)
        forgeries["altered in a body"] = flipped(self.bucket.get(name), 50_000)
        with self.using("copy"):
            self.restore()
        for what, data in forgeries.items():
            with self.subTest(what), self.tampered(name, data), self.using("copy"):
                result = self.jupiter("get", key, status=1)
                self.assertTrue(self.first[key].startswith(result.stdout))
                self.assert_all_stored(self.second)
        with self.using("copy"):
            self.assert_all_stored(self.first)
            self.jupiter("check")

    def test_a_restore_stops_at_a_bad_segment_unless_the_loss_is_accepted(self):
        for what, data in self.forgeries(*self.segments).items():
            with self.subTest(what), self.tampered(self.segments[0], data):
                self.assertIn(self.segments[0], self.refusal(*self.restoring()))
                self.refusal("put", "-")
                self.assertEqual(self.restore("--accept-loss", status=3)["lost"], 1)
                self.assert_all_stored(self.second)
                self.refusal("get", *self.first)

    def test_a_restore_refuses_a_bad_superblock_unless_the_loss_is_accepted(self):
        *_, older, last = self.bucket.list("super/")
        forgeries = self.forgeries(last, older)
        del forgeries["deleted"]  # a new machine cannot know that there was a later one
        for what, data in forgeries.items():
            with self.subTest(what), self.tampered(last, data):
                self.assertIn(last, self.refusal(*self.restoring()))
                self.restore("--accept-loss", status=3)
                self.assert_all_stored(self.first)

    def test_a_rolled_back_bucket_is_refused_by_all_who_saw_more(self):
        with self.using("follower"):
            self.restore("--follow")
        self.bucket.delete(max(self.bucket.list("super/")))
        before = self.bucket.list()
        for name in "store", "follower":
            with self.using(name):
                self.assertIn("rolled back", self.refusal("cloud", "sync"))
        self.fill(1, 1000)
        self.assertIn("rolled back", self.refusal("cloud", "sync"))
        self.assertLessEqual(set(before), set(self.bucket.list()))

    def test_a_bad_list_of_roots_stops_the_cleaner(self):
        self.jupiter("forget", *self.first)
        self.cloud("sync")
        name = max(self.bucket.list("roots/"))
        for what, data in self.forgeries(name, self.segments[0]).items():
            with self.subTest(what), self.tampered(name, data):
                self.assertIn(name, self.refusal("cloud", "clean", *self.place))
        self.assertEqual(self.bucket.list("cleaner/"), {})

    def test_check_uploads_again_what_is_bad_in_the_bucket(self):
        self.bucket.put(self.segments[0], flipped(self.bucket.get(self.segments[0]), 50_000))
        self.bucket.delete(self.segments[1])
        with self.using("copy"):
            self.refusal(*self.restoring())
        self.jupiter("check")
        self.assert_restorable(self.first | self.second)

    def test_check_tells_what_is_lost_if_the_only_copy_is_bad(self):
        self.use_store(self.dir / "copy")
        self.restore()
        self.bucket.delete(self.segments[0])
        told = self.jupiter("check", status=1).stdout.decode()
        self.assertIn(next(iter(self.first))[:12], told)
        self.put(*self.first.values())
        self.assertIn("is missing", self.refusal("cloud", "sync"))
        self.jupiter("check")
        self.cloud("sync")
        self.assert_restorable(self.first | self.second)


main()
