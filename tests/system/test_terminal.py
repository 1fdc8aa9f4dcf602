"""jupiter at a terminal: progress, Ctrl-C in the midst of long work, and odd file names."""

import fcntl
import json
import os
import signal
import time
import tty
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import harness

REDRAW_SECONDS = 0.1
WIPE = b"\r\033[K"
ODD, ODD_SHOWN = b"a\033[2J\n\r\xc2\x9b\xff", rb"a\x1b[2J\n\x0d\xc2\x9b\xff"


class Terminal:
    """A pseudo-terminal that passes bytes on unchanged."""

    def __init__(self, case):
        self.keyboard, self.fd = os.openpty()
        tty.setraw(self.fd)
        self._device = open(self.fd, "wb")
        reader = ThreadPoolExecutor(1)
        self._shown = reader.submit(self._read)
        for step in lambda: os.close(self.keyboard), reader.shutdown, self._device.close:
            case.addCleanup(step)

    def _read(self):
        shown = b""
        try:
            while more := os.read(self.keyboard, 4096):
                shown += more
        except OSError:  # how a terminal tells that its last user has gone
            pass
        return shown

    def shown(self):
        self._device.close()
        return self._shown.result(harness.PATIENCE)


def press_ctrl_c(process):
    """Returns once the signal has been taken."""
    def is_pending():
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.split("ShdPnd:")[1].split()[0], 16)
    process.send_signal(signal.SIGINT)
    harness.wait_for(lambda: process.poll() is not None or not is_pending(), "the signal")


class LongWork(harness.Case):
    def setUp(self):
        super().setUp()
        # A lease is broken with SIGIO. If SIGINT came to us ignored, children would ignore it too.
        for number, action in [(signal.SIGIO, signal.SIG_IGN),
                               (signal.SIGINT, signal.default_int_handler)]:
            self.addCleanup(signal.signal, number, signal.signal(number, action))
        self.write("store/jupiter.conf", "extentsize 512k\n")
        for name in "abc":
            self.write(f"tree/{name}", self.random.randbytes(1_000_000))
        self.key = self.output("put", "--name", "n", "tree")

    def hold_up(self, words, meanwhile, **options):
        """A lease on a file that the command needs holds it in the midst of its work."""
        needed = "tree/b" if words.startswith("put") else "store/data/000003"
        with open(self.dir / needed, "rb") as file:
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            process = self.start("jupiter", *words.split(), **options)
            process.wait_until(lambda: fcntl.fcntl(file, fcntl.F_GETLEASE) != fcntl.F_WRLCK,
                               "the leased file")
            meanwhile(process)
        return process

    def run_slowly(self, words, **options):
        def outlast_a_redraw(_):
            due = time.monotonic() + REDRAW_SECONDS
            harness.wait_for(lambda: time.monotonic() > due, "a redraw to be due")
        process = self.hold_up(words, outlast_a_redraw, **options)
        process.finish()
        return process.log()

    def test_progress_is_drawn_and_wiped_on_a_terminal_alone(self):
        for words, figures in [("put tree", rb"iB/s"), ("get -f name:n copy", rb"iB/s"),
                               ("put tree/a tree/b tree/c", rb"% .* of 2\.9 MiB .* ETA"),
                               ("check", rb"% .* ETA"), ("reindex", rb"% .* ETA")]:
            with self.subTest(words):
                terminal = Terminal(self)
                self.run_slowly(words, stderr=terminal.fd)
                self.assertRegex(terminal.shown(), figures)
                self.assertTrue(terminal.shown().endswith(WIPE))
                self.assertNotRegex(self.run_slowly(words), "\033|B/s")

    def test_ctrl_c_leaves_the_store_clean(self):
        self.write("tree/a", self.random.randbytes(1_000_000))
        files = {*os.listdir(self.store), "health"}
        for words in "put --reread --name n tree", "get name:n copy", "check", "reindex":
            with self.subTest(words):
                process = self.hold_up(words, press_ctrl_c)
                process.finish(-signal.SIGINT)
                self.assertEqual(process.log(), "")
                self.assertLessEqual(set(os.listdir(self.store)), files)
                self.assertEqual(self.jupiter("stats").stderr, b"")
        stats = json.loads(self.output("stats", "--json"))
        self.assertEqual((stats["faults"], stats["scrubbed_ns"]), (0, 0))
        result = self.jupiter("check", "--json")
        self.assertEqual((result.stderr, json.loads(result.stdout)["findings"]), (b"", []))
        self.assertEqual((self.output("ls"), self.output("resolve", "name:n")), (self.key,) * 2)
        for name in os.listdir(self.dir / "copy"):
            self.assertEqual(self.output("score", f"copy/{name}"),
                             self.output("resolve", f"name:n/{name}"))


class Screen(harness.Case):
    def shown_by(self, *arguments, status=0):
        terminal = Terminal(self)
        self.jupiter(*arguments, status=status, stdout=terminal.fd, stderr=terminal.fd)
        return terminal.shown().replace(WIPE, b"")

    def test_an_odd_name_is_escaped_wherever_it_shows(self):
        (self.dir / "tree").mkdir()
        empty, content = self.output("put", "tree"), self.random.randbytes(1000)
        self.write(b"tree/" + ODD, content)
        os.symlink(ODD, self.dir / "tree/link")
        key = self.output("put", "--name", ODD, "tree")
        cases = [(0, "ls", "-lR", key), (0, "diff", empty, key), (0, "name", "list"),
                 (0, "resolve", "--to", "name", key), (0, "put", b"tree/" + ODD, "tree"),
                 (1, "put", ODD), (1, "get", key, "tree"), (2, "get", ODD), (2, ODD)]
        shown = [self.shown_by(*arguments, status=status) for status, *arguments in cases]
        extent = self.store / "data/000001"
        extent.write_bytes(extent.read_bytes().replace(content, bytes(len(content))))
        for text in *shown, self.shown_by("check", status=1):
            self.assertIn(ODD_SHOWN, text)
            self.assertRegex(text, rb"\A[ -~\n]*\Z")

    def test_a_command_says_that_it_waits_for_the_keyboard(self):
        for words in ["resolve"], ["block", "put"]:
            waiting = self.start("jupiter", *words, stdin=Terminal(self).fd)
            waiting.wait_for_log("Ctrl-D")
            waiting.stop(status=-signal.SIGTERM)


harness.main()
