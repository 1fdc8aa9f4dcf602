"""Release 1 and today's programs work together. Every test runs in both directions."""

import collections
import os
import re
import shutil

from support import first_release
from support import keypairs
from support.harness import BIN, main
from support.keypairs import key_of
from support.mounts import block_score
from support.shards import StoreCase
from support.source_tree import SourceTree, describe

Release = collections.namedtuple("Release", "bin lib include")
OLD = Release(first_release.BUILD / "bin", first_release.BUILD / "lib",
              first_release.SOURCE / "include")
NEW = Release(BIN, BIN.parent / "lib", first_release.ROOT / "include")


class Pair(StoreCase, keypairs.Case):
    """The release `host` makes or serves the store, and `guest` then uses it."""

    host = guest = None

    def setUp(self):
        super().setUp()
        self.source = SourceTree(self.dir / "source", self.random, [])
        self.use(self.host)

    def use(self, release):
        self.bin = release.bin

    def back_up(self, *options, **more):
        """Changes the source and stores it. Gives the score, and what that must restore."""
        self.write("source/unique", self.random.randbytes(16))
        self.source.change()
        tree = self.source.settle()
        return self.output("put", *options, "source", **more), tree

    def assert_restores(self, key, tree, *options, **more):
        self.jupiter("get", *options, key, "copy", **more)
        self.assertEqual(describe(self.dir / "copy"), tree)
        shutil.rmtree(self.dir / "copy")

    def history(self, *options, **more):
        return [row["score"] for row in self.report("name", "log", "home", *options, **more)]

    def serve_guest(self):
        keypairs.Case.serve(self, "extentsize 512k\n")
        self.use(self.guest)


class Clients:
    def back_up_and_thin(self, *where, **options):
        first, _ = self.back_up("--name", "home", *where, **options)
        second, tree = self.back_up("--name", "home", *where, **options)
        self.assertEqual(self.history(*where, **options), [second, first])

        self.jupiter("forget", "--keep-last", "1", "--pins", "name:home", *where, **options)
        self.assertEqual(self.output("ls", *where, **options), second)
        self.assertGreater(self.report("gc", "--all", *where, **options)["freed_blocks"], 0)
        self.jupiter("get", first, "gone", *where, status=1, **options)
        self.assert_restores("name:home", tree, *where, **options)
        self.assertIn("no damage", self.output("check", *where, **options))
        self.assertEqual(self.report("stats", *where, **options)["names"], 1)

    def test_the_unix_socket(self):
        self.serve_guest()
        self.back_up_and_thin()

    def test_tls(self):
        self.serve_guest()
        self.back_up_and_thin("-s", self.location, env={"JUPITER_KEY": key_of("admin").path})

    def test_plain_tcp(self):
        self.serve_guest()
        where = "-s", self.server.address
        score, tree = self.back_up(*where)
        block = self.output("block", "put", *where, input=b"block")
        self.jupiter("gc", *where, status=1)
        self.jupiter("gc", "--all")
        self.assert_restores(score, tree, *where)
        self.assertEqual(self.output("block", "get", block, *where), "block")

    def test_roles(self):
        self.serve_guest()
        for data in b"first", b"second":
            self.run_as("append", "put", "--name", "home", "-", input=data)
        self.run_as("append", "get", "name:home", status=1)
        self.assertEqual(self.run_as("read", "get", "name:home").stdout, b"second")
        self.run_as("read", "put", "-", input=b"third", status=1)
        for role, status in ("append", 1), ("read", 1), ("write", 0):
            self.run_as(role, "forget", "--keep-last", "1", "--pins", "name:home", status=status)
        self.run_as("write", "gc", status=1)
        self.run_as("admin", "gc")
        self.run_as("stranger", "stats", status=1)
        self.assertEqual(self.output("ls"), block_score(b"second"))

    def test_a_mount(self):
        self.serve_guest()
        for number, where in enumerate([self.store, self.server.address, self.location]):
            mount = self.mount("-s", where, "-o", f"ingest=in{number}",
                               env={"JUPITER_KEY": key_of("write").path})
            self.source.change()
            self.command("cp", "-a", "source", self.ingest)
            score = self.receipt("source")
            self.jupiter("gc", "--all")
            self.assertEqual(describe(self.scores / score), self.source.settle())
            self.unmount(mount)
            self.assert_restores(score, self.source.settle())
        self.assert_restores("name:in2/source", self.source.settle())

    def test_the_socket_of_a_mount(self):
        self.mount("-o", "ingest=in")
        (self.ingest / "file").write_text("ingested")
        self.use(self.guest)
        self.assertEqual(self.output("get", "name:in/file"), "ingested")
        score, tree = self.back_up("--name", "home")
        self.jupiter("gc", "--all")
        self.assertEqual(describe(self.scores / score), tree)


