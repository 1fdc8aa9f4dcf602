"""The HTTP port of the daemon and of the mount."""

import contextlib
import json
import math
import select
import socket

from support import wire
from support.harness import PATIENCE, main, require_programs, wait_for
from support.mounts import MIB, MountCase
from support.http_port import Port, spoil

PATHS = "/", "/stats.json", "/history.json", "/metrics", "/healthz"
CLIENTS_MAX = 32
FAILING_SYNC = """
#include <errno.h>
#include <unistd.h>
int fsync(int fd) { return access("failing", F_OK) ? 0 : (errno = EIO, -1); }
int fdatasync(int fd) { return fsync(fd); }
"""


class Figures(wire.Case):
    def setUp(self):
        super().setUp()
        self.data = self.random.randbytes(5000)
        self.restart()

    def restart(self, **options):
        if hasattr(self, "process"):
            self.process.stop()
        self.process = self.daemon(http=":0", **options)
        self.port = Port(self.process)

    def test_traffic_and_savings_are_counted(self):
        for data in self.data, self.data, b"a" * 5000:
            key = self.output("put", "-", input=data)
        self.jupiter("block", "get", key)
        self.connect(self.process)
        metrics, store = self.port.metrics(), self.port.stats()["store"]
        self.assertEqual((store["logical_bytes"], store["duplicate_bytes"]), (15000, 5000))
        self.assertGreater(store["compression_saved_bytes"], 4900)
        self.assertEqual(metrics["stored_bytes"], 10000 - store["compression_saved_bytes"])
        self.assertEqual(metrics['call_bytes_total{call="write"}'], 15000)
        self.assertEqual(metrics['call_bytes_total{call="read"}'], 5000)
        self.assertEqual(metrics['call_duration_seconds_bucket{call="read",le="+Inf"}'], 1)
        self.assertEqual(metrics['clients{transport="tcp"}'], 1)
        self.assertEqual(metrics['index_buckets_by_depth{depth="0"}'], 4)
        for span in "5m", "24h":
            wait_for(lambda span=span: any("read" in point for point in json.loads(
                self.port.ask(f"/history.json?span={span}").body)["points"]), "the history")

    def test_ages_start_infinite_and_survive_a_restart(self):
        ages = "last_named_put_age_seconds", "last_clean_scrub_age_seconds"
        self.output("put", "-", input=self.data)
        self.assertEqual([self.port.metrics()[age] for age in ages], [math.inf] * 2)
        self.output("put", "--name", "backup", "-", input=self.data)
        self.jupiter("check")
        before = self.port.stats()
        self.restart()
        self.assertTrue(all(0 <= self.port.metrics()[age] < math.inf for age in ages))
        after = self.port.stats()
        self.assertEqual(after["store"]["last_named_put"]["time"],
                         before["store"]["last_named_put"]["time"])
        self.assertEqual(after["store"]["duplicate_bytes"], len(self.data))

    def test_peers_are_shown_without_their_ids_addresses_or_troubles(self):
        self.write("store/jupiter.conf", "tls :0\n")
        self.restart()
        mute = self.enterContext(socket.socket())
        mute.bind(("127.0.0.1", 0))
        self.jupiter("peer", "add", f"{'ab' * 32}@127.0.0.1:{mute.getsockname()[1]}")
        wait_for(lambda: self.port.stats()["peers"]["ab" * 6]["troubled"], "it to be tried")
        self.assertEqual(self.port.stats()["peers"]["ab" * 6]["state"], "down")
        metrics = self.port.metrics()
        self.assertEqual([metrics[name] for name in ("peers", "peers_up", "repaired_blocks_total",
                                                     'peer_up{peer="abababababab"}')], [1, 0, 0, 0])
        for path in PATHS:
            self.assertNotRegex(self.port.ask(path).body, r"(ab){7}|127\.0\.0\.1|cannot connect")

    def test_promtool_accepts_the_metrics_and_each_has_a_sample(self):
        require_programs("promtool")
        self.write("store/jupiter.conf", f"allow {'ab' * 32} peer\n")
        self.restart()
        text = self.port.ask("/metrics").body
        self.command("promtool", "check", "metrics", input=text.encode())
        self.assertNotRegex(text, r"# TYPE (?!jupiter_cloud_).*\n(#|\Z)")

    def test_damage_is_told_without_a_score_or_a_name_until_it_is_healed(self):
        key = self.output("put", "--name", "confidential", "-", input=self.data)
        self.assertEqual(self.port.ask("/healthz").body, "ok\n")
        spoil(self.store, self.data)
        for command, told in (["get", key], "has been met"), (["check"], "found 1 fault"):
            self.jupiter(*command, status=1)
            health = self.port.ask("/healthz")
            self.assertEqual(health.status, 503)
            self.assertRegex(health.body, f"^damage: .*{told}")
            self.assertEqual(self.port.metrics()['problem{kind="damage"}'], 1)
            for path in PATHS:
                self.assertNotRegex(self.port.ask(path).body, f"{key[:12]}|confidential")
        self.output("put", "-", input=self.data)
        self.jupiter("check")
        self.assertEqual(self.port.ask("/healthz").status, 200)

    def test_a_failed_sync_is_unhealthy_for_good(self):
        require_programs("cc")
        self.command("cc", "-shared", "-fPIC", "-o", "sync.so", self.write("sync.c", FAILING_SYNC))
        self.restart(env={"LD_PRELOAD": self.dir / "sync.so",
                          "ASAN_OPTIONS": self.env["ASAN_OPTIONS"] + ":verify_asan_link_order=0"})
        failing = self.write("failing")
        self.jupiter("put", "-", input=self.data, status=1)
        failing.unlink()
        health = self.port.ask("/healthz")
        self.assertEqual((health.status, health.body.split(":")[0]), (503, "sync_failed"))
        self.assertGreater(sum(row["failures"] for row in self.port.stats()["traffic"].values()), 0)
        self.process.stop(status=1)


