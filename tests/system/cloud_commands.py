"""What the cloud commands say, their keys and credentials, and the tier on the HTTP port."""

import math
import os
import pty
import select

from support import keypairs
from support.browser import Browser
from support.gateway import gateway
from support.harness import main, require_programs, wait_for
from support.mounts import MIB
from support.s3_proxy import ALWAYS, error
from support.cloud_tier import REFUSED, TierCase
from support.http_port import Port

PASSPHRASE = "correct horse"
PATHS = "/", "/stats.json", "/metrics", "/healthz"


class Terminal:
    """Runs jupiter with a terminal of its own."""

    def __init__(self, case, *arguments):
        self.fd, far_end = pty.openpty()
        case.addCleanup(os.close, self.fd)
        case.addCleanup(os.close, far_end)
        self.process = case.start("setsid", "--ctty", "jupiter", *arguments, stdin=far_end,
                                  stderr=far_end)
        self.shown = b""

    def shows(self, text):
        if select.select([self.fd], [], [], 0)[0]:
            self.shown += os.read(self.fd, 4096)
        return text.encode() in self.shown

    def answer(self, prompt, line):
        wait_for(lambda: self.shows(prompt), f"'{prompt}'")
        os.write(self.fd, f"{line}\n".encode())
        return self


class Reports(TierCase):
    def test_what_people_read(self):
        said = self.jupiter("cloud", "init", *self.place, "--local-limit", "1G").stderr.decode()
        self.key = self.store / "cloud.key"
        self.assertRegex(said, f"{self.key}\n.*off this machine.*losing it loses the data")
        self.assertEqual(self.key.stat().st_mode & 0o777, 0o600)
        files = self.fill(1, 2 * MIB)
        self.assertIn("writer; the bucket is behind", self.output("stats"))
        self.assertRegex(self.output("cloud", "sync"), r"^uploaded \d+ records in 1 segment\n"
                                                       r"traffic  \d+ requests, 2.0 MiB sent")
        self.way.log.clear()
        self.assertRegex(self.output("cloud", "status"),
                         f"(?s){self.url}\n.*{self.way.endpoint}\n.*has everything\n"
                         r"bucket   2.0 MiB in 1 segment.*2.0 MiB of at most 1.0 GiB")
        self.assertEqual(self.way.log, [])
        self.assert_restorable(files)

    def test_a_daemon_gives_the_same_figures_and_its_trouble(self):
        self.attach("--local-limit", "8M")
        self.upload(1, 10 * MIB)
        figures = "role", "url", "endpoint", "bytes", "segments", "serial", "evicted_bytes"
        before = self.cloud("status")
        self.daemon()
        after = self.cloud("status")
        self.assertEqual([after[name] for name in figures], [before[name] for name in figures])
        self.assertTrue(all(after[name] for name in figures))
        self.way.fail(REFUSED, times=ALWAYS)
        self.refusal("cloud", "sync")
        self.assertIn("AccessDenied", self.cloud("status")["trouble"])

    def test_init_again_takes_note_of_another_endpoint_and_of_nothing_else(self):
        self.attach()
        self.refusal("cloud", "init", f"{self.url}-2", *self.place[1:], "--key", self.key)
        self.assertIn("already", self.refusal("cloud", "init", *self.place, "--key", "new.key"))
        self.assertFalse((self.dir / "new.key").exists())
        self.way.down()
        self.place = self.url, "--endpoint", self.endpoint
        self.attach()
        self.assert_restorable(self.upload())

    def test_init_tells_of_a_new_bucket_and_of_a_key_that_it_could_not_use(self):
        words = "cloud", "init", self.new_bucket(make=False).url, *self.place[1:]
        self.assertIn(b"made a new bucket", self.jupiter(*words).stderr)
        with self.using("second"):
            self.assertRegex(self.jupiter(*words, status=1).stderr,
                             b"^jupiter: keep the new key.*\n.*another store")

    def test_progress_is_drawn_on_a_terminal(self):
        self.attach()
        self.daemon()
        self.fill(1, 1000)
        with self.holding("PUT", "/segments/"):
            terminal = Terminal(self, "cloud", "sync")
            wait_for(lambda: terminal.shows("B/s"), "the progress")
        terminal.process.finish()


