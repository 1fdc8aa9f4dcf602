"""reindex loses nothing, whenever it is stopped and whatever else goes on."""

import fcntl
import json
import signal

from support.harness import Case, main

FILES = 600


class Reindex(Case):
    def setUp(self):
        super().setUp()
        # With small buckets and a smaller cache, a rebuild writes all the time.
        self.write("store/jupiter.conf", "extentsize 512k\nbucketsize 64\ncachesize 4k\n")
        for number in range(FILES):
            self.write(f"tree/{number}", self.random.randbytes(3000))
        self.root = self.output("put", "--name", "tree", "tree")
        self.next = self.store / "buckets.next"

    def assert_sound(self):
        """With no word of a rebuild, which would hide a bad index."""
        result = self.jupiter("check", "--json")
        report = json.loads(result.stdout)
        self.assertEqual((result.stderr, report["findings"]), (b"", []))
        self.assertEqual(self.output("resolve", "name:tree"), self.root)
        return report["records"]

    def reindex_until(self, signal_number):
        """A lease on the second extent holds the rebuild up until the signal has been sent."""
        self.addCleanup(signal.signal, signal.SIGIO, signal.signal(signal.SIGIO, signal.SIG_IGN))
        with open(self.store / "data/000002", "rb") as extent:
            fcntl.fcntl(extent, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            process = self.start("jupiter", "reindex")
            process.wait_until(lambda: fcntl.fcntl(extent, fcntl.F_GETLEASE) != fcntl.F_WRLCK,
                               "the second extent")
            self.assertTrue(self.next.exists())
            process.send_signal(signal_number)
        process.finish(-signal_number)

    def test_it_takes_up_new_settings(self):
        before = json.loads(self.output("stats", "--json"))
        self.write("store/jupiter.conf")
        self.assertEqual(json.loads(self.output("reindex", "--json"))["records"],
                         self.assert_sound())
        after = json.loads(self.output("stats", "--json"))
        self.assertLess(after["buckets"], before["buckets"] / 5)
        for figure in "blocks", "stored_bytes", "pins", "names", "last_serial":
            self.assertEqual(after[figure], before[figure])

    def test_an_interrupt_leaves_the_old_index(self):
        heap = (self.store / "heap").read_bytes()
        self.reindex_until(signal.SIGINT)
        self.assertFalse(self.next.exists())
        self.assertEqual((self.store / "heap").read_bytes(), heap)
        self.assert_sound()

    def test_a_kill_leaves_a_file_that_the_next_attempt_takes(self):
        self.reindex_until(signal.SIGKILL)
        self.assert_sound()
        self.jupiter("reindex")
        self.assertFalse(self.next.exists())
        self.assert_sound()

    def test_under_load(self):
        daemon = self.daemon()
        writer = self.start("bash", "-ec", """
            while [ ! -e stop ]; do
                head -c 700k /dev/urandom | jupiter put --name new -
                jupiter get name:tree/7 | cmp - tree/7
            done""")
        try:
            for round_number in range(1, 6):
                writer.wait_until(lambda: writer.log().count("\n") >= round_number, "a put")
                self.jupiter("reindex")
        finally:
            self.write("stop")
        writer.finish()
        self.assertEqual(self.output("resolve", input=writer.log().encode()), writer.log().strip())
        self.assertNotIn("rebuilding", daemon.log())
        self.assert_sound()


if __name__ == "__main__":
    main()
