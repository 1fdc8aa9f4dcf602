"""check tells what damage hurts, and the steps of jupiter-safety(7) put it right."""

import errno
import json
import time

from support.harness import main, wait_for
from support.mounts import INGEST_NAME, MIB, MountCase, block_score

KEY_TO_BODY = 36  # bytes, in a record


class Damage(MountCase):
    def setUp(self):
        super().setUp()
        self.configure()
        self.small, self.large = self.random.randbytes(5000), self.random.randbytes(2 * MIB)
        self.write("tree/sub/small", self.small)
        self.write("tree/large", self.large)
        last = self.write("tree/whole", "whole")
        wait_for(lambda: time.time() > last.stat().st_ctime + 0.05, "put to trust the ctimes")
        self.root = self.put_tree()

    def configure(self, settings=""):
        self.write("store/jupiter.conf", "extentsize 512k\n" + settings)

    def put_tree(self, *options):
        return self.output("put", "--name", "tree", *options, "tree")

    def extents(self):
        return sorted((self.store / "data").glob("0*"))

    def overwrite(self, needle, data, shift=0):
        """Writes over the first place in the log that holds the needle."""
        extent = next(path for path in self.extents() if needle in path.read_bytes())
        with open(extent, "r+b") as file:
            file.seek(file.read().index(needle) + shift)
            file.write(data)

    def spoil(self, data):
        self.overwrite(data[:8], bytes([data[0] ^ 1]))

    def spoil_node(self, score):
        self.overwrite(bytes.fromhex(score), b"spoilt", KEY_TO_BODY)

    def check(self, *options, status=1):
        return json.loads(self.output("check", "--json", *options, status=status))

    def assert_hurt(self, *paths, options=()):
        """Each is told twice: under the name, and under the pin."""
        report = self.check(*options)
        self.assertCountEqual(
            [(row["root"], row.get("name", ""), row["path"])
             for row in report["findings"] if row["kind"] == "hurt"],
            [(self.root, name, path) for name in ("", "tree") for path in paths])
        return report

    def assert_whole(self):
        self.assertIn("no damage", self.output("check"))
        self.assertEqual(self.jupiter("get", f"{self.root}/sub/small").stdout, self.small)
        self.assertEqual(self.jupiter("get", f"{self.root}/large").stdout, self.large)


class Finding(Damage):
    def test_the_block_and_its_victims_are_named(self):
        self.assert_whole()
        self.spoil(self.small)
        block = block_score(self.small)
        self.assertRegex(self.output("check", status=1), "(?m)" + "\n".join([
            rf"\Adamaged block {block}: \S+/data/\d+: the record at offset \d+ is damaged",
            f"hurt    {self.root}/sub/small: block {block} is damaged",
            rf"hurt    name:tree/sub/small \(version 1\): block {block} is damaged",
            "checked .*: 1 damaged, 0 lost, 2 hurt"]))
        self.assertEqual({row["block"] for row in self.assert_hurt("sub/small")["findings"]},
                         {block})
        self.assertIn("1 fault", self.output("stats"))
        self.assertEqual(self.jupiter("get", block, status=1).stdout, b"")
        self.assertEqual(self.output("get", "name:tree/whole"), "whole")

    def test_a_client_gets_no_damaged_bytes_from_the_daemon(self):
        self.spoil(self.small)
        address = self.daemon().address
        result = self.jupiter("-s", address, "block", "get", block_score(self.small), status=1)
        self.assertEqual(result.stdout, b"")
        self.assertRegex(result.stderr, b"the record at offset .* is damaged")

    def test_a_client_gets_the_older_copy_if_the_newer_is_damaged(self):
        self.spoil(self.small)
        self.jupiter("put", "tree/sub/small")
        self.spoil(self.small)
        self.overwrite(bytes([self.small[0] ^ 1]) + self.small[1:8], self.small[:1])
        self.daemon()
        self.assertEqual(self.jupiter("get", block_score(self.small)).stdout, self.small)

    def test_reading_ahead_in_the_mount_hides_no_damage(self):
        self.write("tree/sub/first", "first")
        self.root = self.put_tree()
        self.spoil(self.small)
        self.mount()
        first, small = sorted((self.scores / self.root / "sub").iterdir())
        self.assertEqual(first.read_bytes(), b"first")
        with self.assert_errno(errno.EIO):
            small.read_bytes()

    def test_every_version_is_walked(self):
        self.put_tree()
        self.put_tree("--exclude", "large")
        self.spoil(self.large)
        self.assertEqual([(row["version"], row["path"]) for row in self.check()["findings"]
                          if "name" in row], [(2, "large"), (1, "large")])

    def test_quick_sees_nodes_and_extents_but_no_data(self):
        self.spoil(self.small)
        self.assertIn("not read", self.output("check", "--quick"))
        self.extents()[1].unlink()
        self.assertEqual(self.assert_hurt("large", options=["--quick"])["lost"], 1)
        self.spoil_node(self.root)
        self.assert_hurt("", options=["--quick"])
        self.put_tree()
        self.assert_hurt()

    def check_beside(self, writer):
        """The writer is a command that stores the file `new`."""
        process = self.start("bash", "-ec", f"""
            while [ ! -e stop ]; do head -c 300k /dev/urandom > new; {writer}; echo stored; done""")
        try:
            for round_number in 1, 2, 3:
                process.wait_for_log(f"(?s)(stored.*){{{round_number}}}")
                self.check(status=0)
            self.spoil(self.small)
            self.spoil(self.large)
            self.assertEqual(self.assert_hurt("sub/small", "large")["damaged"], 2)
        finally:
            self.write("stop")
        process.finish()

    def test_beside_a_daemon_that_is_written_to(self):
        self.daemon()
        self.check_beside("jupiter put --name new new")

    def test_beside_a_mount_that_is_written_to(self):
        self.mount()
        self.check_beside("cp new mnt/ingest/; cat mnt/receipt/new")

    def test_the_scheduled_scrub_keeps_to_its_rate(self):
        self.spoil(self.extents()[0].read_bytes()[1000:])
        self.spoil(self.small)
        self.configure("scrub 1s\nscrubrate 1k\n")
        daemon = self.daemon()
        daemon.wait_for_log("000001: the record at .* is damaged")

        # At this rate the next extent is minutes away. A check by hand is not held to it.
        self.assertEqual(self.check()["damaged"], 2)
        daemon.stop()
        self.assertEqual(daemon.log().count("is damaged"), 1)
        self.configure("scrub 1s\n")
        daemon = self.daemon()
        daemon.wait_for_log("scrub finished: 2 faults")
        self.assertNotIn(block_score(self.small), daemon.log())


