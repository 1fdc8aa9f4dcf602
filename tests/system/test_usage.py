"""What all of jupiter's commands share: help, exit statuses, and the choice of a store."""

import os
import re
import socket

from support import harness

KEY = "1" * 64


class Usage(harness.Case):
    def test_help_and_version(self):
        for program in "jupiter", "jupiterd":
            self.assertRegex(self.command(program, "--version").stdout.decode(),
                             rf"^{program} \d+\.\d+\.\d+\n$")
        commands = re.findall(r"^  ((?:block|name|shard|peer|cloud) \w+|\w+) ",
                              self.output("--help"), re.M)
        self.assertIn("name log", commands)
        for command in commands:
            text = self.output(*command.split(), "--help")
            self.assertRegex(text, f"(?s)^usage: .*jupiter {command}.*example: .*jupiter")
            self.assertEqual(self.output("help", *command.split()), text)
        self.assertFalse(self.store.exists())

    def test_misuse_is_explained(self):
        for words, cause in [
                ("", "a command is needed"), ("ptu", "did you mean 'put'"), ("name", "second word"),
                ("put", "needs PATH"), ("stats x", "unexpected"), ("put --frob", "--frob"),
                ("put --json x", "no option --json"), ("put x --name", "needs a value"),
                ("--json stats", "after the command"), ("put --name n x y", "one path"),
                ("get abc", "64 hex digits"), (f"get {'g' * 64}", "64 hex digits"),
                ("get notes", "write 'name:notes'"), ("get serial:0", "from 1"),
                ("resolve --to x", "--to takes"), ("serve --listen x", "not an address")]:
            result = self.jupiter(*words.split(), status=2)
            self.assertRegex(result.stderr.decode(), f"^jupiterd?: .*{cause}.*\n$")
            self.assertEqual(result.stdout, b"")
        self.assertFalse(self.store.exists())

    def test_a_bad_cloud_command_creates_nothing(self):
        url = "s3://bucket/prefix --endpoint http://127.0.0.1:1"
        for words, status, cause in [
                ("init", 2, "needs s3://BUCKET/PREFIX"),
                ("init /bucket --endpoint http://127.0.0.1:1", 2, "s3://BUCKET/PREFIX"),
                ("init s3://bucket/prefix --endpoint 127.0.0.1:1", 2, "https://"),
                (f"init {url} --local-limit 1M", 2, "from 8M up"), ("limit much", 2, "from 8M up"),
                (f"init {url} -s 127.0.0.1:1", 2, "needs --key"), (f"restore {url}", 2, "--key"),
                (f"init {url} --follow", 2, "no option --follow"),
                (f"init {url} --key no/key", 1, "cannot make the key file"),
                (f"init {url} --passphrase", 1, "no terminal"),
                (f"restore {url} --key key", 1, "cannot read the key file")]:
            result = self.jupiter("cloud", *words.split(), status=status, start_new_session=True)
            self.assertRegex(result.stderr.decode(), f"^jupiter: .*{cause}.*\n$")
        self.assertEqual(os.listdir(self.dir), [])

    def test_a_mistyped_command_suggests_the_right_one(self):
        for typed, meant in [
                ("ptu x", "put"), ("PUT", "put"), ("stat", "stats"), ("reidnx", "reindex"),
                ("nmae log n", "name log"), ("blok get", "block get"), ("name lst", "name list"),
                ("names", "name list"), ("nmae", "name list"), ("log n", "name log"),
                ("name delete n", "name rm"), ("restore", "get"), ("umount", "fusermount3 -u"),
                ("hlep", "--help"), ("cluod sync", "cloud sync"), ("cloud gc", "cloud clean")]:
            said = self.jupiter(*typed.split(), status=2).stderr.decode()
            self.assertIn(f"did you mean '{meant}'?", said)
        for typed in "frobnicate", "name frob":
            self.assertNotIn(b"did you mean", self.jupiter(*typed.split(), status=2).stderr)

    def test_which_store_is_used(self):
        env = {"JUPITER_STORE": None}
        for setting, options, place in [({}, [], ".local/share/jupiter"),
                                        ({"XDG_DATA_HOME": self.dir / "xdg"}, [], "xdg/jupiter"),
                                        ({"JUPITER_STORE": "chosen"}, [], "chosen"),
                                        ({}, ["-s", "./a:1"], "a:1")]:
            env.update(setting)
            self.jupiter("put", *options, "-", env=env)
            self.assertTrue((self.dir / place / "identity").exists(), place)
        homeless = self.jupiter("stats", env={"JUPITER_STORE": None, "HOME": None}, status=1)
        self.assertIn(b"HOME is not set", homeless.stderr)

    def test_reading_creates_no_store(self):
        for words in [f"get {KEY}", f"block get {KEY}", "ls", f"diff {KEY} {KEY}", "stats",
                      "name list", "name log n", "name rm n", f"resolve {KEY}", "gc",
                      f"forget {KEY}", "shard list", "cloud sync", "cloud status", "cloud clean",
                      "cloud limit off"]:
            self.assertIn(bytes(self.store), self.jupiter(*words.split(), status=1).stderr)
        self.assertEqual(os.listdir(self.dir), [])

    def test_what_is_not_a_store_is_left_alone(self):
        self.write("store/letter")
        self.assertRegex(self.jupiter("put", "-", status=1).stderr, b"not a (Jupiter )?store")
        self.assertEqual(os.listdir(self.store), ["letter"])

    def test_a_bad_setting_is_located(self):
        self.write("bad.conf", "\ncolour blue\n")
        said = self.jupiter("-c", "bad.conf", "put", "-", status=1).stderr
        self.assertRegex(said, rb"bad\.conf.*2.*colour")

    def test_a_server_that_is_not_there(self):
        with socket.socket() as silent:
            silent.bind(("127.0.0.1", 0))
            address = "%s:%d" % silent.getsockname()
            said = self.jupiter("-s", address, "put", "-", status=1).stderr.decode()
        self.assertIn(f"{address}: cannot connect", said)


harness.main()
