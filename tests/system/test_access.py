"""Keys, and what each role may do."""

import json
import os
import signal

from support import keypairs
from support.harness import main
from support.keypairs import ROLES, key_of
from support.mounts import MIB, MountCase, jupiter_mounts
from support.wire import GREETING, MORE, Op, Status, name_record, score

BLOCK, PEER = score(b"secret"), b"p" * 32
RECORD = name_record(b"n", BLOCK)
REMOVED, COMPARE, OUTDATED = 1, 2, 8
ADMINS = {"admin", "owner"}
WRITERS = {"write", *ADMINS}
LISTERS, ADDERS = {"read", *WRITERS}, {"append", "plain", *WRITERS}
READERS = {"plain", "peer", *LISTERS}

# In an order in which each succeeds for whoever may make it, or else has its outcome below.
RIGHTS = [
    (Op.READ, BLOCK, READERS),
    (Op.HAS, BLOCK, READERS),
    (Op.WRITE, b"secret", ADDERS),
    (Op.SYNC, b"", ADDERS),
    (Op.SPACE, b"", ADDERS),
    (Op.PIN, BLOCK, ADDERS),
    (Op.PIN, BLOCK + b"\1\1", WRITERS),
    (Op.AWAIT, BLOCK, ADDERS),
    (Op.LET_GO, b"\0", READERS | ADDERS),
    (Op.TRUST, b"\x40", READERS | ADDERS),
    (Op.TRUST, b"\x01", ADDERS),
    (Op.TRUST, b"\x02", ADDERS),
    (Op.TRUST, b"\x08", READERS),
    (Op.TRUST, b"\x10", ADMINS),
    (Op.TRUST, b"\x20", ADMINS),
    (Op.STATS, b"", LISTERS),
    (Op.LIST_PINS, b"", LISTERS),
    (Op.RESOLVE, BLOCK, {"peer", *LISTERS}),
    (Op.NAME_GET, RECORD, LISTERS),
    (Op.NAME_LIST, b"", LISTERS),
    (Op.NAME_SET, name_record(b"n", flags=REMOVED), WRITERS),
    (Op.NAME_SET, RECORD, {"append", *WRITERS}),
    (Op.NAME_SET, name_record(b"n", BLOCK, COMPARE) + BLOCK, WRITERS),
    (Op.CLAIM, b"n", WRITERS),
    (Op.RELEASE, b"n", WRITERS),
    (Op.UNPIN_VERSIONS, b"\0" + BLOCK, WRITERS),
    (Op.UNPIN, BLOCK, WRITERS),
    (Op.NAME_FORGET, RECORD, WRITERS),
    (Op.SCRUB, b"\0", ADMINS),
    (Op.REINDEX, b"\0", ADMINS),
    (Op.GC, b"\1", ADMINS),
    (Op.ADD_SET, b"\0\0\1" + bytes(8), ADMINS),
    (Op.REPLACE_SHARD, bytes(5), ADMINS),
    (Op.LIST_SHARDS, b"", ADMINS),
    (Op.ADD_PEER, PEER + b"\0", ADMINS),
    (Op.LIST_PEERS, b"", ADMINS),
    (Op.REMOVE_PEER, PEER, ADMINS),
    (Op.ATTACH_CLOUD, b"\0nowhere\0http://127.0.0.1:1\0", ADMINS),
    (Op.SYNC_CLOUD, b"", ADMINS),
    (Op.LIMIT_LOCAL, bytes(8), ADMINS),
    (Op.DESCRIBE_CLOUD, b"", ADMINS),
    (Op.JOURNAL, bytes(27), {"peer"}),
    (Op.CONFIRM, b"\1" + BLOCK, {"peer"}),
]
OUTCOMES = {Op.REPLACE_SHARD: Status.CONFLICT, Op.ATTACH_CLOUD: Status.INVAL,
            Op.SYNC_CLOUD: Status.ABSENT, Op.LIMIT_LOCAL: Status.ABSENT,
            Op.DESCRIBE_CLOUD: Status.ABSENT}


