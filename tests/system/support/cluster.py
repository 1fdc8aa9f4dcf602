"""The base of the tests of peers: daemons in network namespaces of their own, on one bridge.

The test itself moves into the bridge's namespace, which has no way out.
"""

import contextlib
import ctypes
import json
import os
import re
import shutil
import subprocess
import sys
import unittest
from concurrent.futures import ThreadPoolExecutor

from support import harness
from support.harness import cannot_run, require_programs, wait_for
from support.mounts import block_score
from support.shards import StoreCase

CLONE_NEWNET = 0x40000000
PORT = 17038
BRIDGE_HOST = "192.0.2.254"
TESTS_AT_ONCE = 4
MASK = (1 << 64) - 1

_libc = ctypes.CDLL(None, use_errno=True)


def _enter_new_network():
    if _libc.unshare(CLONE_NEWNET) != 0:
        cannot_run("this needs the right to make a network namespace")
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def ruleset(hook, *rules):
    return "\n".join(["flush ruleset", "table ip test {", "chain only {",
                      f"type filter hook {hook} priority 0", *rules, "}", "}", ""]).encode()


def weight(node_id, score):
    """As jupiter-protocol(5) defines it."""
    value = int(node_id[:16], 16) ^ int(score[32:48], 16)
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9 & MASK
    value = (value ^ value >> 27) * 0x94d049bb133111eb & MASK
    return value ^ value >> 31


def ranking(nodes, block):
    return sorted(nodes, key=lambda node: weight(node.id, block_score(block)), reverse=True)


def placement(nodes, blocks):
    """For each block, the nodes that have it on their own disks."""
    logs = {node: node.log_bytes() for node in nodes}
    return [{node for node in nodes if block[:32] in logs[node]} for block in blocks]


def shares(nodes, blocks, copies):
    """What placement() ought to give."""
    return [set(ranking(nodes, block)[:copies]) for block in blocks]


def at_once(action, nodes):
    with ThreadPoolExecutor(len(nodes)) as pool:
        return list(pool.map(action, nodes))


class Node:
    def __init__(self, case, number):
        self.case, self.number, self.daemon = case, number, None
        self.store = case.dir / f"node{number}"
        self.host = f"192.0.2.{number}"
        with ThreadPoolExecutor(1) as pool:  # only that thread moves
            descriptor = pool.submit(_enter_new_network).result()
        case.addCleanup(os.close, descriptor)
        network = f"/proc/{os.getpid()}/fd/{descriptor}"
        self.enter = ["nsenter", f"--net={network}"]
        case.ip(f"link add name port{number} master hub up type veth peer name lan netns {network}")
        case.ip(f"address add {self.host}/24 dev lan", "link set lan up", "link set lo up",
                enter=self.enter)
        self.configure([])
        self.id = self.output("key", "--node")
        self.location = f"{self.id}@{self.host}:{PORT}"
        case.ids.add(self.id)

    def __repr__(self):
        return self.store.name

    def configure(self, peers, settings=""):
        lines = [f"tls {self.host}:{PORT}", "extentsize 512k", settings,
                 *(f"allow {peer.id} peer" for peer in peers)]
        self.case.write(self.store / "jupiter.conf", "\n".join(lines) + "\n")

    def start(self, **options):
        self.daemon = self.case.start(*self.enter, "jupiterd", "-s", self.store, "--http", "off",
                                      **options)
        self.case.daemons.append(self.daemon)
        self.daemon.wait_for_log("serving ")

    def stop(self):
        self.daemon.stop()

    def wipe(self):
        """Leaves the key and the configuration."""
        for path in self.store.iterdir():
            if path.name not in ("key", "jupiter.conf"):
                (shutil.rmtree if path.is_dir() else os.unlink)(path)

    def jupiter(self, *arguments, **options):
        return self.case.jupiter("-s", self.store, *arguments, **options)

    def output(self, *arguments, **options):
        return self.case.output("-s", self.store, *arguments, **options)

    def report(self, *arguments, **options):
        return json.loads(self.output(*arguments, "--json", **options))

    def put(self, data, *options):
        return self.output("put", *options, "-", input=data)

    def pins(self):
        return set(self.output("ls").split())

    def names(self):
        return {row["name"]: row["score"] for row in self.report("name", "list")}

    def history(self, name):
        return [row["score"] for row in self.report("name", "log", name)]

    def peers(self):
        rows = self.report("peer", "list")
        self.case.assert_no_score("\n".join(row.get("trouble") or "" for row in rows))
        return {row["id"]: row for row in rows}

    def wait_to_see(self, others, *states):
        def sees():
            peers = self.peers()
            return all(peers[other.id]["state"] in states for other in others if other is not self)
        self.daemon.wait_until(sees, f"{self} to see {others} {' or '.join(states)}")

    def wait_for_stats(self, **wanted):
        self.daemon.wait_until(lambda: wanted.items() <= self.report("stats").items(),
                               f"{wanted} at {self}")

    def collect(self):
        """Tries again if the daemon was going over the roots, and so held some."""
        self.daemon.wait_until(lambda: not self.report("gc", "--all")["held_bytes"], "a collection")

    def extents(self):
        return sorted(self.store.glob("**/data/*"))

    def log_bytes(self):
        parts = []
        for path in self.extents():
            with contextlib.suppress(FileNotFoundError):
                parts.append(path.read_bytes())
        return b"".join(parts)

    def spoil(self, data):
        extent = next(path for path in self.extents() if data[:32] in path.read_bytes())
        with open(extent, "r+b") as file:
            file.seek(file.read().index(data[:32]))
            file.write(bytes([data[0] ^ 1]))

    def filter(self, hook, *rules):
        """Replaces its rules in nftables."""
        self.case.command(*self.enter, "nft", "-f", "-", input=ruleset(hook, *rules))

    def shun(self, others):
        """Its connections to them are reset, as silence would take seconds to notice."""
        self.filter("output", *(f"ip daddr {other.host} tcp dport {PORT} reject with tcp reset"
                                for other in others))


