"""The processes of the soak: those that stay, and the commands that come and go."""

import collections
import contextlib
import random
import signal
import socket
import subprocess
import threading
import time

from support import harness
from support.gateway import CloudCase
from mishaps import Mishaps
from support.mounts import MountCase

SERVICES = ("node", "peer", "follower", "mount")  # in the order in which they start
LOCAL_LIMIT = "16M"
INGEST_NAME = "ingest"


class Excused(Exception):
    """A command has failed in a way that a user should expect."""


def _free_address():
    """From below the ports of outgoing connections, so that it is still free after a kill."""
    while True:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", random.SystemRandom().randrange(10000, 17000)))
            return f"127.0.0.1:{probe.getsockname()[1]}"


class World:
    def __init__(self, case):
        self.case, self.proxy, self.mishaps = case, case.proxy(), Mishaps()
        self.address, self.key = _free_address(), case.dir / "cloud.key"
        self.bucket_words = [case.url, "--endpoint", self.proxy.endpoint]
        self.services, self.logs = {}, []
        self.counts, self.is_strict = collections.defaultdict(collections.Counter), False
        self._commands, self._lock = {}, threading.Lock()
        self._gates = {service: threading.Lock() for service in SERVICES}

    def store(self, place):
        return self.case.dir / place

    def count(self, group, what):
        with self._lock:
            self.counts[group][what] += 1

    def set_up(self):
        case = self.case
        ids = {place: case.output("-s", place, "key", "--node") for place in ("node", "peer")}
        tls = {place: _free_address() for place in ids}
        for place, other in ("node", "peer"), ("peer", "node"):
            case.write(f"{place}/jupiter.conf", f"tls {tls[place]}\nextentsize 2M\n")
            case.jupiter("-s", place, "peer", "add", f"{ids[other]}@{tls[other]}")
        case.jupiter("-s", "node", "cloud", "init", *self.bucket_words, "--key", self.key,
                     "--local-limit", LOCAL_LIMIT)
        self.restore("follower", "--follow")
        for service in SERVICES:
            self.start(service)

    def restore(self, place, *options):
        self.case.jupiter("-s", place, "cloud", "restore", *self.bucket_words, "--key", self.key,
                          *options)

    def start(self, service):
        if service == "mount":
            process = self.case.mount("-s", self.store("node"), "-o", f"ingest={INGEST_NAME}")
        else:
            address = self.address if service == "node" else "127.0.0.1:0"
            with self._gates[service]:
                process = self.case.daemon("-s", self.store(service), listen=address)
        self.services[service] = process
        self.logs.append((service, process.log_path))

    def stop(self, service):
        """This is where a sanitizer would report a leak."""
        process = self.services.pop(service)
        if service == "mount":
            self.case.unmount(process)
        else:
            process.stop()

    def crash(self, service):
        process = self.services.pop(service)
        if service == "mount":
            self.case.crash(process)
        else:
            process.crash()

    def assert_alive(self):
        for service, process in list(self.services.items()):
            assert process.poll() is None, f"the {service} has ended with {process.returncode}"

    def kill_command(self, generator, places):
        """False if no such command is running."""
        with self._lock:
            victims = [process for process, place in self._commands.items() if place in places]
            if victims:
                victim = generator.choice(victims)
                del self._commands[victim]
                victim.kill()
        return bool(victims)

    def run(self, place, *argv):
        """Gives the output. Raises Excused, or for an error with no excuse AssertionError."""
        started = time.monotonic()
        with self.case.spawn(*argv) as process:
            with self._lock:
                self._commands[process] = place
            try:
                output, errors = process.communicate(timeout=harness.PATIENCE)
            finally:
                process.kill()
                with self._lock:
                    was_killed = not self._commands.pop(process, None)
        said = (output + errors).decode(errors="backslashreplace")
        story = f"{' '.join(map(str, argv))} ended with {process.returncode}:\n{said}"
        assert not harness.SANITIZER_REPORT.search(errors), story
        if process.returncode == 0:
            return output.decode().strip()
        if was_killed and process.returncode == -signal.SIGKILL:
            raise Excused("command killed")
        is_wrong = argv[0] == "diff" and b" differ\n" in output
        assert process.returncode > 0 and not is_wrong and not self.is_strict, story
        excuse = self.mishaps.excuse(place, started, said)
        assert excuse, story
        raise Excused(excuse)

    def jupiter(self, place, *arguments, over_tcp=False):
        """Waits while the daemon is starting, as commands that overlap would keep it out."""
        with self._gates.get(place, contextlib.nullcontext()):
            store = self.address if over_tcp else self.store(place)
        return self.run(place, "jupiter", "-s", store, *arguments)


class WorldCase(MountCase, CloudCase):
    def setUp(self):
        super().setUp()
        self.world = World(self)

    def spawn(self, *argv):
        """Unlike start(), this leaves no log behind, of which there would be thousands."""
        return subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                stderr=subprocess.PIPE, **self._options())
