"""Servers that answer oddly or lack something, and how a store finds its way to them."""

import os
import pwd
import shutil
import subprocess

from support.harness import main
from support.memory_bucket import BucketCase
from support.mounts import MIB
from support.s3_proxy import ALWAYS, error, page
from support.signature import is_signed

DENIED = error(403, "AccessDenied")


class ServerCase(BucketCase):
    def alter(self, change, pattern=""):
        """From now on, each answer to a GET for an object passes through a function."""
        def fault(exchange):
            answer = self.bucket.answer(exchange)
            exchange.send(answer if "list-type" in exchange.path else change(answer))
        self.bucket.fail(fault, "GET", pattern, ALWAYS)

    def ignore(self, header):
        def fault(exchange):
            del exchange.headers[header]
            self.bucket.serve(exchange)
        self.bucket.fail(fault, times=ALWAYS)


def as_whole(body):
    return lambda answer: answer._replace(status=200, body=body(answer.body), headers={"etag": "1"})


class OddAnswers(ServerCase):
    def setUp(self):
        super().setUp()
        self.files = self.upload()
        self.jupiter("forget", *self.upload())
        self.jupiter("cloud", "sync")

    def test_a_range_with_the_status_200_is_read(self):
        self.alter(lambda answer: answer._replace(status=200) if answer.status == 206 else answer)
        self.assert_restorable(self.files)
        self.jupiter("check")

    def test_none_is_damage_or_leads_to_a_deletion(self):
        self.jupiter(*self.restoring("evicted"))
        before = self.bucket.objects()
        faults = {
            "a range as if it were all": lambda where: self.alter(as_whole(bytes), where),
            "half as if it were all": lambda where: self.alter(
                as_whole(lambda body: body[:len(body) // 2]), where),
            "nothing": lambda where: self.alter(as_whole(lambda _: b""), where),
            "absent": lambda where: self.bucket.fail(error(404, "NoSuchKey"), "GET", where, ALWAYS),
            "past the end": lambda where: self.bucket.fail(error(416, "InvalidRange"), "GET", where,
                                                           ALWAYS),
            "archived": lambda where: self.bucket.fail(error(403, "InvalidObjectState"), "GET",
                                                       where, ALWAYS),
        }
        for number, (what, inject) in enumerate(faults.items()):
            with self.subTest(what):
                inject("/segments/")
                for words in (["check"], ["-s", "evicted", "check", "--accept-loss"],
                              ["-s", "evicted", "get", *self.files],
                              self.restoring(f"new{number}", "--accept-loss")):
                    told = self.refusal(*words)
                    self.assertRegex(told, "contradicts itself|archived")
                    self.assertNotRegex(told, "accept-loss|damaged|cut short")
                self.bucket.heal()
                for store in self.store, "evicted":
                    self.assertEqual(self.report("-s", store, "stats")["damage_ns"], 0)
        self.assertEqual(self.bucket.objects(), before)

    def test_a_part_of_a_superblock_or_of_the_roots_is_no_damage(self):
        before = self.bucket.objects()
        for folder in "/super/", "/roots/":
            self.alter(lambda answer: answer._replace(body=answer.body[:-1])
                       if answer.status == 200 else answer, folder)
            self.assertIn("contradicts itself", self.refusal("check"))
            self.bucket.heal()
        self.assertEqual(self.bucket.objects(), before)

    def test_an_object_that_really_is_cut_short_is_damage(self):
        key = self.bucket.keys("p/segments/")[0]
        self.bucket.add({key: self.bucket.objects()[key][:-100]})
        self.assertRegex(self.refusal(*self.restoring("new")), "is cut short.*--accept-loss")
        self.assertIn("has been uploaded again", self.output("check"))
        self.assert_restorable(self.files)

    def test_a_bucket_that_is_out_of_reach_and_only_a_copy_is_a_note(self):
        self.bucket.down()
        self.assertIn("cannot be checked", self.output("check"))


class Probes(ServerCase):
    def routes(self):
        """The commands that make a writer, each with its store and the role that this had."""
        self.jupiter(*self.restoring("follower", "--follow"))
        shutil.copytree(self.store, self.dir / "forgetful")
        (self.dir / "forgetful/cloud").unlink()
        init = "cloud", "init", self.bucket.url, "--key", "key"
        return [("new", ("cloud", "init", "s3://bucket/other", "--key", "key"), 0),
                ("forgetful", init, 0), ("store", init, 1),
                ("restored", self.restoring("")[2:], 0), ("follower", self.restoring("")[2:], 2)]

    def check_routes(self, header, complaint):
        routes, before = self.routes(), self.bucket.keys()
        self.ignore(header)
        for store, words, role in routes:
            with self.subTest(store):
                self.assertIn(complaint, self.refusal("-s", store, *words))
                self.assertEqual(self.report("-s", store, "stats")["cloud_role"], role)
        self.assertEqual(self.bucket.keys(), before)

    def test_a_server_that_ignores_conditions(self):
        self.check_routes("If-None-Match", "ignores If-None-Match")
        self.assert_restorable({})

    def test_a_server_that_ignores_ranges(self):
        self.check_routes("Range", "ignores ranges")

    def test_a_server_that_lists_nothing(self):
        self.bucket.fail(page([]), "GET", "list-type", ALWAYS)
        self.assertIn("does not list", self.refusal("-s", "new", "cloud", "init", "s3://bucket/q"))

    def test_a_server_that_cannot_copy_gets_a_warning(self):
        self.bucket.fail(DENIED, "PUT", "-copy$", ALWAYS)
        self.assertIn(b"cloud clean", self.jupiter(*self.restoring("restored")).stderr)

    def test_a_restore_needs_no_right_to_write_and_tries_again_before_it_does(self):
        files = self.upload()
        self.bucket.fail(DENIED, "PUT", times=ALWAYS)
        self.assertIn(b"cannot upload", self.jupiter(*self.restoring("restored")).stderr)
        self.bucket.heal()
        self.ignore("If-None-Match")
        before = self.bucket.keys()
        self.jupiter("-s", "restored", "put", "-", input=b"new")
        self.assertIn("ignores If-None-Match", self.refusal("-s", "restored", "cloud", "sync"))
        self.assertEqual(self.bucket.keys(), before)
        self.assert_restorable(files)

    def test_a_restored_store_needs_no_right_to_delete(self):
        self.bucket.fail(DENIED, "DELETE", times=ALWAYS)
        self.jupiter(*self.restoring("restored"))
        self.assert_restorable(self.upload("restored"))


class Credentials(ServerCase):
    """There is nothing in the environment, as for a mount from fstab."""

    def setUp(self):
        super().setUp()
        self.files = self.upload(size=10 * MIB)
        self.jupiter("cloud", "limit", "8M")
        self.env = {name: value for name, value in self.env.items()
                    if name != "HOME" and not name.startswith("AWS_")}
        self.bucket.log.clear()

    def assert_mount_reads(self, *signer):
        mount = self.mount()
        for key, data in self.files.items():
            self.assertTrue((self.scores / key).read_bytes() == data)
        self.unmount(mount)
        self.assertTrue(self.bucket.log)
        self.assertTrue(all(is_signed(request, *signer) for request in self.bucket.log))

    def test_the_home_directory_comes_from_the_user_database(self):
        self.require_root()
        self.write("home/.aws/credentials",
                   "[default]\naws_access_key_id = home\naws_secret_access_key = sweet\n")
        user = pwd.getpwuid(os.getuid())
        self.write("passwd", f"{user.pw_name}:x:{user.pw_uid}:0::{self.dir}/home:/bin/sh\n")
        subprocess.run(["mount", "--bind", self.dir / "passwd", "/etc/passwd"], check=True)
        self.addCleanup(subprocess.run, ["umount", "/etc/passwd"], check=True)
        self.assert_mount_reads("home", "sweet")

    def test_the_store_s_settings_can_name_them(self):
        self.write("secrets/s3", "[backup]\naws_access_key_id = own\naws_secret_access_key = key\n")
        self.write(self.store / "jupiter.conf",
                   "credentials ../secrets/s3\nprofile backup\nregion fr-par\n")
        self.assert_mount_reads("own", "key", "fr-par")


main()
