"""What keeps data: a pin knows why it exists, a mount keeps its name, and no root stops gc."""

import stat

from support.forgery import MAGIC, directory, entry, reference
from support.harness import main, wait_for
from support.mounts import INGEST_NAME, MIB
from support.shards import StoreCase
from support.wire import UNPINNED, Op, Status, name_record, score

COMPARE, FOR_VERSION = 2, 32


class Pins(StoreCase):
    def setUp(self):
        super().setUp()
        self.init()
        self.data = self.random.randbytes(MIB)

    def assert_outlasts_its_version(self, key):
        self.jupiter("forget", "--pins", "name:n")
        self.jupiter("gc", "--all")
        self.assert_stored(key, self.data)
        self.jupiter("forget", key)
        self.jupiter("gc", "--all")
        self.refusal("get", key)

    def test_the_pin_of_a_version_goes_with_it(self):
        key = self.put(self.data, "--name", "n")
        self.assertIn(key, self.output("forget", "--pins", "name:n"))
        self.assertEqual(self.output("ls"), "")

    def test_a_plain_put_before_the_version(self):
        key = self.put(self.data)
        self.put(self.data, "--name", "n")
        self.assert_outlasts_its_version(key)

    def test_a_plain_put_after_the_version(self):
        self.put(self.data, "--name", "n")
        self.assert_outlasts_its_version(self.put(self.data))

    def test_a_raw_block(self):
        self.data = self.data[:100]
        key = self.output("block", "put", input=self.data)
        self.put(self.data, "--name", "n")
        self.assert_outlasts_its_version(key)

    def test_a_receipt(self):
        self.put(self.data, "--name", "n")
        mount = self.mount("-o", "ingest=scratch")
        (self.ingest / "file").write_bytes(self.data)
        key = self.receipt("file")
        self.unmount(mount)
        self.jupiter("forget", "name:scratch")
        self.assert_outlasts_its_version(key)

    def test_the_reason_outlasts_new_shards_and_a_new_index(self):
        key = self.put(self.data)
        self.put(self.data, "--name", "n")
        self.jupiter("shard", "add", "--shards", "2")
        self.jupiter("gc", "--all")
        self.jupiter("reindex")
        self.assert_outlasts_its_version(key)

    def test_the_reason_ends_with_the_pin(self):
        self.jupiter("forget", self.put(self.data))
        self.put(self.data, "--name", "n")
        self.jupiter("forget", "--pins", "name:n")
        self.assertEqual(self.output("ls"), "")


class ServedPins(Pins):
    SERVED = True


class Claims(StoreCase):
    def assert_name_is_held(self):
        other = self.put(b"other")
        for command in (["name", "set", INGEST_NAME, other], ["name", "rm", INGEST_NAME],
                        ["put", "--name", INGEST_NAME, "-"], ["forget", f"name:{INGEST_NAME}"]):
            self.assertRegex(self.refusal(*command, input=b"new"), "in use", command)
        self.assertEqual(self.try_to_set(bytes.fromhex(other)), Status.BUSY)

    def try_to_set(self, target):
        """It expects a score that the name never has, and so changes nothing."""
        with self.connect() as line:
            return line.ask(Op.NAME_SET,
                            name_record(INGEST_NAME.encode(), target, COMPARE) + target).status

    def ingest_two_versions(self):
        for name in "ab":
            (self.ingest / name).write_text(name)
            self.receipt(name)

    def test_a_mount_holds_its_name_until_it_ends(self):
        mount = self.mount()
        self.ingest_two_versions()
        self.assert_name_is_held()
        self.unmount(mount)
        self.assertEqual(self.output("get", f"name:{INGEST_NAME}/b"), "b")
        self.put(b"new", "--name", INGEST_NAME)

    def test_an_idle_mount_holds_it_again_after_its_daemon_restarts(self):
        daemon = self.daemon()
        mount = self.mount()
        self.ingest_two_versions()
        daemon.stop()
        self.daemon()
        target = bytes.fromhex(self.put(b"a"))
        wait_for(lambda: self.try_to_set(target) == Status.BUSY, "the claim")
        self.assert_name_is_held()
        self.unmount(mount)


class Connections(StoreCase):
    def test_a_direct_pin_after_the_pin_of_a_version_is_not_taken_for_another(self):
        self.daemon()
        line = self.connect()
        key = line.answer(Op.WRITE, b"one block", UNPINNED)
        line.answer(Op.NAME_SET, name_record(b"n", key))
        for flags in FOR_VERSION, 0:
            line.answer(Op.PIN, key, flags)
        self.jupiter("forget", "--pins", "name:n")
        self.assertEqual(self.output("ls"), key.hex())


class HostileRoots(StoreCase):
    """The store has garbage, and a pinned file `kept`."""

    def setUp(self):
        super().setUp()
        self.init()
        self.line = self.connect(self.daemon())
        self.kept = self.random.randbytes(MIB)
        self.key = self.put(self.kept)
        self.jupiter("forget", self.put(self.random.randbytes(MIB)))

    def assert_collects(self):
        self.assertGreater(self.report("gc", "--all")["freed_bytes"], MIB)
        self.assert_stored(self.key, self.kept)

    def test_a_node_whose_child_was_never_stored(self):
        self.line.answer(Op.WRITE, directory(entry(b"a", stat.S_IFDIR, reference(score(b"?"), 1))))
        self.jupiter("check", status=1)
        self.assert_collects()

    def test_a_file_that_later_turns_out_to_be_half_a_directory(self):
        inner = directory(entry(b"a", stat.S_IFDIR, reference(score(b"?"), 1)))
        self.line.answer(Op.WRITE, directory(entry(b"a", stat.S_IFREG, reference(score(inner), 200))))
        self.assert_collects()
        self.assertEqual(self.report("stats")["damage_ns"], 0)
        self.line.answer(Op.WRITE, inner)
        self.jupiter("gc", "--all")

    def test_a_node_of_a_later_version_or_of_none(self):
        for rest in b"\x02" + bytes(60), b"\x01garbage":
            self.line.answer(Op.WRITE, MAGIC + rest)
        self.assert_collects()

    def test_a_claimed_name_for_half_a_tree(self):
        owner = self.connect()
        top = directory(entry(b"a", stat.S_IFDIR, reference(score(b"?"), 1)))
        owner.answer(Op.CLAIM, b"held")
        owner.answer(Op.NAME_SET, name_record(b"held", owner.answer(Op.WRITE, top, UNPINNED)))
        self.assert_collects()


class LostNodes(StoreCase):
    def test_what_is_below_a_lost_node_is_kept_even_once_the_loss_is_accepted(self):
        self.init(config="extentsize 512k\ncodec none\n")
        data = self.random.randbytes(1000)
        self.write("tree/inner/a-telling-name", data)
        for part in "tree/inner/a-telling-name", "tree/inner":
            self.jupiter("forget", self.output("put", part))
            self.put(self.random.randbytes(MIB))
        key = self.output("put", "tree")
        next(path for path, held in self.extents().items() if b"a-telling-name" in held).unlink()
        self.jupiter("check", "--accept-loss", status=1)
        self.assertRegex(self.refusal("gc", "--all"), "nothing was freed")
        self.assert_stored(score(data).hex(), data)
        self.assertEqual(self.output("put", "tree"), key)


main()