class Roles(keypairs.Case):
    def setUp(self):
        super().setUp()
        self.serve("copies 1\n")

    def reload(self, outcome):
        count = self.server.log().count(outcome)
        self.server.send_signal(signal.SIGHUP)
        self.server.wait_until(lambda: self.server.log().count(outcome) > count, outcome)

    def test_the_table_has_every_request_that_the_server_knows(self):
        line = self.connect()
        known = {op for op in range(256)
                 if b"there is no request" not in line.ask(op, status=1).payload}
        self.assertEqual(known, {Op.HELLO, *(row[0] for row in RIGHTS)})

    def test_everybody_against_every_request(self):
        lines = {"owner": self.connect(), "plain": self.connect(self.server),
                 **{role: self.secure(role) for role in ROLES}}
        for who, line in lines.items():
            lines["owner"].answer(Op.WRITE, b"secret")
            lines["owner"].answer(Op.NAME_SET, RECORD)
            for op, payload, allowed in RIGHTS:
                reply = line.ask(op, payload)
                while reply.flags & MORE:
                    reply = line.reply()
                done = OUTCOMES.get(op, Status.DONE)
                self.assertEqual(reply.status, done if who in allowed else Status.DENIED,
                                 (who, op, reply))

    def test_an_unknown_key_gets_nothing(self):
        for op, payload, *_ in (Op.HELLO, GREETING), *RIGHTS:
            line = self.secure("stranger", greet=False)
            self.assertEqual(line.ask(op, payload)[:2], (0, Status.DENIED))
            self.assertIsNone(line.reply())
            line.close()
        refusal = self.run_as("stranger", "put", "-", input=b"junk", status=1)
        self.assertIn(f"allow {key_of('stranger').id} ROLE", refusal.stderr.decode())
        self.assertEqual(json.loads(self.output("stats", "--json"))["last_serial"], 0)

    def test_append_adds_to_a_history_and_can_do_nothing_else_to_it(self):
        self.write("tree/file", self.random.randbytes(MIB))
        scores = [self.output("put", "--name", "n", "-", input=b"secret")]
        for _ in range(2):
            scores.append(self.run_as("append", "put", "--wait", "--name", "n", "tree")
                          .stdout.decode().strip())
        self.secure("append").answer(Op.NAME_SET, name_record(b"n", BLOCK, OUTDATED))
        for command in (["get", scores[0]], ["get", "name:n"], ["ls"], ["name", "list"],
                        ["name", "log", "n"], ["resolve", "serial:1"], ["stats"], ["gc"],
                        ["name", "rm", "n"], ["forget", "name:n"], ["forget", scores[0]],
                        ["put", "--copies", "1", "tree"]):
            refusal = self.run_as("append", *command, status=1)
            self.assertIn(b"the role 'append' may not", refusal.stderr)
            self.assertEqual(refusal.stdout, b"")
        log = json.loads(self.run_as("read", "name", "log", "--json", "n").stdout)
        self.assertEqual([(row["score"], row["outdated"]) for row in reversed(log)],
                         [(key, False) for key in (*scores, scores[0])])

    def test_append_leaves_no_stamps_for_a_later_put_to_believe(self):
        self.write("tree/file", b"text")
        for role, has_stamps in (("write", True), ("append", False)):
            self.run_as(role, "put", "--name", "n", "tree")
            record = self.secure("read").answer(Op.NAME_GET, name_record(b"n"))
            self.assertEqual(any(record[-32:]), has_stamps)

    def test_a_reload_changes_roles_on_open_connections(self):
        revoked, demoted, kept = self.secure("admin"), self.secure("write"), self.secure("read")
        self.allow({"write": "read", "read": "read", "stranger": "append"})
        self.reload("reloaded")
        self.assertEqual(revoked.ask(Op.STATS)[:2], (0, Status.DENIED))
        self.assertIsNone(revoked.reply())
        self.assertEqual(demoted.ask(Op.WRITE, b"x")[:2], (Op.WRITE, Status.DENIED))
        kept.answer(Op.STATS)
        self.secure("stranger").answer(Op.WRITE, b"x")
        self.run_as("peer", "block", "get", score(b"x").hex(), status=1)

    def test_a_bad_reload_keeps_the_old_roles(self):
        self.allow({"stranger": "admin"}, "allow nobody read\n")
        self.reload("keeping the keys")
        self.secure("admin").answer(Op.STATS)
        self.run_as("stranger", "stats", status=1)

    def test_a_peer_that_is_removed_is_refused(self):
        stranger = key_of("stranger").id
        self.jupiter("peer", "add", stranger)
        line = self.secure("stranger")
        self.assertIn(stranger, self.output("peer", "list"))
        self.jupiter("peer", "rm", stranger)
        self.assertEqual(line.ask(Op.HAS, BLOCK).status, Status.DENIED)
        self.assertIn(b"'allow' line",
                      self.jupiter("peer", "rm", key_of("peer").id, status=1).stderr)
        self.assertEqual([peer["id"] for peer in json.loads(self.output("peer", "list", "--json"))],
                         [key_of("peer").id])

    def test_an_interrupted_wait_says_where_the_data_is(self):
        self.write("file", b"secret")
        put = self.start("jupiter", "put", "--copies", "2", "--wait", "file")
        put.wait_until(lambda: self.output("ls"), "the pin")
        put.stop(signal.SIGINT, -signal.SIGINT)
        self.assertEqual(put.log(), f"jupiter: file is stored on this node as {BLOCK.hex()}, "
                                    "but its copies are not confirmed\n")


