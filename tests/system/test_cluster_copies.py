"""Blocks are kept on the nodes that they should be, and no collection takes one that is needed."""

from support.cluster import ClusterCase, Node, at_once, main, placement, ranking, shares
from support.mounts import MIB


class Placement(ClusterCase):
    def test_by_the_store_and_by_the_put_and_any_node_serves(self):
        first, *_, last = self.cluster(5, "copies 2 3")
        wishes = {"usual": ([], 3), "one": (["--copies", "1"], 1), "four": (["--copies", "2:4"], 4),
                  "all": (["--copies", "1:all"], 5)}
        trees = {name: self.put_tree(first, name, *wishes[name][0]) for name in wishes}
        large = self.random.randbytes(2 * MIB)
        score = first.put(large, "--copies", "1", "--name", "large")
        self.converge()
        for name, (_, blocks) in trees.items():
            self.assertEqual(placement(self.nodes, blocks),
                             [share | {first} for share in
                              shares(self.nodes, blocks, wishes[name][1])], name)

        at_once(Node.collect, self.nodes)
        for name, (root, blocks) in trees.items():
            self.assert_serves(self.nodes, root, name)
            self.assertEqual(placement(self.nodes, blocks),
                             shares(self.nodes, blocks, wishes[name][1]), name)
        self.assert_serves(self.nodes, "name:large", large)
        for node in self.nodes:
            node.jupiter("check")
        mount = self.mount("-s", last.store)
        self.assertTrue((self.scores / score).read_bytes() == large)
        self.command("diff", "-r", self.scores / trees["one"][0], "one")
        self.unmount(mount)

        # Tree nodes go to every peer.
        self.partition(last)
        self.assertEqual(len(last.output("ls", trees["one"][0]).split()), len(trees["one"][1]))
        last.jupiter("get", score, status=1)

    def test_put_waits_for_min(self):
        first, second, third = self.cluster(3, "copies 2 3")
        self.assertIn("only 3", self.refusal("-s", first.store, "put", "--copies", "4", "--wait",
                                             "-", input=b"too many"))
        self.partition(first)
        blocks = list(self.tree("tree", 24).values())
        putting = self.start("jupiter", "-s", first.store, "put", "--wait", "tree")
        putting.wait_until(lambda: first.report("stats")["underreplicated_blocks"] >= len(blocks),
                           "the shortage to be counted")
        self.assertIsNone(putting.poll())
        third.stop()
        self.heal()
        putting.finish()
        for node in second, first:
            node.daemon.crash()
        self.assert_serves([second], self.score("tree"), "tree")

    def test_min_is_restored_while_a_node_stays_away_and_the_surplus_goes_later(self):
        *rest, away = self.cluster(4, "copies 2 2\naway 1s")
        tree, blocks = self.put_tree(away, "tree", "--wait", count=48)
        self.converge()
        away.daemon.crash()
        self.wait_for_shares(blocks, 2, rest)
        for node in rest:
            node.wait_to_see([away], "away")
            node.wait_for_stats(underreplicated_blocks=0, missing_blocks=0)
        at_once(Node.collect, rest)
        self.assertEqual(placement(rest, blocks), shares(rest, blocks, 2))
        self.assert_serves(rest, tree, "tree")

        away.start()
        self.wait_until_up()
        at_once(Node.collect, self.nodes)
        self.assertEqual(placement(self.nodes, blocks), shares(self.nodes, blocks, 2))


class Collection(ClusterCase):
    def test_a_surplus_copy_stays_until_enough_others_are_sound(self):
        first, second, third = self.cluster(3, "copies 2 2")
        self.partition(first)
        tree, blocks = self.put_tree(first, "tree", count=64)
        first.collect()
        self.assertEqual(placement(self.nodes, blocks), [{first}] * len(blocks))

        self.heal()
        self.wait_until_up()
        self.converge()
        self.wait_for_shares(blocks, 2)
        spoilt, *surplus = (block for block in blocks if ranking(self.nodes, block)[2] is first)
        for node in second, third:
            node.spoil(spoilt)
        first.collect()
        self.assertEqual(placement([first], [spoilt, *surplus]), [{first}] + [set()] * len(surplus))
        self.assert_serves(self.nodes, tree, "tree")

    def test_a_shortage_that_lasts_does_not_keep_a_surplus(self):
        first, *_ = self.cluster(3, "copies 1 1")
        first.put(b"more copies than nodes", "--copies", "4")
        _, blocks = self.put_tree(first, "tree", "--copies", "1")
        self.converge()
        first.stop()
        first.configure(self.nodes, "copies 1 2")  # which makes it count the copies anew
        first.start()
        first.daemon.wait_for_log("short of copies: 1\n")
        self.assertEqual(first.report("gc", "--all")["held_bytes"], 0)
        self.assertEqual(placement(self.nodes, blocks), shares(self.nodes, blocks, 1))

    def test_a_root_made_in_a_partition_survives_the_other_sides_collection(self):
        first, second, third = self.cluster(3, "copies 1 1")
        tree, blocks = self.put_tree(first, "tree")
        self.converge()
        at_once(Node.collect, self.nodes)
        self.assertEqual(placement(self.nodes, blocks), shares(self.nodes, blocks, 1))

        self.partition(third)
        third.jupiter("name", "set", "kept", tree)
        first.jupiter("forget", tree)
        self.converge([first, second])
        at_once(Node.collect, self.nodes)
        self.heal()
        self.wait_until_up()
        at_once(Node.collect, self.nodes)
        self.assert_serves(self.nodes, "name:kept", "tree")

        second.jupiter("forget", "name:kept")
        self.converge()
        at_once(Node.collect, self.nodes)
        self.assertFalse(any(placement(self.nodes, blocks)))

    def test_all_put_forget_and_collect_at_once(self):
        self.cluster(3, "copies 1 2")
        common = self.random.randbytes(MIB)
        work = {node: [common + self.random.randbytes(1000) for _ in range(4)]
                for node in self.nodes}

        def churn(node):
            for data in work[node][:-1]:
                node.jupiter("forget", node.put(data))
            node.jupiter("gc", "--all")
            score = node.put(work[node][-1])
            node.jupiter("gc", "--all")
            return score
        scores = at_once(churn, self.nodes)
        self.converge()
        at_once(Node.collect, self.nodes)
        for node, score in zip(self.nodes, scores):
            self.assert_serves(self.nodes, score, work[node][-1])
            node.jupiter("check")


if __name__ == "__main__":
    main()
