"""The whole store against a model, in random steps with the real programs and real file trees.

The rule: once a put has succeeded, and the store has been told of or has met the losses so far,
that score restores byte for byte. promises.py says exactly what is promised. The steps are in
workload.py and model_mishaps.py.

Each round has a new store. JUPITER_MODEL_ROUNDS sets how many each test runs, and
JUPITER_MODEL_STEPS their length. A round that fails prints its steps.
"""

import collections
import contextlib
import os
import random
import shutil

from support.deployment import Deployment
from support.harness import SEED, main
from support.model_mishaps import Mishaps as Steps
from support.shards import StoreCase

ROUNDS = int(os.environ.get("JUPITER_MODEL_ROUNDS") or 3)
STEPS = int(os.environ.get("JUPITER_MODEL_STEPS") or 16)

# Steps, and how often each is taken.
EVERYDAY = {Steps.back_up: 5, Steps.put: 1, Steps.reread: 1, Steps.put_both_ways: 2,
            Steps.put_dangling_node: 0.5, Steps.ingest: 2, Steps.disturb_ingest: 1,
            Steps.unmount: 1, Steps.toggle_daemon: 3, Steps.forget_pin: 1, Steps.forget_versions: 3,
            Steps.collect: 1, Steps.check: 1, Steps.reindex: 0.5, Steps.jump_clock: 2,
            Steps.kill: 1.5, Steps.delete_memo: 1}
CLOUD = {Steps.sync: 2, Steps.evict: 2, Steps.clean: 2, Steps.take_over: 1.5,
         Steps.add_junk_superblock: 1, Steps.answer_oddly: 1}
SHARDS = {Steps.add_shards: 0.5}
LOG_LOSSES = {Steps.delete_extent: 3, Steps.cut_extent: 2, Steps.flip_bytes: 4,
              Steps.put_back_extent: 2, Steps.replace_open_extent: 1.5}
SHARD_LOSSES = {Steps.put_back_shard: 5, Steps.take_shard_away: 5}
CLOUD_LOSSES = {Steps.lose_objects: 8}
RECOVERY = {Steps.restore_hurt: 1, Steps.accept_loss: 0.5, Steps.write_off: 2}


class Model(StoreCase):
    def explore(self, weights, is_sharded=False, has_cloud=False):
        """Runs the rounds, and prints how much they have exercised."""
        seen = collections.Counter()
        for number in range(ROUNDS):
            site = Deployment(self, self.dir / f"round{number}")
            steps = Steps(site, random.Random(f"{SEED} {self.id()} {number}"))
            with self.subTest(round=number), contextlib.closing(site):
                try:
                    self.prepare(steps, is_sharded, has_cloud)
                    self.walk(steps, weights)
                except Exception as failure:
                    failure.add_note("\n".join([f"JUPITER_SEED={SEED} took these steps:",
                                                *site.trace]))
                    raise
            seen += steps.seen
            shutil.rmtree(site.dir)
        print(", ".join(f"{count} {what}" for what, count in sorted(seen.items())), flush=True)

    def prepare(self, steps, is_sharded, has_cloud):
        """Also shows that files are skipped and evicted here, or the round would prove little."""
        site = steps.site
        site.configure(site.store)
        if is_sharded and steps.chance.random() < 0.5:
            steps.add_shards("--shard-size", "1M", command=["init"])
            steps.add_shards()
        elif is_sharded:
            steps.add_shards(command=["init"])
        if has_cloud:
            site.run("cloud", "init", site.bucket.url, "--key", "cloud.key")
        for tree in *steps.trees, steps.trees[0]:
            skipped = steps.put(tree, tree.name)
        self.assertEqual(len(skipped), len(tree.files), "the files that were skipped")
        if has_cloud and steps.chance.random() < 0.5:
            steps.evict()
            self.assertTrue(steps.seen["evicted bytes"])

    def walk(self, steps, weights):
        """Each round leaves some kinds of step out, so that the others meet more often."""
        weights = {step: weight for step, weight in weights.items()
                   if step is Steps.back_up or steps.chance.random() < 0.8}
        for steps.step in range(1, STEPS + 1):
            [step] = steps.chance.choices(list(weights), list(weights.values()))
            steps.site.note(f"{steps.step}. {step.__name__}")
            step(steps)
        steps.site.note("at the end")
        steps.site.stop()
        steps.verify_all()

    def test_one_log(self):
        self.explore(EVERYDAY | SHARDS)

    def test_shards_and_a_bucket(self):
        self.explore(EVERYDAY | SHARDS | CLOUD, is_sharded=True, has_cloud=True)

    def test_one_log_with_losses(self):
        self.explore(EVERYDAY | LOG_LOSSES | RECOVERY)

    def test_shards_with_losses(self):
        self.explore(EVERYDAY | SHARDS | LOG_LOSSES | SHARD_LOSSES | RECOVERY, is_sharded=True)

    def test_a_bucket_with_losses(self):
        self.explore(EVERYDAY | CLOUD | CLOUD_LOSSES | RECOVERY, has_cloud=True)

    def test_everything(self):
        losses = LOG_LOSSES | SHARD_LOSSES | CLOUD_LOSSES
        self.explore(EVERYDAY | SHARDS | CLOUD | losses | RECOVERY, is_sharded=True, has_cloud=True)


if __name__ == "__main__":
    main()
