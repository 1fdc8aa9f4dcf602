"""jupiter name and resolve, on a store that is opened directly and on one that is served."""

import json

from support import harness
from support.wire import score


class Names(harness.Case):
    def setUp(self):
        super().setUp()
        self.a, self.b = (self.output("put", "-", input=data) for data in (b"a", b"b"))

    def test_a_name_keeps_its_history(self):
        self.jupiter("name", "set", "n", self.a)
        self.jupiter("name", "set", "n", self.b)
        self.assertEqual(self.output("get", "name:n"), "b")
        self.jupiter("name", "rm", "n")
        self.assertIn(b"removed", self.jupiter("get", "name:n", status=1).stderr)
        self.jupiter("name", "rm", "n", status=1)
        self.assertEqual(self.output("name", "list"), "")
        lines = [line.split() for line in self.output("name", "log", "n").split("\n")]
        self.assertEqual([line[0] for line in lines], ["(removed)", self.b, self.a])
        self.assertEqual(self.output("get", lines[-1][-1]), "a")
        rows = json.loads(self.output("name", "log", "--json", "n"))
        self.assertEqual([(row["version"], row["score"]) for row in rows],
                         [(3, None), (2, self.b), (1, self.a)])

    def test_of_many_that_expect_the_same_one_wins(self):
        racers = [self.start("jupiter", "name", "set", "--expect", "none", "n", self.a)
                  for _ in range(6)]
        for racer in racers:
            racer.finish(None)
        self.assertEqual(sorted(racer.returncode for racer in racers), [0, 1, 1, 1, 1, 1])
        refusal = self.jupiter("name", "rm", "--expect", self.b, "n", status=1)
        self.assertIn(f"now points at {self.a}", refusal.stderr.decode())
        self.jupiter("name", "set", "--expect", self.a, "n", self.b)

    def test_the_longest_name_is_taken_before_a_path(self):
        self.write("tree/x", "inner")
        self.jupiter("put", "--name", "n", "tree")
        self.assertEqual(self.output("get", "name:n/x"), "inner")
        self.jupiter("name", "set", "n/x", self.a)
        self.assertEqual(self.output("get", "name:n/x"), "a")

    def test_bad_names(self):
        self.assertIn(b"1024", self.jupiter("name", "set", "n" * 1025, self.a, status=1).stderr)
        self.assertIn(b"1" * 64, self.jupiter("name", "set", "n", "1" * 64, status=1).stderr)
        self.assertIn(b"two spaces", self.jupiter("name", "set", "-", input=b"x", status=1).stderr)
        self.assertEqual(self.output("name", "list", "--json"), "[]")

    def test_each_kind_of_key_resolves_to_the_others(self):
        self.jupiter("name", "set", "n", self.b)
        keys = {"score": self.b, "oid": self.output("resolve", "--to", "oid", self.b),
                "serial": "serial:3", "name": "name:n"}
        self.assertRegex(keys["oid"], f"^[0-9a-f]{{6}}{self.b}$")
        for kind, key in keys.items():
            answers = self.output("resolve", "--to", kind, *keys.values()).split()
            self.assertEqual(answers, [key] * len(keys))
        [row] = json.loads(self.output("resolve", "--json", "name:n"))
        self.assertEqual((row["score"], row["pinned"], row["names"]),
                         (self.b, True, [{"name": "n"}]))

    def test_in_bulk_the_lines_stay_paired(self):
        targets = {f"n{i}": self.random.choice([self.a, self.b]) for i in range(3000)}
        lines = "".join(f"{key}  {name}\n" for name, key in targets.items())
        self.jupiter("name", "set", "-", input=lines.encode())
        self.assertEqual(len(self.output("name", "list", "n29").split("\n")), 111)
        asked = self.random.sample([*targets, "absent", "n" * 2000], len(targets) + 2)
        keys = "".join(f"name:{name}\n" for name in asked) + "garbage"
        self.assertEqual(self.output("resolve", input=keys.encode(), status=3).split(),
                         [targets.get(name, "-") for name in asked] + ["-"])

    def test_names_take_the_escapes_that_put_prints(self):
        self.write("x\ny", "1")
        self.write("z\\", "2")
        self.shell("jupiter put x* z* | jupiter name set -")
        self.assertEqual(self.output("resolve", "name:x\ny", "name:z\\").split(),
                         [score(b"1").hex(), score(b"2").hex()])

    def test_a_listing_goes_back_into_name_set(self):
        names = [rb"\n", rb"\x41", b"\xff\xc3", "é\u202e".encode(), b" end ", b"\r",
                 *(b"<%c>" % byte for byte in range(1, 256))]
        lines = [b"\\%s  %s\n" % (self.a.encode(), b"".join(rb"\x%02x" % byte for byte in name))
                 for name in [*names, b"\0"]]
        self.jupiter("name", "set", "-", input=b"".join(lines))
        self.assertEqual(self.output("resolve", *(b"name:" + name for name in names)).split(),
                         [self.a] * len(names))
        self.jupiter("-s", "other", "put", "-", input=b"a")
        self.shell("jupiter name list | tee listing | jupiter -s other name set -")
        self.shell("jupiter -s other name list | cmp - listing")
        self.assertEqual((self.dir / "listing").read_bytes().count(b"\n"), len(lines))
        for bad in r"\q", r"\x4", "\\":
            line = f"\\{self.a}  n{bad}".encode()
            self.assertIn(b"escape", self.jupiter("name", "set", "-", input=line, status=1).stderr)

    def test_a_key_in_place_of_a_name_is_explained(self):
        for verb in "log", "rm":
            self.assertIn(b"leave out", self.jupiter("name", verb, "name:n", status=1).stderr)


class ServedNames(Names):
    def setUp(self):
        super().setUp()
        self.daemon()


harness.main()
