"""Spreading a store over shards, growing it, and losing a shard."""

import os
import resource
import shutil
from pathlib import Path

from support.harness import main
from support.mounts import MIB
from support.shards import KIB, StoreCase, peak_memory
from support.http_port import Port
from support.wire import GREETING, Op, Status


class Owned(StoreCase):
    def test_a_plain_store_grows_with_no_rewrite(self):
        self.init()
        old, new = self.random.randbytes(MIB), self.random.randbytes(MIB)
        key = self.put(old, "--name", "old")
        serial, before = self.output("resolve", "--to", "serial", key), self.extents()
        added = self.report("shard", "add", "--shards", "4", "a", "b/../b")
        self.assertEqual([(shard["number"], shard["set"]) for shard in added],
                         [(1, 1), (2, 1), (3, 1), (4, 1)])
        self.assertEqual([Path(shard["path"]).resolve().parent.name for shard in added], [*"abab"])
        for path, data in before.items():
            self.assertTrue(path.read_bytes().startswith(data), path)

        self.assertEqual(self.output("resolve", "--to", "serial", key, cwd="/"), serial)
        self.assert_stored("name:old", old)
        self.assert_stored(self.put(new), new)
        self.assertRegex(self.output("stats"), r"shards +5 in 2 sets\n")
        self.jupiter("check")

    def test_a_full_set_spills_into_the_next(self):
        self.init("--shards", "2", "--shard-size", "1M")
        data = self.random.randbytes(4 * MIB)
        self.assertIn("jupiter shard add", self.refusal("put", "-", input=data))
        self.jupiter("shard", "add", "--shards", "2")
        self.assert_stored(self.put(data), data)
        shards = self.shards()
        self.assertTrue(all(shard["blocks"] for shard in shards))
        self.assertLessEqual(max(shard["bytes"] for shard in shards[:2]), MIB)

        with self.subTest("deduplication and serials span the sets"):
            stats = self.report("stats")
            self.put(data)
            self.assertEqual(self.report("stats")["blocks"], stats["blocks"])
            self.assertLess(stats["block_bytes"], len(data) + 16 * KIB)
            serials = [f"serial:{serial}" for serial in range(1, stats["blocks"] + 1)]
            self.assertEqual(len(set(self.output("resolve", *serials).split())), len(serials))

    def fill_four(self):
        self.init("d0", "d1", "d2", "d3")
        self.files = self.tree("tree", 60)
        self.key = self.output("put", "--name", "tree", "tree")
        self.paths = [Path(shard["path"]) for shard in self.shards()]
        self.unserve()

    def test_each_kind_of_loss_is_named(self):
        self.fill_four()
        self.jupiter("-s", "other", "init", "--shards", "2")
        lost, away, foreign = self.paths[1], self.dir / "away", self.dir / "other/shards/shard-001"

        def destroy():
            shutil.copytree(away, lost)
            for extent in lost.glob("data/0*"):
                extent.write_bytes(bytes(extent.stat().st_size))

        for trouble, mishap in [
                ("is missing", lambda: None),
                ("is missing", lost.mkdir),
                ("holds shard 2", lambda: shutil.copytree(self.paths[2], lost)),
                ("another store", lambda: shutil.copytree(foreign, lost)),
                ("is destroyed", destroy)]:
            with self.subTest(trouble):
                lost.rename(away)
                mishap()
                found = {path: path.is_file() and path.read_bytes() for path in lost.rglob("*")}
                self.serve()
                self.assertRegex(self.output("shard", "list", status=1), f"{lost} .*{trouble}")
                self.assertIn("1 unavailable", self.output("stats"))
                self.assertRegex(self.refusal("gc"), f"nothing was freed: shard 1 .*{trouble}")
                self.unserve()
                self.assertEqual(found, {path: path.is_file() and path.read_bytes()
                                         for path in lost.rglob("*")})
            shutil.rmtree(lost, ignore_errors=True)
            away.rename(lost)
        self.jupiter("check")

    def test_the_loss_of_each_shard_in_turn_is_listed_and_healed(self):
        self.fill_four()
        for number, path in enumerate(self.paths):
            shutil.rmtree(path)
            self.serve()
            self.assertEqual(self.output("name", "list"), f"{self.key}  tree")
            self.assertEqual(self.output("ls"), self.key)
            self.assertIn(f"run 'jupiter shard replace {number}'", self.refusal("check"))
            hurt = {finding["path"] for finding in self.report("check", status=1)["findings"]
                    if finding["kind"] == "hurt"}
            self.assertTrue(hurt)
            if "" not in hurt:
                sound, lost = min(set(self.files) - hurt), min(hurt)
                self.assert_stored(f"name:tree/{sound}", self.files[sound])
                self.assertIn(f"shard {number}", self.refusal("get", f"name:tree/{lost}"))
            self.assertFalse(path.exists())

            [successor] = self.report("shard", "replace", str(number), "new")
            self.assertEqual((successor["blocks"], successor["trouble"]), (0, None))
            self.assertIn("storing the same data again", self.refusal("check"))
            self.assertEqual(self.output("put", "--name", "tree", "tree"), self.key)
            self.jupiter("check")
            self.unserve()

    def test_a_moved_shard_is_taken_back(self):
        self.fill_four()
        (self.dir / "d2").rename(self.dir / "moved")
        self.serve()
        self.assertGreater(self.report("shard", "replace", "2", "moved")[0]["blocks"], 0)
        self.jupiter("check")

    def test_put_leaves_out_the_shards(self):
        self.init("--shards", "2", "tree/disk")
        self.write("tree/file", "data")
        self.assertEqual(self.output("ls", "-R", self.output("put", "tree")).split(),
                         ["disk", "file"])

    def test_refusals(self):
        for words in (["--shards", "0"], ["--shards", "257"], ["--shards", "2x"],
                      ["--shards", "1", "a", "b"], ["--shard-size", "1k"], ["--shard-size", "1Mx"],
                      ["--shard-size", "99999999999T"]):
            self.refusal("init", *words, status=2)
        self.refusal("shard", "add")
        self.assertFalse(self.store.exists())
        self.init("--shards", "2")
        self.put(b"data")
        self.assertIn("shard add", self.refusal("init", "--shards", "4"))
        self.assertIn("needs no replacing", self.refusal("shard", "replace", "1"))
        self.assertIn("no shard 2", self.refusal("shard", "replace", "2"))
        self.refusal("shard", "replace", "one", status=2)
        self.refusal("shard", "add", "sound", self.write("file"))
        self.assertEqual(len(self.shards()), 2)


