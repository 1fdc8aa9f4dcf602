"""The steps of the model test that a user takes. Each tells the ledger what it is now owed."""

import collections
import json
import os
import shutil
import stat

from support import forgery
from support.promises import Kind, Ledger, Root, Way
from support.source_tree import SourceTree, describe

NAMES = "home", "work", "mail"
EVICTING_BYTES = 4_300_000  # eviction starts 4M below the least limit, of 8M


class Workload:
    def __init__(self, site, chance):
        self.site, self.chance, self.ledger = site, chance, Ledger()
        contents = []
        self.trees = [SourceTree(site.dir / name, chance, contents) for name in NAMES]
        self.step, self.seen = 0, collections.Counter()
        self.ingest_name, self.mount_has_name = "ingest", False
        self.is_shard_away = self.has_dangling_node = False
        self.is_limited = self.may_have_evicted = False

    def run(self, *arguments, **options):
        result = self.site.run(*arguments, **options)
        self.ledger.meet(Way.OPEN)
        return result

    def report(self, *arguments, **options):
        result = self.site.report(*arguments, **options)
        self.ledger.meet(Way.OPEN)
        return result

    def address(self, needs_names=False):
        return self.chance.choice(self.site.addresses(needs_names))

    def must_take_writes(self):
        """Past the local limit a write needs the bucket, to which a loss may stop uploads."""
        return not self.is_shard_away and (self.ledger.is_whole or not self.is_limited)

    def verify(self, root):
        """Restores a root. If that fails, it must have an excuse."""
        copy = self.site.dir / "copy"
        address = self.address(needs_names=root.kind is Kind.INGESTED)
        result = self.run("get", root.key, copy, must=False, store=address)
        if result.returncode:
            assert root.excuses, f"{root} does not restore: {result.stderr.decode().strip()}"
            self.ledger.failed_to_restore(root)
        else:
            assert describe(copy) == root.tree, f"{root} restores as another tree"
            self.seen["restores"] += 1
        shutil.rmtree(copy, ignore_errors=True)

    def verify_all(self):
        for root in self.ledger.promised():
            self.verify(root)

    def history(self, name):
        """Maps serials to scores, newest first. Like forget --keep-last, it leaves out removals."""
        versions = self.report("name", "log", name, must=False) or []
        return {version["serial"]: version["score"] for version in versions if version["score"]}

    def change(self, tree):
        self.site.note(f"    {tree.change()}")

    def put(self, tree=None, name=None, is_reread=False, must=True):
        """Gives the names of the files that it skipped, or None if it failed."""
        tree = tree or self.chance.choice(self.trees)
        options = [*(["--name", name] if name else []), *(["--reread"] if is_reread else [])]
        description = tree.settle()
        with tree.watching() as skipped:
            result = self.run("put", *options, tree.name, must=must and self.must_take_writes(),
                              store=self.address(needs_names=bool(name)))
        if result.returncode:
            return None
        assert not skipped or (name and not is_reread), f"it did not read {skipped}"
        self.seen["skipped files"] += len(skipped)

        score = result.stdout.decode().strip()
        self.site.note(f"      {score[:8]}, with {len(skipped)} files skipped")
        pin = Root(Kind.VERSION_PIN if name else Kind.PIN, score, description, self.step)
        self.ledger.promise(pin, is_reread)
        if name:
            serial, newest = next(iter(self.history(name).items()), (0, None))
            assert newest == score or not self.ledger.is_whole, f"{name} is at {newest}"
            if newest == score:
                self.ledger.promise(Root(Kind.VERSION, score, description, self.step, name, serial),
                                    is_reread)
        if not pin.excuses:
            self.verify(pin)
        return skipped

    def back_up(self, tree=None, is_reread=False):
        """Mostly to the tree's own name, which then changes, and ages during the next steps."""
        tree = tree or self.chance.choice(self.trees)
        self.put(tree, tree.name if self.chance.random() < 0.9 else self.chance.choice(NAMES),
                 is_reread)
        if self.chance.random() < 0.6:
            self.change(tree)

    def reread(self):
        self.back_up(is_reread=True)

    def put_both_ways(self):
        """One score gets a pin of its own and a version, in either order, and the name moves on."""
        tree = self.chance.choice(self.trees)
        for name in self.chance.sample([None, tree.name], 2):
            self.put(tree, name)
        self.change(tree)
        self.put(tree, tree.name)
        if self.chance.random() < 0.5:
            self.forget_versions(tree.name)

    def put_dangling_node(self):
        """The store may refuse it. If not, it must still collect."""
        kind, size = self.chance.choice([(stat.S_IFDIR, 1), (stat.S_IFREG, 1 << 20)])
        child = forgery.reference(self.chance.randbytes(32), size)
        node = forgery.directory(forgery.entry(b"absent", kind, child))
        result = self.run("block", "put", input=node, must=False, store=self.address())
        self.has_dangling_node |= not result.returncode
        self.collect()

    def ingest(self, wants_receipt=True):
        """Copies a tree into the mount, which it starts if need be, and leaves running."""
        if not self.must_take_writes():
            return
        if not self.site.mount:
            address = self.address()
            self.mount_has_name = address in self.site.addresses(needs_names=True)
            self.site.start_mount(address, self.ingest_name)
            self.ledger.meet(Way.OPEN)
        tree, top = self.chance.choice(self.trees), self.site.mount_point
        copy, key = top / "ingest" / tree.name, f"name:{self.ingest_name}/{tree.name}"
        self.site.note(f"    copy {tree.name} into ingest/")
        self.ledger.drop(lambda root: root.key == key and self.mount_has_name)
        self.site.case.shell(f"rm -rf {tree.name} && cp -a '{tree.path}' . && sync .",
                             cwd=copy.parent)
        if self.mount_has_name:
            self.ledger.promise(Root(Kind.INGESTED, key, tree.settle(), self.step))
        if wants_receipt:
            score = os.getxattr(top / "receipt" / tree.name, "user.jupiter.score").decode()
            self.site.note(f"      its receipt is {score[:8]}")
            self.ledger.promise(root := Root(Kind.PIN, score, tree.settle(), self.step))
            if not root.excuses:
                self.verify(root)
            if self.chance.random() < 0.3:  # which gives the same score
                self.put(tree, tree.name)

    def disturb_ingest(self):
        """What is aimed at a mount's name must be refused, or lose nothing."""
        self.ingest(wants_receipt=False)
        if not (self.site.mount and self.mount_has_name):
            return
        if self.chance.random() < 0.7:
            self.put(name=self.ingest_name, must=False)
        self.ledger.forget_versions(self.ingest_name, self.history(self.ingest_name), True)
        options = self.chance.choice([[], ["--pins"], ["--keep-last", 1]])
        self.run("forget", *options, f"name:{self.ingest_name}", must=False)
        self.site.unmount()
        self.collect()

    def forget_pin(self):
        if pins := [root for root in self.ledger.roots
                    if root.kind in (Kind.PIN, Kind.VERSION_PIN)]:
            pin = self.chance.choice(pins)
            self.ledger.forget_pin(pin.key)
            self.run("forget", pin.key, must=self.ledger.is_whole and not pin.excuses)
            self.maybe_collect()

    def forget_versions(self, name=None):
        name = name or self.chance.choice(NAMES)
        history, kept = self.history(name), self.chance.choice([0, 1, 1, 1, 2])
        for root in self.ledger.roots:
            if root.kind is Kind.VERSION and root.name == name and not root.excuses:
                assert history.get(root.serial) == root.key or not self.ledger.is_whole, (
                    f"{root} is not in the history")
        if len(history) <= kept:
            return
        if self.chance.random() < 0.25:
            serials = [self.chance.choice(list(history))]
            keys = [f"serial:{serials[0]}"]
        else:
            serials = list(history)[kept:]
            keys = [*(["--keep-last", kept] if kept else []), f"name:{name}"]
        with_pins = self.chance.random() < 0.7
        self.ledger.forget_versions(name, {each: history[each] for each in serials}, with_pins)
        self.run("forget", *(["--pins"] if with_pins else []), *keys, must=self.ledger.is_whole,
                 store=self.address(needs_names=True))
        self.maybe_collect()

    def maybe_collect(self):
        if self.chance.random() < 0.7:
            self.collect()

    def collect(self):
        options = ["--all"] if self.chance.random() < 0.7 else []
        report = self.report("gc", *options, must=self.ledger.is_whole)
        self.seen["freed blocks"] += report["freed_blocks"] if report else 0
        self.verify_all()

    def check(self, *options):
        must = self.ledger.is_whole and not self.has_dangling_node
        is_clean = not self.run("check", *options, must=must).returncode
        if not self.is_shard_away:  # or it has not seen what else is wrong in that shard
            self.ledger.meet(Way.CHECK)
            self.ledger.is_whole |= is_clean

    def reindex(self):
        self.run("reindex", must=self.ledger.is_whole)
        self.verify_all()

    def toggle_daemon(self):
        if self.site.daemon:
            self.site.stop()
        else:
            self.site.start_daemon()

    def unmount(self):
        self.site.unmount()

    def add_shards(self, *options, command=("shard", "add")):
        self.run(*command, *options, self.site.new_path("disk"), self.site.new_path("disk"),
                 must=self.ledger.is_whole)

    def cloud(self, *arguments):
        """Even after a clean check, an upload may tell by status 3 of what was lost before."""
        must = self.ledger.is_whole and not self.seen["losses"]
        result = self.run("cloud", *arguments, must=must)
        assert result.returncode != 1 or not self.ledger.is_whole, f"cloud {arguments[0]} failed"
        return result

    def sync(self):
        result = self.cloud("sync")
        if not self.is_shard_away:
            self.ledger.meet(Way.SYNC)
        if not result.returncode:
            self.ledger.note_upload()
        return not result.returncode

    def evict(self):
        """The trees are too small to reach a limit, so a filler pushes them out."""
        filler = self.run("put", "-", input=self.chance.randbytes(EVICTING_BYTES),
                          must=self.must_take_writes())
        self.is_limited = self.may_have_evicted = True
        if report := self.cloud("limit", "8M", "--json").stdout:
            self.seen["evicted bytes"] += json.loads(report)["evicted_bytes"]
        if not filler.returncode:
            self.run("forget", filler.stdout.decode().strip(), must=self.ledger.is_whole)
        if self.chance.random() < 0.7:
            self.cloud("limit", "off")
            self.is_limited = False
        self.verify_all()

    def clean(self):
        self.sync()
        self.cloud("clean", "--all")
        self.sync()
        self.verify_all()
