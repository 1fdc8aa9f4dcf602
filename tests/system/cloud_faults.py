"""The tier across a bad network, and with its processes killed."""

import signal

from support.harness import main, wait_for
from support.s3_proxy import (ALWAYS, after, cut_after, cut_before, cut_midway, error, looping, passing,
                      portal, stall)
from support.cloud_tier import REFUSED, TierCase

PASSING = {"500": error(500), "503": error(503, "SlowDown"), "cut before": cut_before,
           "cut midway": cut_midway, "cut after": cut_after, "an error in a 200": error(200),
           "500 after the deed": after(error(500)), "a portal": portal}
SYNC = ["cloud", "sync"]


class Network(TierCase):
    def test_each_request_of_a_whole_life_may_fail_once(self):
        faults, failed = list(PASSING.values()), set()

        def once(exchange):
            request = exchange.command, exchange.path, exchange.headers["Range"]
            if request in failed:
                failed.remove(request)
                return passing(exchange)
            failed.add(request)
            faults.append(faults.pop(0))
            return faults[-1](exchange)

        self.random.shuffle(faults)
        self.way.fail(once, times=ALWAYS)
        self.attach()
        kept, _ = self.make_sparse(2)
        self.cloud("clean")
        self.assertGreater(self.cloud("sync")["freed_bytes"], 0)
        self.assert_restorable(kept)

    def test_a_superblock_survives_each_fault(self):
        self.attach()
        files = {}
        for what, fault in PASSING.items():
            with self.subTest(what):
                rule = self.way.fail(fault, "PUT", "/super/")
                files |= self.upload(size=1000)
                self.assertEqual((rule.hits, self.cloud("status")["role"]), (1, "writer"))
        self.assert_restorable(files)

    def test_a_stall_is_timed_out(self):
        self.attach()
        self.env["JUPITER_S3_TIMEOUT"] = "1"
        rule = self.way.fail(stall, "PUT", "/segments/")
        files = self.upload()
        self.assertEqual(rule.hits, 1)
        del self.env["JUPITER_S3_TIMEOUT"]
        self.assert_restorable(files)

    def test_no_superblock_is_written_before_its_segments(self):
        self.attach()
        files, before = self.fill(1, 1000), self.bucket.list("super/")
        rule = self.way.fail(error(503, "SlowDown"), "PUT", "/segments/", ALWAYS)
        self.assertIn("SlowDown", self.refusal(*SYNC))
        self.assertLessEqual(rule.hits, 10)
        self.assertEqual((self.bucket.list("super/"), self.is_level()), (before, False))
        self.way.heal()
        self.cloud("sync")
        self.assert_restorable(files)

    def test_a_superblock_whose_outcome_was_unknown_is_known_for_our_own(self):
        self.attach()
        files = self.fill(1, 1000)
        self.way.fail(after(REFUSED), "PUT", "/super/")
        self.refusal(*SYNC)
        files |= self.upload()
        self.assert_restorable(files)

    def test_a_listing_that_loops_is_an_error(self):
        self.attach()
        files = self.upload()
        before = self.bucket.list()
        self.way.fail(looping, "GET", "list-type", ALWAYS)
        for words in SYNC, ["cloud", "clean"], ["-s", "copy", *self.restoring()]:
            self.assertIn("cannot list", self.refusal(*words))
        self.assertEqual(self.bucket.list(), before)
        self.way.heal()
        self.assert_restorable(files)


class Kills(TierCase):
    """The request at which a process is killed either never arrives, or arrives afterwards."""

    def kill_at(self, words, method, pattern, arrives, skip=0):
        done = []

        def finish(exchange):
            if arrives:
                exchange.forward()
            done.append(exchange.hang_up())

        with self.held_at(words, method, pattern, finish, skip) as process:
            process.crash()
        wait_for(lambda: done, "the request to end")

    def test_in_init(self):
        for arrives in False, True:
            self.place = f"{self.url}/{arrives}", *self.place[1:]
            with self.subTest(arrives), self.using(f"store-{arrives}"):
                self.kill_at(["cloud", "init", *self.place, "--key", self.key], "PUT", "/super/",
                             arrives)
                self.attach()
                self.assert_restorable(self.upload())

    def test_in_a_sync(self):
        self.attach()
        files = {}
        for pattern in "/segments/", "/super/":
            for arrives in False, True:
                files |= self.fill(1, 100_000)
                self.kill_at(SYNC, "PUT", pattern, arrives)
                self.jupiter("check", "--quick")
        self.cloud("sync")
        self.assertLess(self.bucket_bytes(), 1.1 * sum(map(len, files.values())))
        self.assert_restorable(files)

    def test_in_a_merge(self):
        self.attach()
        files = {}
        for method, pattern in ("PUT", "/segments/"), ("PUT", "/super/"), ("DELETE", "/segments/"):
            for arrives in False, True:
                files |= self.make_sparse(2, 100_000)[0]
                self.cloud("clean", "--all")
                self.kill_at(SYNC, method, pattern, arrives)
                self.assert_restorable(dict([max(files.items())]))
        self.cloud("sync")
        self.assertLess(self.bucket_bytes(), 1.1 * sum(map(len, files.values())))
        self.assert_restorable(files)

    def test_in_a_restore(self):
        self.attach()
        files = {}
        for _ in range(12):
            files |= self.upload(size=1000)
        with self.using("copy"):
            self.kill_at(self.restoring(), "GET", "/segments/", False, skip=11)
            self.assertEqual(self.cloud("status")["role"], "restoring")
            self.assertIn("restore", self.refusal("put", "-"))
            self.restore()
            self.assert_all_stored(files)
            self.assert_restorable(files | self.upload())


class Signals(TierCase):
    def setUp(self):
        super().setUp()
        self.allow_ctrl_c()
        self.attach()
        self.files, _ = self.make_sparse()
        self.env["JUPITER_S3_TIMEOUT"] = "3600"

    def test_ctrl_c_does_not_wait_for_a_silent_bucket(self):
        with self.using("follower"):
            self.restore("--follow")
        rule = self.way.fail(stall, times=ALWAYS)
        commands = [self.start("jupiter", *words) for words in (
            SYNC, ["cloud", "clean", *self.place], ["-s", "copy", *self.restoring()],
            ["-s", "follower", "get", min(self.files)])]
        wait_for(lambda: rule.hits >= len(commands), "each to be stuck")
        for command in commands:
            command.send_signal(signal.SIGINT)
        for command in commands:
            command.finish(-signal.SIGINT)
            self.assertEqual(command.log(), "")
        self.way.heal()
        with self.using("follower"):
            self.assertEqual(self.report("stats")["damage_ns"], 0)
        with self.using("copy"):
            self.restore()
            self.assert_all_stored(self.files)

    def test_nor_does_a_daemon_or_its_client(self):
        daemon = self.daemon()
        self.cloud("sync")
        with self.held_at(SYNC, "GET", "", cut_before) as client:
            client.stop(signal.SIGINT, -signal.SIGINT)
            daemon.stop()
        self.assert_restorable(self.files | self.upload())


main()
