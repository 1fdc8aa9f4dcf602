"""A store that outgrows its disk: eviction, reading back, healing, and a bucket that is away."""

from support.harness import main
from support.mounts import MIB
from support.s3_proxy import ALWAYS
from support.cloud_tier import LIMIT, REFUSED, TierCase
from support.http_port import spoil

SLACK = 3 * MIB  # the index, tree nodes, and the extent that is being written


class Eviction(TierCase):
    def test_a_limit_evicts_and_reads_come_back_in_few_requests(self):
        self.attach()
        (key, data), = self.upload(1, 20 * MIB).items()
        self.assertGreater(self.disk_bytes(), 20 * MIB)
        self.assertGreaterEqual(self.cloud("limit", "8M")["evicted_bytes"], 12 * MIB)
        self.assertLess(self.disk_bytes(), LIMIT + SLACK)
        self.assertLessEqual(self.cloud("status")["local_bytes"], LIMIT)

        def through_a_daemon():
            daemon = self.daemon()
            read = self.jupiter("-s", daemon.address, "get", key).stdout
            daemon.stop()
            return read

        def through_a_mount():
            mount = self.mount()
            read = (self.scores / key).read_bytes()
            self.unmount(mount)
            return read

        fetched = self.meter()
        for read in lambda: self.jupiter("get", key).stdout, through_a_daemon, through_a_mount:
            with self.subTest(read.__name__):
                fetched.clear()
                self.assertTrue(read() == data)
                self.assertLess(len(fetched), 30)
                self.assertLess(sum(fetched), 24 * MIB)
        self.assertLess(self.disk_bytes(), LIMIT + SLACK)
        self.jupiter("reindex")
        self.jupiter("check")

    def test_small_files_share_requests_and_one_alone_fetches_little(self):
        self.attach()
        files = self.tree("tree", 500, 4000)
        self.jupiter("put", "--name", "tree", "tree")
        self.cloud("sync")
        with self.using("copy"):
            self.restore()
            fetched = self.meter()
            self.assertEqual(len(self.output("ls", "-l", "name:tree").splitlines()), 500)
            self.assertEqual(fetched, [])
            self.assert_stored("name:tree/0250", files["0250"])
            self.assertLess(sum(fetched), MIB // 2)
            self.jupiter("get", "name:tree", "out")
        self.command("diff", "-r", "tree", "out")
        self.assertLess(len(fetched), 30)

    def test_a_put_larger_than_the_disk_makes_its_own_room(self):
        self.use_store(self.tmpfs("small", "40M") / "store")
        self.attach("--local-limit", "8M")
        files = self.upload(1, 48 * MIB)
        self.assertLess(self.disk_bytes(), LIMIT + SLACK)
        self.assert_all_stored(files)

    def test_a_mount_takes_more_than_the_limit_and_changes_what_was_evicted(self):
        self.attach("--local-limit", "8M")
        self.mount()
        data = self.random.randbytes(20 * MIB)
        (self.ingest / "file").write_bytes(data)
        self.cloud("sync")
        self.assertLess(self.disk_bytes(), LIMIT + SLACK)
        with self.open(self.ingest / "file") as file:
            file.write(b"change")
        self.assertTrue((self.scores / self.receipt("file")).read_bytes() == b"change" + data[6:])

    def test_gc_and_a_second_put_of_evicted_data(self):
        self.attach("--local-limit", "8M")
        (dead, _), *kept = self.upload(3, 4 * MIB).items()
        self.jupiter("forget", dead)
        self.jupiter("gc", "--all")
        self.refusal("get", dead)
        self.put(kept[0][1])
        self.assertLess(self.cloud("sync")["sent_bytes"], MIB)
        self.cloud("limit", "off")
        self.assertEqual(self.cloud("status")["local_limit_bytes"], 0)
        self.assert_all_stored(dict(kept))
        self.assert_restorable(dict(kept))


class Healing(TierCase):
    def test_a_damaged_block_is_healed_by_a_read_or_a_check(self):
        self.attach()
        files = self.upload(2, 5000)
        for (key, data), command in zip(files.items(), ("get", "check")):
            with self.subTest(command):
                spoil(self.store, data)
                self.jupiter(command, *([key] if command == "get" else []))
                self.way.fail(REFUSED, times=ALWAYS)
                self.assert_stored(key, data)
                self.way.heal()
        self.jupiter("check")

    def test_a_block_that_is_damaged_before_it_is_uploaded_is_told_of(self):
        self.attach()
        (hurt, data), *sound = self.fill(2, 5000).items()
        spoil(self.store, data)
        result = self.jupiter("cloud", "sync", status=3)
        self.assertRegex(result.stderr, b"1 damaged or missing .* left out")
        with self.using("copy"):
            self.restore(status=None)
            self.assert_all_stored(dict(sound))
            self.refusal("get", hurt)
        self.put(data)
        self.cloud("sync")
        self.assert_restorable({hurt: data})


class Unreachable(TierCase):
    def test_writes_go_on_up_to_the_limit(self):
        self.attach("--local-limit", "8M")
        self.way.down()
        files, more = self.fill(2, 3 * MIB), self.random.randbytes(16 * MIB)
        self.assertIn("limit", self.refusal("put", "-", input=more))
        self.assertLess(self.disk_bytes(), 2 * LIMIT + SLACK)
        self.assert_all_stored(files)
        self.way.up()
        files[self.put(more)] = more
        self.cloud("sync")
        self.assert_restorable(files)

    def test_a_read_that_cannot_reach_the_bucket_is_no_damage(self):
        self.attach()
        key, = files = self.upload()
        with self.using("copy"):
            self.restore()
            self.mount()
            self.way.fail(REFUSED, times=ALWAYS)
            self.assertIn(self.url, self.refusal("get", key))
            with self.assertRaises(OSError):
                (self.scores / key).read_bytes()
            self.way.heal()
            self.assertTrue((self.scores / key).read_bytes() == files[key])
            self.assertEqual(self.report("stats")["damage_ns"], 0)

    def test_a_check_that_cannot_reach_the_bucket_fails_but_is_no_damage(self):
        self.attach("--local-limit", "8M")
        self.upload(1, 12 * MIB)
        self.make_sparse()
        self.way.fail(REFUSED, times=ALWAYS)
        self.assertIn("cannot be checked", self.refusal("check"))
        self.way.heal()
        self.assertEqual(self.report("stats")["damage_ns"], 0)
        self.cloud("clean", "--all")
        self.assertGreater(self.cloud("sync")["freed_bytes"], 0)


main()
