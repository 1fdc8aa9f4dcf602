"""Once a store has met a loss, the next backup stores again what is missing."""

import os
import shutil

from support.deployment import faked_clock
from support.harness import main
from support.memory_bucket import MemoryBucket
from support.mounts import MIB
from support.s3_proxy import ALWAYS, error, isolate
from support.shards import StoreCase
from support.source_tree import SourceTree, describe
from support.http_port import Port
from support.wire import Op, Status

YEAR_S = 365 * 86400
TRUST_MISSING, TRUST_HURT, TRUST_WHOLE = 8, 16, 32


class TrustCase(StoreCase):
    """Has a `source` of several extents. Its file `big` is in the middle of the first backup."""

    def setUp(self):
        super().setUp()
        self.source = SourceTree(self.dir / "source", self.random, [])
        self.big = self.random.randbytes(2 * MIB)
        self.source.add("big", self.big)

    def back_up(self, *options, **how):
        """Gives the names of the files that were skipped."""
        self.source.settle()
        with self.source.watching() as skipped:
            self.jupiter("put", "--name", "backup", *options, "source", **how)
        return skipped

    def back_up_twice(self):
        self.back_up()
        self.assertEqual(len(self.back_up()), len(self.source.files))

    def assert_restores(self):
        self.jupiter("get", "name:backup", "copy")
        self.assertEqual(describe(self.dir / "copy"), self.source.settle())
        shutil.rmtree(self.dir / "copy")

    def assert_next_backup_heals(self, **how):
        self.assertEqual(self.back_up(**how), set())
        self.assert_restores()

    def extent_with(self, data):
        return next(path for path, held in sorted(self.extents().items()) if data in held)

    def middle_extent(self):
        return self.extent_with(self.big[MIB:][:16])

    def spoil_big(self):
        with open(self.middle_extent(), "r+b") as extent:
            extent.seek(extent.read().index(self.big[MIB:][:16]))
            extent.write(bytes([self.big[MIB] ^ 1]))


class OneLog(TrustCase):
    def setUp(self):
        super().setUp()
        self.init()
        self.back_up_twice()

    def test_an_extent_that_is_missing_at_open(self):
        self.middle_extent().unlink()
        self.assert_next_backup_heals()
        self.assertEqual(len(self.back_up()), len(self.source.files))

    def test_an_accepted_loss(self):
        self.middle_extent().unlink()
        self.jupiter("check", "--accept-loss", status=None)
        self.jupiter("reindex")
        self.assert_next_backup_heals()
        self.jupiter("check")

    def test_each_way_of_meeting_damage(self):
        for command in ["check"], ["get", "name:backup/big"]:
            self.spoil_big()
            self.assertIn("big", self.back_up())
            self.jupiter(*command, status=1)
            self.assert_next_backup_heals()
            self.jupiter("gc", "--all")
            self.jupiter("check")
            self.back_up_twice()

    def test_the_clock_does_not_matter(self):
        for found_at, put_at in (-YEAR_S, YEAR_S), (YEAR_S, 0):
            self.back_up(env=faked_clock(self.env, put_at))
            self.spoil_big()
            self.jupiter("check", status=1, env=faked_clock(self.env, found_at))
            self.assert_next_backup_heals(env=faked_clock(self.env, put_at))
            self.jupiter("gc", "--all")

    def test_reread_heals_what_nothing_has_found(self):
        self.spoil_big()
        self.assertEqual(self.back_up("--reread"), set())
        self.assert_restores()

    def test_a_rebuilt_index_is_a_reason_to_read_again(self):
        (self.store / "heap").unlink()
        self.assertEqual(self.back_up(), set())
        self.jupiter("reindex")
        self.assertEqual(len(self.back_up()), len(self.source.files))

    def test_a_log_that_ends_before_its_index_is_damage(self):
        last = max(self.extents())
        stale = last.read_bytes()
        self.put(b"later")
        last.write_bytes(stale)
        self.assertEqual(Port(self.daemon(http=":0")).ask("/healthz").status, 503)
        self.assert_next_backup_heals()

    def test_the_knowledge_cannot_be_lost_with_its_file(self):
        for spoil in os.unlink, lambda path: path.write_bytes(path.read_bytes()[:-1] + b"?!"):
            self.spoil_big()
            self.jupiter("check", status=1)
            (self.store / "health").unlink()
            spoil(self.store / "trust")
            self.assert_next_backup_heals()
            self.jupiter("gc", "--all")

    def test_an_extent_that_goes_under_a_daemon(self):
        port = Port(self.daemon(http=":0"))
        self.assert_restores()
        self.middle_extent().unlink()
        self.assert_next_backup_heals()
        self.assertRegex(port.ask("/healthz").body, "^damage: ")
        self.jupiter("check", "--accept-loss", status=None)
        self.jupiter("check")
        self.assertEqual(port.ask("/healthz").status, 200)

    def replace_by_its_copy(self, path):
        shutil.copy(path, self.dir / "spare")
        (self.dir / "spare").rename(path)

    def replace_its_directory(self, path):
        shutil.copytree(path.parent.rename(self.dir / "old"), path.parent)

    def test_nothing_is_acknowledged_in_an_open_extent_that_has_gone(self):
        for mishap in self.replace_by_its_copy, self.replace_its_directory, os.unlink:
            daemon = self.daemon()
            line = self.connect(daemon)
            line.answer(Op.WRITE, self.random.randbytes(100))
            mishap(max(self.extents()))
            for _ in range(2):
                self.assertIn(line.ask(Op.WRITE, self.random.randbytes(100)).status,
                              (Status.CORRUPT, Status.IO))
            daemon.crash()
            self.assert_next_backup_heals()

    def test_after_a_check_a_daemon_goes_on_in_a_new_extent(self):
        for mishap in self.replace_by_its_copy, os.unlink:
            daemon, data = self.daemon(), self.random.randbytes(100)
            mishap(max(self.extents()))
            self.jupiter("check", "--accept-loss", status=None)
            key = self.connect(daemon).answer(Op.WRITE, data).hex()
            daemon.stop()
            self.assert_stored(key, data)

    def test_plain_tcp_cannot_change_the_health(self):
        daemon = self.daemon(http=":0")
        line = self.connect(daemon)
        line.answer(Op.TRUST, bytes([TRUST_MISSING]))
        for flag in TRUST_HURT, TRUST_WHOLE:
            self.assertEqual(line.ask(Op.TRUST, bytes([flag])).status, Status.DENIED)
        self.assertEqual(Port(daemon).ask("/healthz").status, 200)


