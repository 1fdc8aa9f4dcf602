"""The installed systemd unit and mount helper."""

import re
import shlex
import socket

from support.harness import PATIENCE, main, require_programs
from support.installation import installed, installed_file
from support.mounts import MIB, MountCase, jupiter_mounts


class Unit(MountCase):
    def setUp(self):
        super().setUp()
        self.unit = installed_file("jupiterd.service")

    def test_systemd_finds_it_sound_and_confined(self):
        require_programs("systemd-analyze")
        verdict = self.command("systemd-analyze", "verify", "--man=no", self.unit)
        self.assertNotIn(b"jupiterd", verdict.stderr)
        self.command("systemd-analyze", "security", "--offline=yes", "--threshold=15", self.unit)

    def test_it_can_reload_and_list_interfaces(self):
        self.assertEqual(self.command_of("ExecReload"), ["kill", "-HUP", "$MAINPID"])
        self.assertIn("AF_NETLINK", self.command_of("RestrictAddressFamilies"))

    def test_it_can_be_given_credentials_and_reach_a_bucket(self):
        self.assertEqual(self.command_of("EnvironmentFile"), ["-/etc/default/jupiterd"])
        self.assertLessEqual({"AF_INET", "AF_INET6"},
                             set(self.command_of("RestrictAddressFamilies")))
        self.assertNotRegex(self.unit.read_text(), "PrivateNetwork|IPAddressDeny")

    def command_of(self, key):
        """The unit's command, for this test's store."""
        line = re.search(f"(?m)^{key}=(.*)", self.unit.read_text())[1]
        return [word.replace("/var/lib/jupiter", str(self.store)) for word in shlex.split(line)]

    def test_the_daemon_starts_after_root_has_used_the_store(self):
        self.require_root()
        self.write("store/jupiter.conf", "extentsize 512k\nlisten :0\nhttp :0\n")
        self.jupiter("put", "-", input=b"first")
        manager = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        manager.bind(str(self.dir / "notify"))
        manager.settimeout(PATIENCE)
        self.become_ordinary_user()

        data, root = self.random.randbytes(MIB), {"user": 0, "group": 0}
        self.jupiter("put", "--name", "late", "-", input=data, **root)
        self.jupiter("shard", "add", "--shards", "2", **root)
        self.jupiter("forget", self.output("put", "-", input=b"dead", **root), **root)
        for upkeep in ["gc", "--all"], ["reindex"], ["check"], ["key", "--node"]:
            self.jupiter(*upkeep, **root)

        daemon = self.start(*self.command_of("ExecStart"),
                            env={"NOTIFY_SOCKET": self.dir / "notify"})
        daemon.wait_for_log("serving ")
        self.assertIn(b"READY=1", manager.recv(4096))
        self.assertEqual(self.jupiter("get", "name:late").stdout, data)
        self.jupiter("put", "-", input=b"last", **root)
        self.jupiter("check", **root)
        self.assertNotIn(0, {path.lstat().st_uid for path in self.store.rglob("*")})


class Fstab(MountCase):
    def setUp(self):
        super().setUp()
        self.require_root()
        self.mnt.mkdir()

        # mount(8) looks for helpers nowhere else.
        self.command("mount", "--bind", installed() / "sbin", "/sbin")
        self.addCleanup(self.command, "umount", "-l", "/sbin")

    def mount_line(self, options, *flags, kind="fuse.jupiter", source=None, status=0):
        self.write("fstab", f"{source or self.store} {self.mnt} {kind} {options} 0 0\n")
        return self.command("mount", "-T", "fstab", *(flags or [self.mnt]), status=status)

    def umount(self):
        self.command("umount", self.mnt)
        self.assertNotIn(str(self.mnt), jupiter_mounts())

    def wait_for_the_store(self):
        """The mount's process outlasts umount(8)."""
        self.command("flock", self.store, "true")

    def test_a_line_mounts_and_keeps_its_files(self):
        for kind in "fuse.jupiter", "jupiter":
            self.mount_line("defaults,ingest=kept", kind=kind)
            (self.ingest / kind).write_text(kind)
            self.umount()
        self.wait_for_the_store()
        self.assertEqual(self.output("ls", "name:kept").split(), ["fuse.jupiter", "jupiter"])

    def test_the_options_of_fstab(self):
        self.jupiter("put", "-", input=b"")
        self.mount_line("ro,noauto,nofail,_netdev,user,owner,relatime,nodiratime,lazytime,"
                        "comment=a,x-systemd.requires=jupiterd.service,allow_other",
                        "-snv", self.mnt)
        self.assertLessEqual({"ro", "noexec", "allow_other"}, set(jupiter_mounts()[str(self.mnt)]))
        self.umount()
        self.wait_for_the_store()

    def test_mounting_all_twice_through_a_daemon(self):
        daemon = self.daemon()
        for source in self.store, daemon.address:
            for _ in range(2):
                self.mount_line("defaults", "-a", source=source)
            (self.ingest / "file").write_text(str(source))
            self.assertEqual(self.output("get", self.receipt("file")), str(source))
            self.umount()

    def test_a_fake_mount_does_nothing(self):
        self.mount_line("defaults", "-f", self.mnt)
        self.assertNotIn(str(self.mnt), jupiter_mounts())
        self.assertFalse(self.store.exists())

    def test_failures_are_told(self):
        self.assertIn(b"nonsense", self.mount_line("nonsense", status=32).stderr)
        self.assertIn(b"no such store", self.mount_line("ro", status=32).stderr)
        self.mount_line("defaults")
        refusal = self.mount_line("defaults", "-o", "remount,ro", self.mnt, status=1)
        self.assertIn(b"unmount it first", refusal.stderr)
        self.umount()
        self.wait_for_the_store()


if __name__ == "__main__":
    main()