class Served(Owned):
    SERVED = True


class Daemon(StoreCase):
    def test_blocks_are_spread_evenly(self):
        self.init("--shards", "16", config="")
        self.write_blocks(self.connect(self.daemon()),
                          [self.random.randbytes(12) for _ in range(100_000)])
        counts = [shard["blocks"] for shard in self.shards()]
        self.assertEqual(sum(counts), 100_000)
        self.assertLess(max(counts), 1.1 * 100_000 / 16)

    def test_256_shards_need_few_descriptors_and_little_memory(self):
        limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))}
        blocks = [self.random.randbytes(KIB) for _ in range(4000)]
        plain = self.daemon("-s", "plain")
        self.write_blocks(self.connect(plain), blocks)

        daemon = self.daemon(http=":0", **limited)
        port = Port(daemon)
        limit = port.stats()["clients"]["limit"]
        self.jupiter("init", "--shards", "256")
        self.assertLess(port.stats()["clients"]["limit"], limit - 700)
        lines = [self.connect(daemon) for _ in range(port.stats()["clients"]["limit"])]
        self.assertEqual(self.connect(daemon, greet=False).ask(Op.HELLO, GREETING).status,
                         Status.BUSY)
        self.write_blocks(lines[0], blocks)
        lines[0].answer(Op.SYNC)
        if not os.environ.get("JUPITER_SANITIZE"):
            self.assertLess(peak_memory(daemon), peak_memory(plain) + 16 * MIB)
        self.jupiter("check")
        daemon.stop()

        key = self.output("put", "-", input=b"kept", **limited)
        self.assertEqual(self.report("gc", "--all", **limited)["freed_blocks"], len(blocks))
        self.jupiter("check", **limited)
        self.assertEqual(self.output("get", key, **limited), "kept")

    def test_the_port_tells_of_shards_and_collections(self):
        self.init("--shards", "3", "--shard-size", "1G")
        self.jupiter("forget", self.put(self.random.randbytes(MIB)))
        freed = self.report("gc")["freed_bytes"]
        shutil.rmtree(self.shards()[1]["path"])
        port = Port(self.daemon(http=":0"))
        stats, metrics, health = port.stats(), port.metrics(), port.ask("/healthz")
        self.assertEqual([shard["trouble"] for shard in stats["shards"]],
                         [None, "is missing", None])
        self.assertEqual([metrics[f'shard_unavailable{{shard="{i}"}}'] for i in range(3)],
                         [0, 1, 0])
        self.assertEqual(metrics['shard_cap_bytes{shard="2"}'], 1 << 30)
        self.assertEqual((stats["gc"]["freed_bytes"], metrics["gc_freed_bytes_total"]),
                         (freed, freed))
        self.assertEqual(health.status, 503)
        self.assertRegex(health.body, "^shard_unavailable: 1 shard is unavailable")
        self.jupiter("shard", "replace", "1")
        self.jupiter("check")
        self.assertEqual(port.ask("/healthz").status, 200)

    def test_a_shard_that_goes_while_the_store_is_open(self):
        self.init("d0", "d1")
        self.daemon()
        self.tree("tree", 40)
        self.jupiter("put", "--name", "tree", "tree")
        shutil.rmtree(self.dir / "d1")
        self.assertIn("jupiter shard replace", self.refusal("check"))
        self.jupiter("shard", "replace", "1")
        self.jupiter("put", "--name", "tree", "tree")
        self.jupiter("check")


main()
