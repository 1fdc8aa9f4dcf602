"""jupiter among other processes: pipes, terminals, signals, and commands that share a store."""

import os
import select
import signal
from subprocess import PIPE

from support import harness

PRINTERS = ["put file", "score file", "get name:n", "block put", "block get name:n", "ls", "stats",
            "name list --json", "name log n", "resolve name:n", "diff name:n serial:1", "check",
            "reindex", "--help", "--version", "mount --help", "serve --help"]


class Pipelines(harness.Case):
    def setUp(self):
        super().setUp()
        self.data = self.random.randbytes(3_000_000)
        self.write("file", self.data)
        self.key = self.output("put", "--name", "n", "file")

    def test_many_commands_at_once(self):
        for number in range(12):
            self.write(f"in/{number}", self.random.randbytes(400_000))
        self.shell("""ls in | xargs -P 12 -I @ sh -ec '
            jupiter -s new get $(jupiter -s new put - < in/@) | cmp - in/@'""")
        self.assertEqual(len(self.output("-s", "new", "ls").split()), 12)

    def test_both_ends_of_a_pipe_use_one_store(self):
        for script in ["jupiter get name:n | jupiter put -", "jupiter put <(jupiter get name:n)",
                       "jupiter ls | jupiter resolve"]:
            self.shell(script + " > out")
            self.assertEqual((self.dir / "out").read_text(), self.key + "\n")

    def test_whoever_waits_at_a_fifo_serves_the_other_end(self):
        os.mkfifo(self.dir / "fifo")
        commands = [("put", "fifo"), ("get", "name:n", "fifo")]
        for first, second in commands, reversed(commands):
            owner = self.start("jupiter", *first)
            owner.wait_until((self.store / "socket").exists, "the store to be served")
            printed = self.output(*second)
            owner.finish()
            self.assertEqual(printed + owner.log().strip(), self.key)

    def test_put_feeds_name_set_more_than_a_pipe_holds(self):
        for number in range(1500):
            self.write(f"many/{number:0200}")
        self.shell("jupiter put many/* | jupiter name set -")
        self.assertEqual(len(self.output("name", "list", "many/").split("\n")), 1500)

    def test_a_closed_pipe_ends_a_command_quietly(self):
        get = self.start("jupiter", "get", self.key, stdout=PIPE)
        self.assertEqual(get.stdout.read(10), self.data[:10])
        get.stdout.close()
        get.finish(-signal.SIGPIPE)
        self.assertEqual(get.log(), "")

    def test_a_closed_pipe_is_quiet_even_if_the_signal_is_ignored(self):
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        for words in PRINTERS:
            result = self.jupiter(*words.split(), stdout=writer, restore_signals=False, status=None)
            self.assertEqual((result.stderr, bool(result.returncode)), (b"", True), words)

    def test_output_that_cannot_be_written_is_a_failure(self):
        for words in PRINTERS:
            self.assertIn(b"No space", self.shell(f"jupiter {words} > /dev/full", status=1).stderr)
        self.assertIn(b"No space", self.jupiter("get", "name:n", "/dev/full", status=1).stderr)
        self.assertIn(b"Bad file", self.shell("jupiter get name:n >&-", status=1).stderr)

    def test_ctrl_c_gives_no_score_for_half_the_input(self):
        put = self.start("jupiter", "put", "--name", "n", "-", stdin=PIPE, preexec_fn=heed_ctrl_c)
        put.stdin.write(self.data[:1_000_000])
        put.send_signal(signal.SIGINT)
        put.stdin.close()
        put.finish(-signal.SIGINT)
        self.assertEqual(put.log(), "")
        self.assertEqual((self.output("ls"), self.output("resolve", "name:n")), (self.key,) * 2)

    def test_ctrl_c_ends_a_command_that_waits_for_a_pipe(self):
        for words in ["put", "-"], ["get", "name:n"], ["resolve"]:
            stuck = self.start("jupiter", *words, stdin=PIPE, stdout=PIPE, preexec_fn=heed_ctrl_c)
            stuck.stdin.write(b"name:n\n")
            stuck.stdin.flush()
            stuck.wait_until((self.store / "socket").exists, "the store to be opened")
            stuck.stop(signal.SIGINT, -signal.SIGINT)

    def test_progress_shows_on_a_terminal_only(self):
        screen, terminal = os.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        key = self.output("put", "-", input=self.data * 10)
        on_terminal = self.start("jupiter", "get", key, stdout=PIPE, stderr=terminal)
        in_file = self.start("jupiter", "get", key, stdout=PIPE)

        def read_slowly():
            for get in on_terminal, in_file:
                self.assertTrue(get.stdout.read(100_000))
            return select.select([screen], [], [], 0)[0]
        harness.wait_for(read_slowly, "the progress bar")
        self.assertRegex(os.read(screen, 4096), rb"\[#* *\] +\d+% .* of 28\.6 MiB .*B/s  ETA \d")
        for get in on_terminal, in_file:
            get.stdout.read()
        on_terminal.finish()
        in_file.finish()
        self.assertEqual(in_file.log(), "")


def heed_ctrl_c():
    """A shell starts a background job, which this test may be, with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


harness.main()