class Stores:
    def hand_back_and_forth(self):
        """Each turn leaves extents empty, which a release may deal with in its own way."""
        kept, versions = {}, []
        for turn in range(6):
            self.use([self.host, self.guest][turn % 2])
            self.assertIn("no damage", self.output("check"))
            if turn in (3, 4):
                self.jupiter("reindex")
            for score, tree in kept.items():
                self.assert_restores(score, tree)
            if versions:
                self.assertEqual(self.history(), [versions[-1][0]])
                self.assert_restores("name:home", versions[-1][1])

            kept.update([self.back_up()])
            versions.append(self.back_up("--name", "home"))
            if turn:
                self.jupiter("forget", "--keep-last", "1", "--pins", "name:home")
            for _ in range(8):
                self.jupiter("forget", self.put(self.random.randbytes(600_000)))
                self.assertGreater(self.report("gc", "--all")["freed_blocks"], 0)
            self.assertEqual(set(self.output("ls").split()), {*kept, versions[-1][0]})

    def test_a_plain_store(self):
        self.init()
        self.hand_back_and_forth()

    def test_a_sharded_store(self):
        self.init("--shards", "4", "disk1", "disk2")
        self.hand_back_and_forth()

    def test_a_store_to_which_the_other_adds_shards(self):
        score, tree = self.back_up("--name", "home")
        self.use(self.guest)
        self.jupiter("shard", "add", "disk1", "disk2")
        self.use(self.host)
        self.assertEqual(len(self.shards()), 3)
        self.assertEqual(self.output("ls"), score)
        self.assert_restores("name:home", tree)

    def test_a_store_whose_daemon_was_killed(self):
        daemon = self.daemon()
        _, tree = self.back_up("--name", "home")
        daemon.crash()
        self.use(self.guest)
        self.assert_restores("name:home", tree)
        self.assertIn("no damage", self.output("check"))


class Library:
    def test_the_example_built_for_one_runs_with_the_other(self):
        page = (first_release.SOURCE / "man/libjupiter.3.md").read_text()
        self.write("example.c", re.search(r"```c\n(.*?)```", page, re.S)[1])
        sanitizers = os.environ.get("JUPITER_SANITIZE")
        self.command("gcc", "-std=c11", "-Wall", "-Werror", "-o", "example", "example.c",
                     *([f"-fsanitize={sanitizers}"] if sanitizers else []),
                     "-I", self.host.include, "-L", self.host.lib, "-ljupiter")
        env = {"LD_LIBRARY_PATH": self.guest.lib}
        self.assertIn(f"{self.guest.lib}/libjupiter.so.1",
                      self.command("ldd", "example", env=env).stdout.decode())

        def store_by_example(where, text):
            said = self.command("./example", where, text, env=env).stdout.decode()
            self.assertEqual(said.split(), [block_score(text.encode()), text])
            self.jupiter("gc", "--all")
            self.assertEqual(self.output("get", block_score(text.encode())), text)

        store_by_example(self.store, "owner")
        daemon = self.daemon()
        store_by_example(self.store, "socket")
        store_by_example(daemon.address, "tcp")


class Peers:
    def start_node(self, release, store):
        self.use(release)
        self.write(f"{store}/jupiter.conf", "tls :0\nextentsize 512k\n")
        node = self.daemon("-s", store)
        node.location = node.wait_for_log(r"listening for TLS as (\S+)\n")[1]
        return node

    def test_pins_names_and_tombstones_reach_a_peer(self):
        sender, receiver = self.start_node(self.host, "here"), self.start_node(self.guest, "there")
        here, there = ("-s", "here"), ("-s", "there")
        self.jupiter("peer", "add", sender.location, *there)
        self.use(self.host)
        self.jupiter("peer", "add", receiver.location, *here)

        plain, plain_tree = self.back_up("--wait", *here)
        first, _ = self.back_up("--name", "home", "--wait", *here)
        second, tree = self.back_up("--name", "home", "--wait", *here)
        self.use(self.guest)
        receiver.wait_until(lambda: second in self.output("name", "list", *there), "the name")
        self.assertEqual(self.history(*there), [second, first])

        # The pin that one release made is forgotten by the other.
        self.jupiter("forget", "--keep-last", "1", "--pins", "name:home", *there)
        self.use(self.host)
        sender.wait_until(lambda: self.history(*here) == [second], "the tombstones")
        self.assertEqual(set(self.output("ls", *here).split()), {plain, second})

        for node in sender, receiver:
            node.stop()
        for release, where in (self.host, here), (self.guest, there):
            self.use(release)
            self.jupiter("gc", "--all", *where)
            self.assert_restores(plain, plain_tree, *where)
            self.assert_restores("name:home", tree, *where)
            self.assertIn("no damage", self.output("check", *where))


class OldThenNew(Clients, Stores, Library, Peers, Pair):
    host, guest = OLD, NEW


class NewThenOld(Clients, Stores, Library, Peers, Pair):
    host, guest = NEW, OLD


if __name__ == "__main__":
    first_release.build_or_exit()
    main()