class Remote(TierCase, keypairs.Case):
    def test_an_admin_may_and_plain_tcp_is_sent_no_key(self):
        keypairs.Case.serve(self)
        words = "cloud", "init", *self.place, "--key", self.key
        self.run_as("write", *words, status=1)
        self.assertFalse(self.key.exists())
        self.run_as("admin", *words)
        files = self.fill(1, 1000)
        self.run_as("admin", "cloud", "sync")
        self.assertIn("not sent over plain TCP", self.refusal("-s", self.server.address, *words))
        self.assert_restorable(files)


class Secrets(TierCase):
    def use_credentials_file(self):
        self.write("credentials", f"[default]\naws_access_key_id = {gateway().id}\n"
                                  f"aws_secret_access_key = {gateway().secret}\n")
        self.env.update(AWS_ACCESS_KEY_ID=None, AWS_SECRET_ACCESS_KEY=None)

    def test_a_wrong_key_opens_nothing(self):
        self.attach()
        self.upload()
        text = self.key.read_text()
        self.key.unlink()
        self.jupiter("-s", "other", "cloud", "init", f"{self.url}-2", *self.place[1:], "--key",
                     self.key)
        with self.using("copy"):
            self.assertIn("key", self.refusal(*self.restoring()))
            self.assertEqual(self.output("ls"), "")
        for bad, cause in ("text", "not a Jupiter cloud key"), (text[:-3], "mistyped"):
            self.key.write_text(bad)
            with self.using("unmade"):
                self.assertIn(cause, self.refusal(*self.restoring()))
                self.assertFalse(self.store.exists())

    def test_a_passphrase_from_the_environment(self):
        self.write("passphrase", f"{PASSPHRASE}\n")
        self.attach(env={"JUPITER_PASSPHRASE_FILE": "passphrase"})
        self.assertIn(" scrypt ", self.key.read_text())
        files = self.fill(1, 1000)
        self.assertIn("JUPITER_PASSPHRASE", self.refusal("cloud", "sync", start_new_session=True))
        self.assertIn("wrong", self.refusal("cloud", "sync", env={"JUPITER_PASSPHRASE": "no"}))
        self.assert_all_stored(files)
        self.env["JUPITER_PASSPHRASE"] = PASSPHRASE
        self.cloud("sync")
        with self.using("copy"):
            self.restore()
            self.assert_all_stored(files)

    def test_a_passphrase_file_that_would_be_misread_makes_no_key(self):
        for path, cause in ((self.write("empty", "\nsecond"), "line of text"),
                            (self.write("binary", "cut\0short"), "line of text"),
                            ("/dev/stdin", "is a pipe")):
            self.assertIn(cause, self.refusal("cloud", "init", *self.place, input=b"piped",
                                              env={"JUPITER_PASSPHRASE_FILE": path}))
            self.assertFalse(self.key.exists())

    def test_a_mount_finds_files_that_were_named_from_where_it_started(self):
        self.use_credentials_file()
        self.write("passphrase", PASSPHRASE)
        self.env.update(AWS_SHARED_CREDENTIALS_FILE="credentials",
                        JUPITER_PASSPHRASE_FILE="passphrase")
        mount = self.mount()
        mount.wait_until(lambda: os.readlink(f"/proc/{mount.pid}/cwd") == "/", "it to leave")
        self.attach()
        self.assertEqual(self.cloud("status")["role"], "writer")

    def test_a_passphrase_from_the_terminal(self):
        def initialize(again):
            return Terminal(self, "cloud", "init", *self.place, "--passphrase").answer(
                "new cloud key", PASSPHRASE).answer("again", again)

        initialize("something else").process.finish(1)
        self.assertFalse(self.store.exists())
        terminal = initialize(PASSPHRASE)
        terminal.process.finish()
        wait_for(lambda: terminal.shows("losing it, or its passphrase, loses"), "the warning")
        self.assertFalse(terminal.shows(PASSPHRASE))

        serving = "serve", "--listen", "127.0.0.1:0", "--http", "off"
        Terminal(self, *serving).answer("Passphrase", "wrong").process.finish(1)
        daemon = Terminal(self, *serving).answer("Passphrase", PASSPHRASE)
        wait_for(lambda: daemon.shows("serving"), "the daemon")
        self.fill(1, 1000)
        Terminal(self, "cloud", "sync").process.finish()
        self.assertTrue(self.is_level())

    def test_credentials_are_in_no_output_and_no_file(self):
        self.use_credentials_file()
        self.assertIn("credentials", self.refusal("cloud", "init", *self.place, "--key", self.key))
        self.assertEqual(self.way.log, [])
        self.env["AWS_SHARED_CREDENTIALS_FILE"] = self.dir / "credentials"
        self.attach()
        daemon = self.daemon(http=":0")
        self.upload()
        self.way.fail(error(403, "AccessDenied", f"{gateway().id} {gateway().secret}"),
                      times=ALWAYS)
        self.fill(1, 1000)
        results = [self.jupiter("cloud", word, status=None) for word in ("sync", "clean", "status")]
        self.assertIn(b"AccessDenied", results[-1].stdout)
        for text in [*(result.stdout + result.stderr for result in results), daemon.log().encode(),
                     *(Port(daemon).ask(path).body.encode() for path in PATHS),
                     *(path.read_bytes() for path in self.store.rglob("*") if path.is_file())]:
            self.assertNotIn(gateway().id.encode(), text)
            self.assertNotIn(gateway().secret.encode(), text)


