"""A quarter of a minute of scripts/soak, and cases that need all its parts together."""

import sys
from pathlib import Path

from support import harness
from support import s3_proxy

sys.path.append(str(Path(__file__).parents[1] / "soak"))

import soak
import world


class BriefSoak(soak.Soak):
    seconds = 15
    capacity = 24
    pause = 1


class PeerAndBucket(world.WorldCase):
    def test_a_peer_stands_in_for_the_bucket_without_a_word_of_damage(self):
        self.world.set_up()
        data = self.random.randbytes(20 << 20)
        score = self.output("-s", "node", "put", "--wait", "-", input=data)
        self.jupiter("-s", "node", "cloud", "sync")
        for service in "mount", "follower", "node":  # to be rid of what is cached
            self.world.stop(service)
        self.world.start("node")
        refusal = self.world.proxy.fail(s3_proxy.error(403, "AccessDenied"), "GET", "/segments/",
                                        times=s3_proxy.ALWAYS)
        self.assertTrue(self.jupiter("-s", "node", "get", score).stdout == data)
        self.assertTrue(refusal.hits)
        self.assertNotIn("damaged", self.world.services["node"].log())


if __name__ == "__main__":
    harness.main()
