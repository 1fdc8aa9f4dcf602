"""What the soak's users do. Each chore is one operation, and takes a random generator."""

import json
import tempfile

from ledger import Nothing
from world import INGEST_NAME


class Chores:
    def __init__(self, world, ledger):
        self.world, self.ledger, self.jupiter = world, ledger, world.jupiter
        self.mnt = world.case.mnt
        self._litter, self._pending_then = set(), set()

    def crews(self):
        """For each thread: its longest rest in seconds, and the chores that it picks from."""
        return [
            (0.4, [self.put_by_socket, self.put_by_tcp, self.put_with_name, self.put_and_name]),
            (0.8, [self.ingest, self.ingest, self.put_by_tcp, self.put_at_peer]),
            (0.3, [self.get_by_socket, self.get_by_tcp, self.get_by_name, self.get_ingested]),
            (0.6, [self.read_mount, self.read_mount, self.get_at_peer, self.get_at_follower]),
            (0.2, [self.forget] * 8 + [self.sweep]),
            (3.0, [self.gc, self.gc, self.gc_at_peer, self.sync, self.sync]),
            (10.0, [self.check]),
            (4.0, [self.clean]),
        ]

    def _put(self, generator, place, over_tcp=False):
        with self.ledger.new_item(generator, place) as item:
            item.score = self.jupiter(place, "put", item.original, over_tcp=over_tcp)

    def put_by_socket(self, generator):
        self._put(generator, "node")

    def put_by_tcp(self, generator):
        self._put(generator, "node", over_tcp=True)

    def put_at_peer(self, generator):
        self._put(generator, "peer")

    def put_with_name(self, generator):
        with self.ledger.new_item(generator, "node") as item:
            item.score = self.jupiter("node", "put", "--name", item.label, item.original)
            item.name = item.label

    def put_and_name(self, generator):
        with self.ledger.new_item(generator, "node") as item:
            item.score = self.jupiter("node", "put", item.original, over_tcp=True)
            self.jupiter("node", "name", "set", "--expect", "none", item.label, item.score)
            item.name = item.label

    def ingest(self, generator):
        with self.ledger.new_item(generator, "node") as item:
            receipt = self.mnt / "receipt" / item.label
            reader = (["getfattr", "--absolute-names", "--only-values", "-n", "user.jupiter.score"]
                      if item.original.is_dir() else ["cat"])
            self.world.run("mount", "cp", "-r", item.original, self.mnt / "ingest" / item.label)
            item.score = self.world.run("mount", *reader, receipt)
            item.is_ingested = True

    def compare(self, place, item, key, over_tcp=False):
        with tempfile.TemporaryDirectory(dir=self.world.case.dir) as scratch:
            copy = f"{scratch}/copy"
            self.jupiter(place, "get", key, copy, over_tcp=over_tcp)
            self.world.run(place, "diff", "-rq", copy, item.original)

    def compare_in_mount(self, item, path):
        self.world.run("mount", "diff", "-rq", self.mnt / path, item.original)

    def _borrow(self, generator, fits):
        return self.ledger.borrow(generator, lambda item: item.home == "node" and fits(item))

    def get_by_socket(self, generator):
        with self._borrow(generator, bool) as item:
            self.compare("node", item, item.score)

    def get_by_tcp(self, generator):
        with self._borrow(generator, bool) as item:
            self.compare("node", item, item.score, over_tcp=True)

    def get_by_name(self, generator):
        with self._borrow(generator, lambda item: item.name) as item:
            self.compare("node", item, f"name:{item.name}")

    def get_ingested(self, generator):
        with self._borrow(generator, lambda item: item.is_ingested) as item:
            self.compare("node", item, f"name:{INGEST_NAME}/{item.label}")

    def read_mount(self, generator):
        with self._borrow(generator, bool) as item:
            by_name = item.name and generator.random() < 0.5
            self.compare_in_mount(item, f"name/{item.name}" if by_name else f"score/{item.score}")

    def pins(self, place):
        return set(self.jupiter(place, "ls").split())

    def _get_if_arrived(self, generator, place):
        pins = self.pins(place)
        with self.ledger.borrow(generator,
                                lambda item: item.home == place or item.score in pins) as item:
            self.compare(place, item, item.score)

    def get_at_peer(self, generator):
        self._get_if_arrived(generator, "peer")

    def get_at_follower(self, generator):
        self._get_if_arrived(generator, "follower")

    def forget(self, generator):
        item = self.ledger.strike_off(generator)
        self.jupiter(item.home, "forget", item.score, *([f"name:{item.name}"] if item.name else []))
        self.ledger.forgotten.add(item.score)
        if item.is_ingested:
            self.world.run("mount", "rm", "-r", self.mnt / "ingest" / item.label)

    def _find_litter(self):
        names = {row["name"] for row in json.loads(self.jupiter("node", "name", "list", "--json"))}
        files = self.world.run("mount", "ls", self.mnt / "ingest").split()
        return {*self.pins("node") - self.ledger.forgotten, *(f"ingest/{file}" for file in files),
                *(f"name:{name}" for name in names - {INGEST_NAME})}

    def sweep(self, _):
        """Forgets what commands that failed have left, once all that was pending has settled."""
        if self._pending_then & self.ledger.pending():
            raise Nothing
        earlier, self._litter = self._litter, self._find_litter()
        self._pending_then = self.ledger.pending()
        wanted = {key for item in self.ledger.items()
                  for key in (item.score, f"name:{item.label}", f"ingest/{item.label}")}
        for key in sorted(earlier & self._litter - wanted):
            if key.startswith("ingest/"):
                self.world.run("mount", "rm", "-r", self.mnt / key)
            else:
                self.jupiter("node", "forget", key)
        if any(item.is_ingested for item in self.ledger.items()):
            self.jupiter("node", "forget", "--keep-last", "2", f"name:{INGEST_NAME}")

    def gc(self, generator):
        self.jupiter("node", "gc", *generator.choice([[], ["--all"]]))

    def gc_at_peer(self, _):
        self.jupiter("peer", "gc")

    def sync(self, _):
        self.jupiter("node", "cloud", "sync")

    def check_at(self, place, *options):
        """Nothing here damages a disk, so what had to be healed was lost."""
        report = json.loads(self.jupiter(place, "check", "--json", *options))
        assert not report["healed"] and not report["findings"], f"{place}: {report}"

    def check(self, generator):
        self.check_at(generator.choice(["node", "node", "peer"]),
                      *generator.choice([[], ["--quick"]]))

    def clean(self, generator):
        self.world.run("cleaner", "jupiter", "cloud", "clean", *self.world.bucket_words,
                       *generator.choice([[], ["--all"]]))