class ClusterCase(StoreCase):
    """After each test, the daemons' logs are searched for scores."""

    def setUp(self):
        require_programs("ip", "nft", "nsenter")
        super().setUp()
        os.close(_enter_new_network())
        self.ip("link add name hub up type bridge mcast_snooping 0",
                f"address add {BRIDGE_HOST}/24 dev hub")
        self.nodes, self.daemons, self.ids = [], [], set()
        self.addCleanup(self._search_logs)

    def tearDown(self):
        """A daemon takes up to a second to stop, so they do it together."""
        for daemon in self.daemons:
            daemon.terminate()

    def _search_logs(self):
        for daemon in self.daemons:
            self.assert_no_score(daemon.log())

    def ip(self, *commands, enter=()):
        self.command(*enter, "ip", "-batch", "-", input="\n".join(commands).encode())

    def assert_no_score(self, text):
        self.assertLessEqual(set(re.findall("[0-9a-f]{64}", text)), self.ids, text)

    def make_nodes(self, count, settings=""):
        """They list each other's keys, but know no addresses, and are not running."""
        self.nodes = [Node(self, number + 1) for number in range(count)]
        for node in self.nodes:
            node.configure(self.nodes, settings)
        return self.nodes

    def introduce(self, node, others):
        for other in others:
            if other is not node:
                node.jupiter("peer", "add", other.location)

    def launch(self):
        for number, node in enumerate(self.nodes):
            node.start()
            self.introduce(node, self.nodes[:number])
        self.wait_until_up()

    def cluster(self, count, settings=""):
        self.make_nodes(count, settings)
        self.launch()
        return self.nodes

    def wait_until_up(self, nodes=None):
        for node in nodes or self.nodes:
            node.wait_to_see(nodes or self.nodes, "up")

    def partition(self, *side):
        """Returns once both sides know of it: until then a reply may still cross."""
        rest = [node for node in self.nodes if node not in side]
        for node in self.nodes:
            node.shun(rest if node in side else side)
        for node in self.nodes:
            node.wait_to_see(rest if node in side else side, "down", "away")

    def heal(self):
        for node in self.nodes:
            node.shun([])

    def converge(self, nodes=None):
        """Returns once every node has taken all that any had made durable before the call."""
        nodes = nodes or self.nodes
        marks = {node.put(self.random.randbytes(16)) for node in nodes}
        for node in nodes:
            node.daemon.wait_until(lambda: marks <= node.pins(), f"{node} to catch up")
        return marks

    def put_tree(self, node, name, *options, count=24):
        """Gives its score, and its files, each of which is one block."""
        blocks = list(self.tree(name, count).values())
        return node.output("put", *options, name), blocks

    def wait_for_shares(self, blocks, copies, nodes=None):
        """Surplus copies may be there as well."""
        nodes = nodes or self.nodes
        wanted = shares(nodes, blocks, copies)
        wait_for(lambda: all(map(set.issubset, wanted, placement(nodes, blocks))),
                 f"{copies} copies among {nodes}")

    def assert_serves(self, nodes, score, content):
        """The content is a file's bytes, or the name of a directory."""
        for node in nodes:
            if isinstance(content, bytes):
                self.assertTrue(node.jupiter("get", score).stdout == content, node)
            else:
                node.jupiter("get", score, "copy")
                self.command("diff", "-r", "copy", content)
                shutil.rmtree(self.dir / "copy")

    def assert_each_has(self, contents):
        """Stops the daemons, so that each node has only its own disk to read from."""
        for node in self.nodes:
            node.daemon.terminate()
        for node in self.nodes:
            node.daemon.finish()
            node.jupiter("check")
        for score, content in contents.items():
            self.assert_serves(self.nodes, score, content)


def main():
    """The tests mostly wait for the daemons' timers, so several run at a time, in processes."""
    if sys.argv[1:]:
        harness.main()
    names = [test.id().removeprefix("__main__.") for suite in
             unittest.defaultTestLoader.loadTestsFromName("__main__") for test in suite]

    def run(name):
        result = subprocess.run([sys.executable, "-B", sys.argv[0], name], check=False,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        os.write(sys.stderr.fileno(), result.stdout)
        return result.returncode
    with ThreadPoolExecutor(TESTS_AT_ONCE) as pool:
        statuses = set(pool.map(run, names))
    sys.exit(1 if not statuses or statuses - {0, harness.SKIPPED} else max(statuses))