class Watching(TierCase):
    def test_the_port_follows_the_tier_into_trouble(self):
        require_programs("promtool")
        self.attach("--local-limit", "8M")
        port, browser = Port(self.daemon(http=":0")), Browser(self)
        self.upload(1, 2 * MIB)
        metrics, text = port.metrics(), port.ask("/metrics").body
        self.command("promtool", "check", "metrics", input=text.encode())
        self.assertNotRegex(text, r"# TYPE jupiter_cloud_.*\n(#|\Z)")
        self.assertEqual([metrics[name] for name in ('cloud_info{role="writer"}', "cloud_level",
                                                     "cloud_bytes", "healthy")],
                         [1, 1, sum(self.bucket.list("segments/").values()), 1])
        self.assertLess(metrics["cloud_last_sync_age_seconds"], math.inf)
        self.assertGreater(metrics["cloud_sent_bytes_total"], 2 * MIB)

        browser.emulate(1200, "light")
        browser.call("Page.navigate", url=port.url)
        browser.wait_for_text("[data-as=standing]", "has everything")
        self.assertEqual(browser.missing_figures(), [])

        self.way.fail(REFUSED, times=ALWAYS)
        self.fill(1, 1000)
        self.refusal("cloud", "sync")
        self.assertRegex(port.ask("/healthz").body, "^cloud_failing: ")
        browser.wait_for_text("#verdict :first-child", "the bucket fails")
        browser.wait_for_text("[data-as=standing]", "is behind")
        for path in PATHS:
            self.assertNotRegex(port.ask(path).body,
                                f"{self.bucket.name}|:{self.way.port}|AccessDenied")
        self.way.heal()
        self.cloud("sync")
        self.assertEqual(port.ask("/healthz").status, 200)

        with self.using("usurper"):
            self.restore()
            self.upload()
        self.refusal("cloud", "sync")
        self.assertRegex(port.ask("/healthz").body, r"^cloud_ousted: .*\n\Z")


main()