class Mounts(keypairs.Case, MountCase):
    def test_each_role_gets_what_it_can_use(self):
        self.serve()
        writer = self.mount("-s", self.location, env={"JUPITER_KEY": key_of("write").path})
        (self.ingest / "file").write_text("text")
        self.unmount(writer)
        reader = self.mount("-s", self.location, env={"JUPITER_KEY": key_of("read").path})
        self.assertIn("ro", jupiter_mounts()[str(self.mnt)])
        self.assertEqual((self.names / os.listdir(self.names)[0] / "file").read_text(), "text")
        self.unmount(reader)
        self.assertIn(b"a mount has to", self.run_as("append", "mount", self.mnt, status=1).stderr)

    def test_an_owner_says_that_it_does_not_replicate(self):
        self.jupiter("peer", "add", PEER.hex())
        self.mount().wait_for_log("a mount does not replicate")


class Keys(keypairs.Case):
    def test_a_key_is_made_once_and_kept_private(self):
        makers = [self.start("jupiter", "key", umask=0) for _ in range(6)]
        for maker in makers:
            maker.finish()
        self.assertEqual({maker.log() for maker in makers}, {self.output("key") + "\n"})
        path, = (self.dir / ".config/jupiter").iterdir()
        self.assertEqual(path.stat().st_mode & 0o777, 0o600)
        for mode in 0o640, 0o602:
            path.chmod(mode)
            self.assertIn(b"chmod 600", self.jupiter("key", status=1).stderr)

    def test_a_key_from_openssl_serves_and_a_wrong_one_is_left_alone(self):
        key = key_of("read")
        self.assertEqual(self.output("key", env={"JUPITER_KEY": key.path}), key.id)
        for text in b"", key_of("rsa", "rsa:2048").path.read_bytes():
            (path := self.write("key", text)).chmod(0o600)
            refusal = self.jupiter("key", env={"JUPITER_KEY": path}, status=1)
            self.assertIn(b"not an Ed25519", refusal.stderr)
            self.assertEqual(path.read_bytes(), text)

    def test_a_node_has_one_id_from_before_its_store_exists(self):
        before = self.output("key", "--node")
        self.serve()
        self.assertEqual(self.node_id, before)
        self.assertEqual(json.loads(self.output("key", "--node", "--json")), {"id": before})
        other = self.write("other.conf", f"key {key_of('read').path}\n")
        self.assertEqual(self.output("-c", other, "key", "--node"), key_of("read").id)

    def test_a_daemon_without_tls_says_what_a_peer_needs(self):
        self.daemon()
        self.assertIn(b"restart it", self.jupiter("peer", "add", PEER.hex(), status=1).stderr)
        self.assertEqual(self.output("peer", "list"), "")
        for bad in "abc", f"{PEER.hex()}@", f"{PEER.hex()}@host":
            self.jupiter("peer", "add", bad, status=2)


main()
