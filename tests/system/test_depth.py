"""check draws the limit on a tree's depth where reading does."""

import json
import stat
import subprocess

from support import wire
from support.forgery import directory, entry, reference
from support.harness import main
from support.wire import UNPINNED, Op, frame, score

DEPTH_MAX = 10_000


class Depth(wire.Case):
    def setUp(self):
        super().setUp()
        self.line = self.connect(self.daemon())
        self.chain = [directory()]
        while len(self.chain) <= DEPTH_MAX:
            below = reference(score(self.chain[-1]), 1)
            self.chain.append(directory(entry(b"d", stat.S_IFDIR, below)))
        for start in range(0, len(self.chain), 256):
            batch = self.chain[start:start + 256]
            self.line.sendall(b"".join(frame(Op.WRITE, block, UNPINNED) for block in batch))
            self.assertEqual([self.line.reply().payload for _ in batch], list(map(score, batch)))
        self.deepest, self.too_deep = (score(block).hex() for block in self.chain[-2:])

    def hurt_roots(self, status):
        report = json.loads(self.output("check", "--json", status=status))
        return [finding["root"] for finding in report["findings"]]

    def test_a_part_that_was_whole_elsewhere(self):
        """Pins are checked before names."""
        self.line.answer(Op.WRITE, self.chain[-2])
        self.jupiter("ls", "-R", self.deepest, stdout=subprocess.DEVNULL)
        self.assertEqual(self.hurt_roots(0), [])
        self.jupiter("name", "set", "n", self.too_deep)
        self.jupiter("ls", "-R", self.too_deep, stdout=subprocess.DEVNULL, status=1)
        self.assertEqual(self.hurt_roots(1), [self.too_deep])

    def test_a_part_that_was_too_deep_elsewhere(self):
        self.line.answer(Op.WRITE, self.chain[-1])
        self.jupiter("name", "set", "n", self.deepest)
        self.assertEqual(self.hurt_roots(1), [self.too_deep])


main()
