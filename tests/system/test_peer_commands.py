"""What the commands make of things that only peers can bring about."""

import json

from support.harness import Case, main, wait_for
from support.mounts import MIB


class TwoNodes(Case):
    def join(self):
        """Makes peers of the default store and `other`."""
        locations, self.daemons = {}, {}
        for store in "store", "other":
            self.write(f"{store}/jupiter.conf", "tls :0\n")
            self.daemons[store] = self.daemon("-s", store)
            locations[store] = self.daemons[store].wait_for_log(r"TLS as (\S+)\n")[1]
        self.jupiter("-s", "other", "peer", "add", locations["store"])
        self.jupiter("peer", "add", locations["other"])

    def versions(self):
        return json.loads(self.output("name", "log", "--json", "n"))

    def test_versions_that_came_late_are_listed_and_forgotten_by_their_times(self):
        scores = [self.output("-s", store, "put", "--name", "n", "-", input=bytes([i]))
                  for i, store in enumerate(["other", "store", "other", "store"])]
        self.join()
        wait_for(lambda: len(self.versions()) == 4, "the other's versions")
        log = self.versions()
        self.assertEqual([(row["score"], row["outdated"]) for row in log],
                         list(zip(reversed(scores), [False, True, False, True])))
        self.assertEqual(self.output("name", "log", "n").count("(outdated)"), 2)
        self.jupiter("forget", f"serial:{log[3]['serial']}")
        self.assertEqual(self.versions(), log[:3])
        for keep in 2, 1:
            self.jupiter("forget", "--keep-last", str(keep), "name:n")
            self.assertEqual(self.versions(), log[:keep])
        self.assertEqual(self.output("resolve", "name:n"), scores[-1])

    def test_a_block_that_only_a_peer_keeps_has_no_serial(self):
        self.join()
        files = [self.write(f"tree/{i}", self.random.randbytes(100)) for i in range(40)]
        self.jupiter("-s", "other", "put", "--copies", "1", "--name", "n", "tree")
        wait_for(lambda: self.output("name", "list"), "the name")
        keys = [f"name:n/{file.name}" for file in files]
        serials = [row["serial"] for row in json.loads(self.output("resolve", "--json", *keys))]
        self.assertIn(None, serials)
        self.assertEqual(self.output("resolve", "--to", "serial", *keys, status=3).split(),
                         [f"serial:{serial}" if serial else "-" for serial in serials])
        self.daemons["store"].stop()
        self.assertIn(b"daemon running", self.jupiter("check", status=1).stderr)

    def test_with_no_daemon_a_node_is_not_its_own_peer(self):
        self.write("store/jupiter.conf", f"allow {self.output('key', '--node')} peer\ncopies 1 1\n")
        self.jupiter("forget", self.output("put", "-", input=self.random.randbytes(MIB)))
        self.assertEqual(json.loads(self.output("peer", "list", "--json")), [])
        self.assertGreater(json.loads(self.output("gc", "--all", "--json"))["freed_bytes"], MIB)

    def test_put_waits_for_copies_that_there_are_nodes_for(self):
        self.join()
        self.write("file", self.random.randbytes(MIB))
        self.jupiter("put", "--copies", "2:all", "--wait", "file")
        stats = json.loads(self.output("-s", "other", "stats", "--json"))
        self.assertGreater(stats["block_bytes"], MIB)
        self.assertIn("peers    1 of 1 up", self.output("-s", "other", "stats"))
        refusal = self.jupiter("put", "--copies", "3", "--wait", "file", status=1)
        self.assertIn(b"there are only 2", refusal.stderr)
        self.assertEqual(refusal.stdout, b"")
        self.jupiter("put", "--copies", "2:1", "file", status=2)


main()