class Guards(wire.Case):
    def setUp(self):
        super().setUp()
        self.process = self.daemon(http="[::1]:0")
        self.port = Port(self.process)

    def test_it_only_reads(self):
        for path in PATHS:
            head = self.port.ask(path, "HEAD")
            self.assertEqual((head.status, head.body), (200, ""))
            self.assertIn("default-src 'none'", head.getheader("Content-Security-Policy"))
        for method in "POST", "PUT", "DELETE", "OPTIONS":
            self.assertEqual(self.port.ask("/", method).status, 405)
        for path in "/identity", "/../identity", "/%ff":
            self.assertEqual(self.port.ask(path).status, 404)
        self.assertEqual(self.port.ask("/history.json?span=1y").status, 400)

    def test_a_foreign_host_name_is_refused(self):
        for host in "localhost", "LOCALHOST:8080", "127.0.0.1:1", "[::1]:1":
            self.assertEqual(self.port.ask("/stats.json", Host=host).status, 200, host)
        for host in "a.test", "localhost.test", "127.0.0.1.test:1", "[", "x" * 1000:
            self.assertEqual(self.port.ask("/stats.json", Host=host).status, 421, host)

    def test_bad_requests_are_hung_up_on(self):
        for request in (b"\xff\r\n\r\n", b"GET /" + b"x" * 100_000,
                        b"GET / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nbody"):
            with self.port.connect() as line, contextlib.suppress(ConnectionError):
                line.sendall(request)
                self.assertNotIn(b" 200 ", line.makefile("rb").read())
        self.assertEqual(self.port.ask("/healthz").status, 200)

    def test_clients_that_stall_make_way_and_do_not_hold_up_the_stop(self):
        lines = [self.enterContext(self.port.connect()) for _ in range(2 * CLIENTS_MAX)]
        self.assertEqual(self.port.ask("/healthz").status, 200)
        for line in lines[:CLIENTS_MAX]:
            self.assertEqual(line.recv(1), b"")
        lines[-1].sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        self.assertTrue(select.select(lines[-1:], [], [], PATIENCE)[0])
        self.process.stop()


