"""The steps of the model test in which something goes wrong, and those that recover from it."""

import shutil
from pathlib import Path

from support.promises import Kind, Loss, Way
from support.s3_proxy import ALWAYS, error
from support.workload import NAMES, Workload

HEADER_BYTES = 64
DAY_S = 86400
AT_OPEN = {Way.OPEN, Way.CHECK}


class Mishaps(Workload):
    """A step that loses something opens the store first, so no loss hides the one before it."""

    def shards(self):
        return self.report("shard", "list")

    def logs(self):
        """The extents of each shard and catalog, oldest first."""
        tops = [self.site.store, *(Path(shard["path"]) for shard in self.shards())]
        logs = {log: sorted(log.glob("[0-9]" * 6)) for top in tops for log in top.glob("**/data")}
        return list(logs.values())

    def outer_shard(self):
        """The number and directory of a shard that can go without the store's own directory."""
        shards = [(shard["number"], Path(shard["path"])) for shard in self.shards()
                  if not Path(shard["path"]).is_relative_to(self.site.store)]
        return self.chance.choice(shards) if shards else (None, None)

    def lose(self, text, ways, in_bucket=False):
        """A mount may refuse a damaged ingest tree, so the next one starts afresh."""
        self.site.note(f"    LOSS: {text}")
        self.ledger.lose(loss := Loss(ways, in_bucket),
                         is_harmless=in_bucket and not self.may_have_evicted)
        self.ingest_name = f"ingest{self.step}"
        self.seen["losses"] += 1
        return loss

    def carry_on(self, *more_ways):
        """Most often the store meets the loss in some way, and then the backups run."""
        if self.chance.random() < 0.3:
            self.jump_clock()
        self.chance.choice([self.check, self.accept_loss, self.restore_hurt, self.reread,
                            lambda: None, *more_ways])()
        for tree in self.chance.sample(self.trees, self.chance.choice([0, 2, 3, 3])):
            if self.chance.random() < 0.2:
                self.put(tree)
            else:
                self.back_up(tree)

    def accept_loss(self):
        self.check("--accept-loss")

    def restore_hurt(self):
        for root in self.ledger.excused()[-4:]:
            self.verify(root)

    def write_off(self):
        """Forgets what may be hurt, so that the store can come out whole and collect again."""
        self.site.unmount()
        promised = {root.key for root in self.ledger.promised()}
        for line in self.run("name", "list", must=False).stdout.decode().splitlines():
            name = line.split()[1]
            kept = {root.serial for root in self.ledger.roots if not root.excuses}
            if name != self.ingest_name and (
                    hurt := {serial: score for serial, score in self.history(name).items()
                             if serial not in kept}):
                self.ledger.forget_versions(name, hurt, with_pins=False)
                self.ledger.drop(lambda root: root.kind is Kind.INGESTED
                                 and root.key.startswith(f"name:{name}/"))
                self.run("forget", *(f"serial:{serial}" for serial in hurt), must=False)
        if pins := sorted(set(self.run("ls", must=False).stdout.decode().split()) - promised):
            self.run("forget", *pins, must=False)
        for pin in pins:
            self.ledger.forget_pin(pin)
        self.accept_loss()
        self.collect()

    def jump_clock(self):
        """Mostly to after the files' times, as otherwise none is skipped."""
        self.site.set_clock(self.chance.choice([-400 * DAY_S, 0, 0, 3600, DAY_S, 400 * DAY_S]))
        if self.site.daemon and self.chance.random() < 0.7:
            self.site.stop()
            self.site.start_daemon()

    def kill(self):
        """Kills a command after a random number of reads and writes, and all else that runs."""
        tree = self.chance.choice(self.trees)
        self.change(tree)
        commands = [["put", "--name", self.chance.choice(NAMES), tree.name], ["gc", "--all"],
                    ["reindex"], *([["cloud", "sync"]] if self.site.bucket.keys() else [])]
        calls = self.chance.randrange(20, 150)
        process = self.site.start(*self.chance.choice(commands))
        while process.poll() is None and _calls_made(process) < calls:
            pass
        self.site.note("    kill -9")
        self.site.crash(process)
        self.verify_all()

    def pick_extent(self, logs):
        """By size, as the large ones have the data."""
        extents = [extent for log in logs for extent in log if extent.stat().st_size > HEADER_BYTES]
        sizes = [extent.stat().st_size + 20_000 for extent in extents]
        return self.chance.choices(extents, sizes)[0] if extents else None

    def delete_extent(self):
        """Never a log's only one, without which it would not open."""
        self.site.stop()
        if extent := self.pick_extent([log for log in self.logs() if len(log) > 1]):
            extent.unlink()
            self.lose(f"{extent} is deleted", AT_OPEN)
            self.carry_on(lambda: None)

    def replace_open_extent(self):
        """By its own copy and under a daemon, as rsync would. Later puts may fail, but not lie."""
        self.site.stop()
        extent = self.chance.choice(self.logs())[-1]
        self.site.start_daemon()
        if extent.exists() and not self.site.bucket.keys():
            self.site.note(f"    {extent} is replaced")
            Path(shutil.copy(extent, self.site.new_path("spare"))).rename(extent)
            self.ledger.is_whole = False
            self.change(tree := self.chance.choice(self.trees))
            self.put(tree, must=False)
            self.site.crash()
            self.verify_all()

    def cut_extent(self):
        self.site.stop()
        if extent := self.pick_extent(self.logs()):
            data = extent.read_bytes()
            extent.write_bytes(data[:(size := self.chance.randrange(HEADER_BYTES, len(data)))])
            self.lose(f"{extent} is cut from {len(data)} to {size} bytes", {Way.CHECK})
            self.carry_on()

    def flip_bytes(self):
        """A daemon goes on running, unless it might replace the extent meanwhile."""
        self.site.unmount()
        if self.site.bucket.keys():
            self.site.stop()
        if extent := self.pick_extent(self.logs()):
            with open(extent, "r+b") as file:
                at = file.seek(self.chance.randrange(HEADER_BYTES, extent.stat().st_size))
                data = file.read(self.chance.choice([1, 8]))
                file.seek(at)
                file.write(bytes(byte ^ 0xff for byte in data))
            self.lose(f"{extent} has {len(data)} wrong bytes at {at}", {Way.CHECK})
            self.carry_on(self.restore_hurt)

    def move_on(self):
        """Makes a copy that was taken just before stale."""
        if self.chance.random() < 0.3:
            self.site.start_daemon()
        for tree in (trees := self.chance.sample(self.trees, 2)):
            self.change(tree)
        for tree in trees:
            self.back_up(tree)
        if self.chance.random() < 0.3:
            self.forget_versions()
        self.site.stop()

    def put_back_extent(self):
        self.site.stop()
        extent = self.chance.choice(self.logs())[-1]
        stale = extent.read_bytes()
        self.site.note(f"    copy {extent}")
        self.move_on()
        if extent.parent.exists():  # gc erases a catalog that has been replaced
            extent.write_bytes(stale)
            self.lose(f"the copy of {extent} is put back", {Way.CHECK})
            self.carry_on()

    def put_back_shard(self):
        self.site.stop()
        if path := self.outer_shard()[1]:
            stale = shutil.copytree(path, self.site.new_path("stale"))
            self.site.note(f"    copy {path}")
            self.move_on()
            shutil.rmtree(path)
            stale.rename(path)
            self.lose(f"the copy of {path} is put back", AT_OPEN)
            self.carry_on(lambda: None)

    def take_shard_away(self):
        """It comes back, and with it all that was promised, or else it is replaced."""
        self.site.stop()
        number, path = self.outer_shard()
        if not path:
            return
        was_whole, aside = self.ledger.is_whole, path.rename(self.site.new_path("away"))
        loss, self.is_shard_away = self.lose(f"{path} is away", AT_OPEN), True
        self.carry_on(self.collect, self.toggle_daemon)
        self.site.stop()
        self.is_shard_away = False
        if self.chance.random() < 0.4:
            self.site.note(f"    {path} is back")
            aside.rename(path)
            self.ledger.undo(loss)
            self.ledger.is_whole = was_whole
            self.verify_all()
        else:
            self.run("shard", "replace", number, self.site.new_path("disk"))
            self.carry_on(lambda: None)

    def delete_memo(self):
        """The index and the health file are not the truth, so losing them excuses nothing."""
        self.site.stop()
        homes = [self.site.store, *(log[0].parents[1] for log in self.logs())]
        file = self.chance.choice([self.site.store / "health", self.chance.choice(
            [home / name for home in homes for name in ("heap", "buckets")])])
        self.site.note(f"    {file} is deleted")
        file.unlink(missing_ok=True)
        self.back_up()
        self.verify_all()

    def lose_objects(self):
        """A segment, or all that the bucket has. A daemon goes on running."""
        self.site.unmount()
        if self.chance.random() < 0.6:
            self.evict()
        self.sync()
        segments = self.site.bucket.keys("p/segments/")
        if segments and self.chance.random() < 0.7:
            self.site.bucket.remove(segment := self.chance.choice(segments))
            text = f"{segment} is deleted"
        else:
            self.site.bucket.remove(*self.site.bucket.keys())
            text = "the bucket is emptied"
        self.lose(text, {Way.SYNC, Way.CHECK}, in_bucket=True)
        self.carry_on(self.sync, self.sync, self.take_over, self.take_over)

    def add_junk_superblock(self):
        """It excuses nothing. The sync is there because a restore would stop at it."""
        if self.ledger.is_whole and (supers := self.site.bucket.keys("p/super/")):
            key = f"p/super/{int(supers[-1][-20:]) + self.chance.choice([1, 1000]):020}"
            self.site.note(f"    junk at {key}")
            self.site.stop()
            self.site.bucket.add({key: self.chance.randbytes(100)})
            self.back_up()
            self.sync()

    def answer_oddly(self):
        """For a while the server denies what it has. Whatever runs then, that excuses nothing."""
        self.site.stop()
        status, code = self.chance.choice([(404, "NoSuchKey"), (416, "InvalidRange")])
        self.site.note(f"    every read of a segment gets {code}")
        self.site.bucket.fail(error(status, code), "GET", "/segments/", ALWAYS)
        for words in ["check", "--accept-loss"], ["cloud", "clean", "--all"], ["cloud", "sync"]:
            self.run(*words, must=False)
        self.site.bucket.heal()
        self.verify_all()

    def take_over(self):
        """Restores the bucket into a new store. If that works, the old one is never used again."""
        self.site.unmount()
        is_level = self.chance.random() < 0.8 and self.sync()
        self.site.stop()
        self.site.configure(store := self.site.new_path("store"))
        restore = ["cloud", "restore", self.site.bucket.url, "--key", "cloud.key"]
        status = self.site.run(*restore, store=store, must=self.ledger.is_whole).returncode
        if status:
            status = self.site.run(*restore, "--accept-loss", store=store, must=False).returncode
        if status != 1:
            self.site.store, self.ingest_name = store, f"restored{self.step}"
            self.is_limited, self.may_have_evicted = False, True
            self.ledger.take_over()
            self.ledger.is_whole &= is_level
            self.seen["takeovers"] += 1
            self.verify_all()


def _calls_made(process):
    fields = Path(f"/proc/{process.pid}/io").read_text().split()
    return int(fields[5]) + int(fields[7])
