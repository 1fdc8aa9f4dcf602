"""Peers find each other, and agree on pins and names whatever has come between them."""

import glob
import shutil
import socket
import struct

from support.cluster import BRIDGE_HOST, PORT, ClusterCase, main, placement, ruleset
from support.harness import cannot_run
from support.mounts import MIB

GROUP = ("239.255.74.35", 17037)


class Discovery(ClusterCase):
    def multicast_socket(self):
        line = self.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        here = socket.inet_aton(BRIDGE_HOST)
        line.bind(GROUP)
        line.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                        socket.inet_aton(GROUP[0]) + here)
        line.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, here)
        line.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        return line

    def test_by_multicast_and_only_among_listed_keys(self):
        *members, stranger = self.make_nodes(4, "announce yes")
        first, second, _ = members
        for node in members:
            node.configure(members, "announce yes")
        ear = self.multicast_socket()
        secret, foreign = first.put(b"secret"), stranger.put(b"foreign")
        serial = first.report("stats")["last_serial"]
        first.start()
        self.assertEqual(ear.recv(256),
                         b"JUPITERa" + bytes.fromhex(first.id) + struct.pack(">HQ", PORT, serial))
        for node in stranger, *members[1:]:
            node.start()
        self.wait_until_up(members)
        second.daemon.wait_for_log(f"refused {stranger.host}:")
        marks = self.converge(members)
        for node in members:
            self.assertEqual(node.pins(), marks | {secret})
            self.assertNotIn(stranger.id, node.peers())
        self.assertEqual(stranger.pins(), {foreign})
        stranger.jupiter("get", secret, status=1)

    def test_a_false_address_moves_nothing(self):
        victim, absent, impostor = self.make_nodes(3)
        victim.configure([absent], "announce yes")
        victim.start()
        impostor.put(b"foreign")
        impostor.start()
        secret, mouth = victim.put(b"secret"), self.multicast_socket()

        # Whoever calls at the address in the lie reaches a real daemon, which has another key.
        self.command("nft", "-f", "-",
                     input=ruleset("output", f"udp dport {GROUP[1]} ip saddr set {impostor.host}"))
        lie = b"JUPITERa" + bytes.fromhex(absent.id) + struct.pack(">HQ", PORT, 1000)

        def is_refused():
            for message in b"", lie[:20], self.random.randbytes(1000), lie:
                mouth.sendto(message, GROUP)
            return impostor.id in (victim.peers()[absent.id].get("trouble") or "")
        victim.daemon.wait_until(is_refused, "the victim to try the address")
        row = victim.peers()[absent.id]
        self.assertEqual((row["state"], row.get("address"), row["lag"]), ("down", None, 0))
        self.assertEqual(victim.pins(), {secret})
        self.assertNotIn(secret, impostor.pins())

        absent.start()
        self.introduce(absent, [victim])
        self.converge([victim, absent])
        self.assertIn(secret, absent.pins())

    def test_by_adding_on_one_side_and_the_list_is_kept(self):
        ear = self.multicast_socket()
        first, second, third = self.cluster(3)
        self.converge()
        for node in self.nodes:
            node.stop()
        row = first.peers()[third.id]
        self.assertEqual(row["address"], f"{third.host}:{PORT}")
        self.assertGreater(row["position"], 0)
        self.assertRaises(BlockingIOError, ear.recv, 256, socket.MSG_DONTWAIT)

        # The first and the third no longer list each other, so all goes through the second.
        first.configure([second])
        third.configure([second])
        for node in self.nodes:
            node.start()
        self.converge()
        self.assertEqual(list(first.peers()), [second.id])

    def test_a_removed_peer_gets_no_more(self):
        first, second, third = self.make_nodes(3)
        for node in self.nodes:
            node.configure([])
            node.start()
        for node in self.nodes:
            self.introduce(node, self.nodes)
        self.converge()
        for node in first, second:
            node.jupiter("peer", "rm", third.id)
        third.wait_to_see([first, second], "down")
        foreign = third.put(b"foreign")
        marks = self.converge([first, second])
        self.assertFalse(marks & third.pins())
        self.assertNotIn(foreign, first.pins())


