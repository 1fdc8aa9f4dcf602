"""The whole product at once, under random kills. Start it with scripts/soak.

The seed fixes each thread's choices, but not how the threads interleave.
"""

import contextlib
import json
import random
import re
import sys
import threading
import time
import traceback
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "system"))

from support import harness
from support import s3_proxy
from chores import Chores
from gauges import Gauge
from ledger import Ledger, Nothing
from world import INGEST_NAME, SERVICES, Excused, WorldCase

VICTIMS = ["node", "node", *SERVICES, "client", "client", "cleaner"]
STORMY_SHARE, WARMING_SHARE = 0.75, 0.05  # of the run; the rest is watched for leaks
SPACE_MAX = 1 << 30  # for the bucket, and for each store
SUPERS_KEPT = 8
ALARM = re.compile(r".*(damaged|repaired|healed|another store has written).*")
GLITCHES = [s3_proxy.error(503, "SlowDown"), s3_proxy.error(500), s3_proxy.cut_before,
            s3_proxy.cut_midway, s3_proxy.cut_after]


class Soak(WorldCase):
    seconds = 0
    capacity = 100  # of the ledger, in items of about 1.5 MiB
    pause = 5  # the most seconds between kills; outages are six times as far apart

    def _do_chore(self, generator, rest, chores):
        chore = generator.choice(chores)
        try:
            chore(generator)
            self.world.count("done", chore.__name__.replace("_", " "))
        except Excused as excuse:
            self.world.count("expected errors", str(excuse))
        except Nothing:
            pass
        self.over.wait(generator.uniform(0, rest))

    def _kill(self, generator):
        if not self.victims:
            self.victims = generator.sample(VICTIMS, len(VICTIMS))
        if self.over.wait(generator.uniform(0, self.pause)):
            return
        victim = self.victims.pop()
        if victim in SERVICES:
            with self.world.mishaps.during(victim):
                self.world.crash(victim)
                self.over.wait(generator.choice([0, 0, generator.uniform(0, 2)]))
                self.world.start(victim)
        else:
            places = ["cleaner"] if victim == "cleaner" else SERVICES
            while not self.world.kill_command(generator, places):
                if self.over.wait(generator.uniform(0, 0.2)):
                    return
        self.world.count("kills", victim)

    def _disturb_bucket(self, generator):
        """A glitch is no excuse for an error, as a request is tried again."""
        proxy = self.world.proxy
        for _ in range(6):
            if self.over.wait(generator.uniform(0, self.pause)):
                return
            proxy.heal()
            proxy.log.clear()
            proxy.fail(generator.choice(GLITCHES), generator.choice(["GET", "PUT", "DELETE"]),
                       times=2)
            self.world.count("bucket", "glitches")
        with self.world.mishaps.during("outage"):
            proxy.down()
            self.over.wait(generator.uniform(0, 2 * self.pause))
            proxy.up()
        self.world.count("bucket", "outages")

    def _weigh(self, _):
        sizes = {"bucket": sum(self.bucket.list().values())}
        for place in "node", "peer", "follower":
            sizes[place] = int(self.command("du", "-sB1", place, status=None).stdout.split()[0])
        peaks = self.world.counts["most MiB"]
        for place, size in sizes.items():
            peaks[place] = max(peaks[place], size >> 20)
            self.assertLess(size, SPACE_MAX, f"the {place} keeps growing")
        self.over.wait(10)

    def _watch(self, _):
        self.world.assert_alive()
        for gauge in self.gauges:
            gauge.take_sample()
        self.over.wait(0.5)

    def _repeat(self, generator, step, *arguments):
        try:
            while not self.over.is_set():
                step(generator, *arguments)
        except Exception:
            self.failures.append(traceback.format_exc())
            self.over.set()

    def work(self, share, what, *steps):
        """Returns once the last command has ended, and all that was killed is running again."""
        print(f"{share * self.seconds:.0f} s {what}", file=sys.stderr, flush=True)
        jobs = [(step,) for step in (self._disturb_bucket, self._weigh, *steps)]
        jobs += [(self._do_chore, *crew) for crew in self.chores.crews()]
        threads = [threading.Thread(target=self._repeat,
                                    args=(random.Random(self.random.random()), *job))
                   for job in jobs]
        self.over.clear()
        for thread in threads:
            thread.start()
        try:
            self.over.wait(share * self.seconds)
        finally:
            self.over.set()
            for thread in threads:
                thread.join()
            self.world.proxy.heal()
        if self.failures:
            self.fail("\n".join(self.failures))

    def insist(self, action, *arguments):
        """Waits for the end of whatever excuses an error."""
        def succeeds():
            with contextlib.suppress(Excused):
                return [action(*arguments)]
        return harness.wait_for(succeeds, f"{action.__name__}{arguments}")[0]

    def come_to_rest(self):
        """Returns once the node, the peer, the bucket and the follower have all the same roots."""
        for home, other in ("peer", "node"), ("node", "peer"):
            mark = self.write("mark", self.random.randbytes(16))
            score = self.insist(self.world.jupiter, home, "put", mark)
            harness.wait_for(lambda: score in self.insist(self.chores.pins, other),
                             f"the {other} to catch up")
        self.insist(self.chores.sync, None)
        harness.wait_for(lambda: score in self.insist(self.chores.pins, "follower"),
                         "the follower to catch up")

    def watch_for_leaks(self):
        self.work(WARMING_SHARE, "with no kills, to warm up", self._watch)
        self.come_to_rest()
        self.gauges = [Gauge(name, process, has_bucket=name in ("node", "follower"))
                       for name, process in self.world.services.items()]
        self.work(1 - STORMY_SHARE - WARMING_SHARE, "with no kills, watched", self._watch)
        self.come_to_rest()
        for gauge in self.gauges:
            gauge.assert_level()

    def clean_bucket(self):
        for command in ["gc", "--all"], ["cloud", "sync"], ["cloud", "clean", "--all"]:
            self.insist(self.world.jupiter, "node", *command)
        self.insist(self.chores.sync, None)

    def assert_no_strays(self):
        keys = self.bucket.list()
        supers = [key for key in keys if key.startswith("super/")]
        latest = self.bucket.get(supers[-1])
        named = {key for key in keys if re.fullmatch("(segments|roots)/[0-9a-f]{32}", key) and
                 bytes.fromhex(key[-32:]) in latest}
        self.assertEqual(set(keys) - named - set(supers[-SUPERS_KEPT:]), set())
        report = self.world.jupiter("node", "cloud", "clean", "--all", "--dry-run", "--json")
        self.assertEqual(json.loads(report)["freed_bytes"], 0)

    def assert_holds_ledger(self, place):
        pins, items = self.chores.pins(place), self.ledger.items()
        self.assertEqual({item.score for item in items} - pins, set(), f"lost at the {place}")
        self.assertEqual(self.ledger.forgotten & pins, set(), f"back again at the {place}")
        for item in items:
            keys = [item.score, item.name and f"name:{item.name}",
                    item.is_ingested and f"name:{INGEST_NAME}/{item.label}"]
            for key in filter(None, keys):
                self.chores.compare(place, item, key)
            self.world.count("verified at the end", place)
        self.chores.check_at(place)

    def audit(self):
        """The daemons are stopped first, so that neither can make up for the other's loss."""
        for item in self.ledger.items():
            self.insist(self.chores.compare_in_mount, item, f"score/{item.score}")
        self.world.stop("mount")
        self.come_to_rest()
        for service in "peer", "follower":
            self.world.stop(service)
        self.clean_bucket()
        self.world.stop("node")
        self.world.is_strict = True
        self.assert_no_strays()
        self.world.restore("restored")
        self.world.jupiter("follower", "cloud", "sync")
        for place in "restored", "follower", "node", "peer":
            self.assert_holds_ledger(place)
        for service, path in self.world.logs:
            self.assertIsNone(ALARM.search(path.read_text()), f"in the {service}'s log")

    def report(self):
        for group, counts in sorted(self.world.counts.items()):
            print(f"{group}:", ", ".join(f"{what} {n}" for what, n in sorted(counts.items())))
        for gauge in self.gauges:
            if gauge.samples:
                print(gauge.describe())
        sys.stdout.flush()

    def show_logs(self):
        for service in SERVICES:
            lines = [line for name, path in self.world.logs if name == service
                     for line in path.read_text().splitlines()]
            print(f"the end of the {service}'s log:", *lines[-20:], sep="\n  ", file=sys.stderr)

    def test_nothing_is_lost_or_leaked(self):
        harness.require_programs("getfattr")
        self.ledger = Ledger(self.dir / "originals", self.capacity)
        self.chores = Chores(self.world, self.ledger)
        self.over, self.failures, self.victims, self.gauges = threading.Event(), [], [], []
        try:
            self.world.set_up()
            self.work(STORMY_SHARE, f"with kills; the seed is {harness.SEED}", self._kill)
            self.watch_for_leaks()
            self.audit()
            self.assertTrue(self.ledger.items() and self.world.counts["kills"], "nothing happened")
        except Exception:
            self.show_logs()
            raise
        finally:
            self.report()


if __name__ == "__main__":
    Soak.seconds = 60 * float(sys.argv.pop(1))
    harness.main()