class Starting(wire.Case):
    def test_the_configuration_chooses_and_the_option_overrides_it(self):
        for setting, option, expected in [("[::1]:0", None, True), ("OFF", None, False),
                                          ("off", "[::1]:0", True), ("[::1]:0", "off", False)]:
            self.write("store/jupiter.conf", f"http {setting}")
            daemon = self.daemon(http=option)
            self.assertEqual("http://[::1]:" in daemon.log(), expected)
            self.assertNotIn("127.0.0.1:17036", daemon.log())
            daemon.stop()

    def test_a_port_that_is_taken_is_fatal_only_if_it_was_asked_for(self):
        logs = "".join(self.daemon("-s", name, http=None).log() for name in ("one", "two"))
        self.assertRegex(logs, "127.0.0.1:17036: .*in use; going on without")
        with socket.create_server(("127.0.0.1", 0)) as taken:
            refusal = self.jupiter("serve", "--listen", ":0", "--http",
                                   f":{taken.getsockname()[1]}", status=1)
        self.assertIn(b"in use", refusal.stderr)
        self.assertNotIn(b"serving", refusal.stderr)

    def test_a_supervisor_hears_of_the_start_and_the_stop(self):
        for name in str(self.dir / "notify"), f"@{self.dir}":
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
                supervisor.bind(name.replace("@", "\0", 1) if name[0] == "@" else name)
                supervisor.settimeout(PATIENCE)
                daemon = self.start("jupiterd", "--listen", ":0", "--http", ":0",
                                    env={"NOTIFY_SOCKET": name})
                self.assertEqual(supervisor.recv(100), b"READY=1")
                self.assertRegex(daemon.log(), "statistics at .*\n.*serving ")
                daemon.stop()
                self.assertEqual(supervisor.recv(100), b"STOPPING=1")

    def test_the_journal_gets_one_line_an_event_with_its_priority(self):
        store = self.dir / "two\nlines"
        self.output("-s", store, "put", "-", input=b"a")
        (store / "heap").unlink()
        daemon = self.start("bash", "-c", 'JOURNAL_STREAM=$(stat -L -c %d:%i /dev/stderr) '
                            'exec jupiterd --listen :0 --http off -s "$0"', store)
        daemon.wait_for_log("serving ")
        daemon.stop()
        self.assertRegex(daemon.log(), r"\A<4>.*rebuilding.*\n<6>listening on .*\n"
                                       r"<6>serving .*two\\nlines\n<6>stopping on SIGTERM\n\Z")


class Mounted(MountCase):
    def test_a_mount_counts_its_traffic_but_not_as_a_named_put(self):
        port = Port(self.mount("-o", "http=:0"))
        (self.ingest / "file").write_bytes(self.random.randbytes(MIB))
        (self.receipts / "file").read_text()
        stats = port.stats()
        self.assertGreaterEqual(stats["traffic"]["write"]["bytes"], MIB)
        self.assertEqual((stats["store"]["names"], stats["store"]["last_named_put"]), (1, None))
        self.output("put", "--name", "backup", "-", input=b"a")
        self.assertIsNotNone(port.stats()["store"]["last_named_put"])

    def test_only_an_owner_can_serve(self):
        self.jupiter("mount", "-o", "http=nowhere", self.mnt, status=2)
        self.daemon()
        self.assertIn(b"owner", self.jupiter("mount", "-o", "http=:0", self.mnt, status=1).stderr)

    def test_a_full_disk_is_unhealthy_until_it_has_room(self):
        disk = self.tmpfs("disk", "16M")
        port = Port(self.daemon("-s", disk / "store", http=":0"))
        self.assertEqual(port.ask("/healthz").status, 200)
        ballast = self.write("disk/ballast", bytes(15 * MIB))
        health = port.ask("/healthz")
        self.assertEqual((health.status, health.body.split(":")[0]), (503, "disk_full"))
        ballast.unlink()
        self.assertEqual(port.ask("/healthz").status, 200)


main()