class Agreement(ClusterCase):
    def assert_journals_rest(self):
        """Two more answers from every peer bring no record."""
        self.converge()
        for node in self.nodes:
            node.daemon.wait_until(lambda: not any(row["lag"] for row in node.peers().values()),
                                   "no lag")
        before = [(node.report("stats")["last_serial"], node.log_bytes()) for node in self.nodes]
        for _ in range(2):
            seen = {node: node.peers() for node in self.nodes}
            for node, earlier in seen.items():
                node.daemon.wait_until(lambda: all(row["seen_ns"] > earlier[key]["seen_ns"]
                                                   for key, row in node.peers().items()), "news")
        self.assertTrue(before == [(node.report("stats")["last_serial"], node.log_bytes())
                                   for node in self.nodes])

    def test_both_sides_of_a_partition_write(self):
        first, second, third, fourth = self.cluster(4)
        base = first.put(b"base", "--name", "shared")
        first.put(b"doomed", "--name", "removed")
        again, gone = first.put(b"again"), first.put(b"gone")
        self.converge()
        self.partition(first, second)
        large = self.random.randbytes(MIB)
        loser = first.put(large, "--name", "shared")
        winner = third.put(b"winner", "--name", "shared")
        tree, _ = self.put_tree(fourth, "tree", "--name", "tree")
        second.jupiter("name", "rm", "removed")

        # Of a forget and a put of the same, the later wins.
        first.jupiter("forget", again)
        fourth.put(b"again")
        fourth.put(b"gone")
        first.jupiter("forget", gone)
        self.converge([first, second])
        self.converge([third, fourth])
        self.assertEqual((second.names()["shared"], fourth.names()["shared"]), (loser, winner))

        self.heal()
        self.assert_journals_rest()
        for node in self.nodes:
            self.assertEqual(node.names(), {"shared": winner, "tree": tree})
            self.assertCountEqual(node.history("shared"), [winner, loser, base])
            self.assertEqual(node.pins() & {again, gone}, {again})
            self.assertEqual(node.pins(), first.pins())
        self.assert_each_has({loser: large, winner: b"winner", tree: "tree", again: b"again"})

    def test_wrong_clocks(self):
        if not (libraries := glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")):
            cannot_run("faketime is not installed")
        slow, right, fast = self.make_nodes(3)
        for node, offset in (slow, "-400d"), (fast, "+400d"):
            node.start(env={"LD_PRELOAD": libraries[0], "FAKETIME": offset, "NO_FAKE_STAT": 1,
                            "FAKETIME_DONT_FAKE_MONOTONIC": 1, "FAKETIME_FORCE_MONOTONIC_FIX": 0,
                            "ASAN_OPTIONS": self.env["ASAN_OPTIONS"] + ":verify_asan_link_order=0"})
        right.start()
        for node in self.nodes:
            self.introduce(node, self.nodes)
        self.wait_until_up()
        self.assertGreater(fast.peers()[right.id]["seen_ns"] - slow.peers()[right.id]["seen_ns"],
                           799 * 86400 * 10**9)

        # Whatever is done after hearing of an update is newer than it.
        versions = []
        for node in right, slow, fast, slow, right:
            versions.insert(0, node.put(self.random.randbytes(100), "--name", "name"))
            self.converge()
            self.assertEqual([each.names()["name"] for each in self.nodes], versions[:1] * 3)
        score = fast.put(b"pinned in the future")
        self.converge()
        slow.jupiter("forget", score)
        self.converge()
        self.assertEqual([score in node.pins() for node in self.nodes], [False] * 3)

        # That holds across a restart, which here puts the clock back.
        fast.stop()
        fast.start()
        fast.put(b"pinned in the future")
        versions.insert(0, fast.put(b"last", "--name", "name"))
        self.converge()
        for node in self.nodes:
            self.assertIn(score, node.pins())
            self.assertEqual(node.history("name"), versions)


class Returning(ClusterCase):
    def test_a_node_restored_from_a_backup_and_written_to(self):
        first, _, restored = self.cluster(3)
        forgotten = restored.put(b"forgotten", "--name", "forgotten")
        self.converge()
        restored.stop()
        shutil.copytree(restored.store, self.dir / "backup")
        restored.start()
        contents = {restored.put(data): data for data in (b"lost 1", b"lost 2")}
        lost = restored.put(b"lost version", "--name", "name")
        first.jupiter("forget", "--pins", "name:forgotten")
        self.converge()
        restored.stop()
        serial = restored.report("stats")["last_serial"]

        # It uses again the serials that the others have seen, and more.
        shutil.rmtree(restored.store)
        (self.dir / "backup").rename(restored.store)
        while restored.report("stats")["last_serial"] <= serial:
            data = self.random.randbytes(100)
            contents[restored.put(data)] = data
        latest = restored.put(b"latest version", "--name", "name")
        restored.start()
        self.converge()
        for node in self.nodes:
            self.assertLessEqual(set(contents), node.pins())
            self.assertNotIn(forgotten, node.pins())
            self.assertEqual(node.names(), {"name": latest})
            self.assertCountEqual(node.history("name"), [latest, lost])
        self.assert_each_has(contents | {lost: b"lost version"})

    def test_nodes_rebuilt_compacted_and_away_bring_nothing_back(self):
        compacted, rebuilt, away = self.cluster(3)
        tree, blocks = self.put_tree(away, "tree", "--name", "tree")
        old = away.put(b"old", "--name", "kept")
        self.converge()
        away.stop()
        new = compacted.put(b"new", "--name", "kept")
        compacted.jupiter("forget", "--pins", "name:tree")
        compacted.jupiter("forget", "--pins", "--keep-last", "1", "name:kept")
        self.converge([compacted, rebuilt])
        for node in compacted, rebuilt, compacted:
            node.collect()
        self.assertFalse(any(placement([compacted, rebuilt], blocks)))

        # Without its list of peers, it reads their journals from the start.
        rebuilt.stop()
        for name in "heap", "buckets", "peers":
            (rebuilt.store / name).unlink()
        rebuilt.start()
        meanwhile = away.put(b"meanwhile")
        away.start()
        self.converge()
        away.collect()
        self.assertFalse(any(placement(self.nodes, blocks)))
        for node in self.nodes:
            self.assertEqual(node.pins() & {tree, old, new, meanwhile}, {new, meanwhile})
            self.assertEqual(node.names(), {"kept": new})
            self.assertEqual(node.history("kept"), [new])
        self.assert_each_has({new: b"new", meanwhile: b"meanwhile"})


class Roots(ClusterCase):
    def test_a_plain_put_outlasts_a_version_that_another_node_forgets(self):
        first, second = self.cluster(2)
        data = self.random.randbytes(MIB)
        key = first.put(data, "--name", "n")
        self.converge()
        self.partition(first)
        second.put(data)
        first.jupiter("forget", "--pins", "name:n")
        self.heal()
        self.converge()
        self.converge()
        for node in self.nodes:
            node.collect()
        self.assert_each_has({key: data})

    def test_a_peer_cannot_change_the_name_that_a_mount_holds(self):
        first, second = self.cluster(2)
        mount = self.mount("-s", first.store, "-o", "ingest=held")
        (self.ingest / "file").write_text("mine")
        tree = self.receipt(".")
        self.converge()
        second.put(b"theirs", "--name", "held")
        self.converge()
        self.converge()
        self.assertEqual([node.names()["held"] for node in self.nodes], [tree, tree])
        self.unmount(mount)


if __name__ == "__main__":
    main()
