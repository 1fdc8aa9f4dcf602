"""The installed completions, by pressing Tab in real shells."""

import os
import pty
import re
import select
import signal

from support.harness import PATIENCE, Case, main, require_programs
from support.installation import installed

# What is typed before Tab, and the last word afterwards.
CASES = [
    ("jupiter pu", "put"),
    ("jupiter -s put rein", "reindex"),
    ("jupiter --store=x rein", "reindex"),
    ("jupiter -s host:1 rein", "reindex"),
    ("jupiter help rein", "reindex"),
    ("jupiter name lo", "log"),
    ("jupiter block g", "get"),
    ("jupiter name set --exp", "--expect"),
    ("jupiter name log --exp", "--exp"),
    ("jupiter put --one", "--one-file-system"),
    ("jupiter put --rec", "--rec"),
    ("jupiter ls name:a --rec", "--recursive"),
    ("jupiter put some-f", "some-file with space"),
    ("jupiter put --reread some-f", "some-file with space"),
    ("jupiter put --name some-f", "some-f"),
    ("jupiter nonsense some-f", "some-f"),
    ("jupiter -s some", "some-directory"),
    ("jupiter -c some-f", "some-file with space"),
    ("jupiter cloud res", "restore"),
    ("jupiter cloud restore --fol", "--follow"),
    ("jupiter cloud init --key some-f", "some-file with space"),
    ("jupiter serve --lis", "--listen"),
    ("jupiter mount -o ro,allow", "ro,allow_other"),
    ("jupiterd --store=some", "--store=some-directory"),
    ("jupiterfs --fore", "--foreground"),
    ("jupiterfs -o spo", "spool="),
]


class Completion:
    """Subclasses give the shell's `argv`, and the `setup` that loads the completion."""

    def setUp(self):
        require_programs(self.argv[0])
        super().setUp()
        self.bin = installed() / "bin"
        self.write("some-file with space")
        (self.dir / "some-directory").mkdir()
        self.terminal, far_end = pty.openpty()
        self.addCleanup(os.close, self.terminal)
        shell = self.start("setsid", "--ctty", *self.argv, stdin=far_end, stdout=far_end,
                           stderr=far_end, env={"TERM": "dumb", "SHARE": installed() / "share"})
        self.addCleanup(shell.stop, signal.SIGKILL, None)
        os.close(far_end)
        self.type(f"{self.setup}; PS1=$(printf 'ready%s' :)\n")

    def type(self, keys):
        """Returns what the shell prints before its next prompt."""
        os.write(self.terminal, keys.encode())
        seen = b""
        while not re.search(rb"\n[^\n]*ready:[^\n]*\Z", seen):
            self.assertTrue(select.select([self.terminal], [], [], PATIENCE)[0], seen)
            seen += os.read(self.terminal, 4096)
        return seen.decode()

    def complete(self, line):
        """Ctrl-A goes to the start of the line, to make a command that prints its words."""
        shown = self.type(f"{line}\t\x01printf '\\074%s\\076' \x05; echo\n")
        return re.findall("<([^<>]*)>(?=<|\r)", shown)[-1].removesuffix("/")

    def test_words(self):
        for line, word in CASES:
            with self.subTest(line):
                self.assertEqual(self.complete(line), word)
        self.assertFalse(self.store.exists())


class Bash(Completion, Case):
    argv = ["bash", "--norc", "-i"]
    setup = '. "$SHARE/bash-completion/completions/jupiter"'


class Zsh(Completion, Case):
    argv = ["zsh", "-f", "-i"]
    setup = 'fpath+=("$SHARE/zsh/site-functions"); autoload compinit; compinit -D -u; bindkey -e'


class Help(Case):
    """What reads the help must keep up with its layout."""

    def test_every_command_and_option_in_the_help(self):
        def offered(*words):
            lines = self.command(installed() / "share/jupiter/complete", "jupiter", *words).stdout
            return [line.split("\t")[0] for line in lines.decode().splitlines()]

        commands = [[first, second] if second != "/files" else [first]
                    for first in offered("") for second in offered(first, "")]
        self.assertIn(["name", "rm"], commands)
        for command in commands:
            with self.subTest(command):
                listed = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", self.output(*command, "--help"))
                self.assertLessEqual(set(listed), set(offered(*command, "-")))


if __name__ == "__main__":
    main()