class Shards(TrustCase):
    def setUp(self):
        super().setUp()
        self.init("--shards", "2", "a", "b")
        self.put(b"first")

    def put_back(self, old, path):
        shutil.rmtree(path)
        old.rename(path)

    def test_a_shard_that_is_put_back_from_an_old_copy(self):
        old = shutil.copytree(self.dir / "b", self.dir / "old")
        self.back_up_twice()
        self.put_back(old, self.dir / "b")
        self.assert_next_backup_heals()

    def test_the_same_after_a_crash(self):
        old = shutil.copytree(self.dir / "b", self.dir / "old")
        daemon = self.daemon()
        self.back_up()
        daemon.crash()
        self.put_back(old, self.dir / "b")
        self.assertIn(b"is older than", self.jupiter("stats").stderr)
        self.assert_next_backup_heals()

    def test_a_catalog_that_has_lost_its_end_is_made_again_from_the_other(self):
        for number, disk in enumerate("abab"):
            extent, = (self.dir / disk).glob("*/catalog-*/data/000001")
            stale, data = extent.read_bytes(), self.random.randbytes(100)
            self.put(data, "--name", "n")
            extent.write_bytes(stale)
            self.assert_stored("name:n", data)
            self.assertEqual(len(self.report("name", "log", "n")), number + 1)
            self.assertFalse(extent.exists())


class Bucket(TrustCase):
    """The first backup is uploaded, and `big` is evicted."""

    def setUp(self):
        super().setUp()
        self.bucket = self.enterContext(MemoryBucket())
        isolate(self.env, self.bucket.endpoint, "KEYOFTHETESTS", "secret-of-the-tests")
        self.init()
        self.jupiter("cloud", "init", self.bucket.url, "--key", "cloud.key")
        self.back_up_twice()
        self.jupiter("cloud", "sync")
        self.segments = self.bucket.keys("p/segments/")
        self.put(self.random.randbytes(6 * MIB))
        for limit in "8M", "1G":
            self.jupiter("cloud", "limit", limit)
        self.assertFalse(any(self.big[MIB:][:16] in held for held in self.extents().values()))

    def test_sync_notices_an_object_that_has_gone(self):
        self.bucket.remove(*self.segments)
        self.assertRegex(self.jupiter("cloud", "sync", status=1).stderr.decode(), "segments/")
        self.assert_next_backup_heals()

    def test_an_emptied_bucket(self):
        self.bucket.remove(*self.bucket.keys())
        self.jupiter("cloud", "sync", status=1)
        self.assert_next_backup_heals()

    def test_reread_fetches_what_is_evicted(self):
        self.bucket.remove(*self.segments)
        self.assertEqual(self.back_up("--reread"), set())
        self.assert_restores()

    def test_a_restored_store_knows_why_each_pin_exists(self):
        data = self.random.randbytes(1000)
        key = self.put(data)
        self.put(data, "--name", "n")
        self.jupiter("cloud", "sync")
        self.use_store(self.dir / "new")
        self.jupiter("cloud", "restore", self.bucket.url, "--key", "cloud.key")
        backup = self.output("resolve", "--to", "score", "name:backup")
        self.jupiter("forget", "--pins", "name:n", "name:backup")
        self.assertEqual({key, backup} & set(self.output("ls").split()), {key})

    def test_a_put_warns_while_the_bucket_fails(self):
        self.put(b"not uploaded")
        self.bucket.fail(error(403, "AccessDenied"), "PUT", times=ALWAYS)
        self.jupiter("cloud", "sync", status=1)
        for command in ["put", "-"], ["block", "put"]:
            self.assertRegex(self.jupiter(*command, input=b"a").stderr, b"cloud sync")
        self.bucket.heal()
        self.jupiter("cloud", "sync")
        self.assertEqual(self.jupiter("put", "-", input=b"b").stderr, b"")

    def test_a_put_warns_once_the_store_is_ousted(self):
        self.jupiter("-s", "new", "cloud", "restore", self.bucket.url, "--key", "cloud.key")
        self.jupiter("-s", "new", "put", "-", input=b"taken over")
        self.jupiter("-s", "new", "cloud", "sync")
        self.jupiter("cloud", "sync", status=1)
        self.assertRegex(self.jupiter("put", "-", input=b"a").stderr, b"another store")


main()