class Healing(Damage):
    def test_by_put(self):
        self.spoil(self.small)
        self.spoil(self.large)
        self.jupiter("put", "tree/large")
        self.assertEqual(self.assert_hurt("sub/small")["healed"], 1)
        self.jupiter("put", "tree")
        self.assert_whole()

    def test_by_put_to_the_name_once_the_damage_has_been_met(self):
        for meet in ("check",), ("get", "name:tree/sub/small"), ("check", "--accept-loss"):
            with self.subTest(meet):
                self.spoil(self.small)
                self.jupiter(*meet, status=1)
                self.assertEqual(self.put_tree(), self.root)
                self.assert_whole()

    def test_damage_that_nothing_has_met_takes_a_reread(self):
        self.spoil(self.small)
        self.put_tree()
        self.assertEqual(sum(path.read_bytes().count(self.small) for path in self.extents()), 0)
        self.put_tree("--reread")
        self.assert_whole()

    def test_by_a_copy_into_ingest(self):
        self.spoil(self.small)
        self.spoil(self.large)
        self.mount()
        for path in "sub/small", "large":
            with self.assert_errno(errno.EIO):
                (self.scores / self.root / path).read_bytes()
        with open(self.scores / self.root / "large", "rb") as file:
            file.seek(MIB)
            self.assertEqual(file.read(), self.large[MIB:])
        self.command("cp", "-r", "tree", self.ingest)
        self.assertEqual((self.scores / self.root / "large").read_bytes(), self.large)
        self.assert_whole()

    def test_by_putting_an_extent_back(self):
        extent = self.extents()[1]
        saved = extent.read_bytes()
        for remains in b"", saved[:len(saved) // 2]:
            extent.write_bytes(remains)
            self.jupiter("reindex")
            self.assert_hurt("large")
            extent.write_bytes(saved)
            self.assert_whole()

    def test_a_lost_extent_fails_until_it_is_accepted(self):
        self.extents()[1].unlink()
        self.assertRegex(self.output("check", status=1), "lost .*000002: the extent is missing")
        self.put_tree()
        self.assertEqual(self.assert_hurt()["lost"], 1)
        self.assertEqual(self.check("--accept-loss", status=0)["waived"], 1)
        self.jupiter("reindex")
        self.assert_whole()

        self.extents()[1].unlink()
        self.assertGreater(self.check()["lost"], 0)

    def test_accepting_a_loss_does_not_hide_what_it_hurts(self):
        self.spoil(self.small)
        for options in ["--accept-loss"], []:
            report = self.assert_hurt("sub/small", options=options)
            self.assertEqual((report["damaged"], report["waived"]), (0, 1))

    def test_a_name_that_lost_its_latest_header_falls_back_after_a_reindex(self):
        self.jupiter("put", "--name", "tree", "tree/whole")
        self.jupiter("block", "put", input=b"later")
        key = bytes.fromhex(block_score(b"tree"))[:24] + (2).to_bytes(8, "big")
        self.overwrite(key, bytes(len(key)))
        self.assertIn(b"damaged", self.jupiter("resolve", "name:tree", status=1).stderr)
        self.jupiter("reindex")
        self.assertEqual(self.output("resolve", "name:tree"), self.root)
        self.assertEqual(self.check()["lost"], 1)

    def test_an_ingest_tree_that_lost_its_top_is_set_back(self):
        mount = self.mount()
        (self.ingest / "first").write_bytes(b"1")
        earlier = self.receipt(".")
        (self.ingest / "second").write_bytes(b"2")
        self.unmount(mount)
        self.spoil_node(self.output("resolve", f"name:{INGEST_NAME}"))
        self.assertIn(b"jupiter check", self.jupiter("mount", "mnt", status=1).stderr)
        self.jupiter("name", "set", INGEST_NAME, earlier)
        self.mount()
        self.assertEqual([path.name for path in self.ingest.iterdir()], ["first"])


if __name__ == "__main__":
    main()
