"""The S3 client against a real gateway, and with faults on the way there."""

import concurrent.futures
import threading

from support import harness
from support import s3_proxy
from support.gateway import Bucket, CloudCase, gateway
from support.s3_shell import EABSENT, ECONFLICT, ECORRUPT, EDENIED, EINVAL, EIO, Client, fails

MIB = 1 << 20


class Plain(CloudCase):
    def setUp(self):
        super().setUp()
        self.s3 = Client(self, self.url, self.endpoint)

    def test_objects_come_back_and_are_counted(self):
        sizes = 0, 1, 70000, 16 * MIB
        for size in sizes:
            data = self.random.randbytes(size)
            self.s3.create(f"segments/{size}", data)
            self.assertEqual(self.bucket.get(f"segments/{size}"), data)
            self.assertEqual(self.s3.get(f"segments/{size}", limit=size), data)
        self.assertEqual(self.s3.counts(), (2 * len(sizes), sum(sizes), sum(sizes)))

    def test_ranges(self):
        data = self.random.randbytes(MIB)
        self.bucket.put("a", data)
        self.bucket.put("empty", b"")
        for offset, size in (0, 1), (0, MIB), (MIB - 1, 1), (12345, 654321):
            self.assertEqual(self.s3.get("a", offset, size, limit=0), data[offset:offset + size])
        for key, offset, size in (("a", 0, MIB + 1), ("a", MIB - 1, 2), ("a", MIB, 1),
                                  ("a", 1 << 62, 1), ("a", 2**64 - 1, 2), ("empty", 0, 1)):
            with fails(ECORRUPT, f"{self.url}/{key}"):
                self.s3.get(key, offset, size)
        for limit in 0, 10, MIB - 1:
            with fails(ECORRUPT, f"more than {limit} bytes"):
                self.s3.get("a", limit=limit)

    def test_create_never_overwrites(self):
        data = self.random.randbytes(2 * MIB)
        self.s3.create("a", data)
        self.s3.create("a", data)
        for other in b"", data[:-1], data + b"x", data[::-1]:
            with fails(ECONFLICT, f"{self.url}/a"):
                self.s3.create("a", other)
        self.assertEqual(self.bucket.get("a"), data)

    def test_one_of_many_racers_wins(self):
        for key in map(str, range(5)):
            codes = list(map(int, self.s3.call("race", key)))
            self.assertEqual(sorted(codes), [ECONFLICT] * 7 + [0])
            self.assertEqual(self.bucket.get(key), bytes([codes.index(0)]))

    def test_copy_and_remove(self):
        data = self.random.randbytes(5 * MIB)
        self.bucket.put("from", data)
        self.bucket.put("to", b"old")
        self.s3.call("copy", "from", "to")
        self.s3.call("remove", "from")
        self.s3.call("remove", "from")
        with fails(EABSENT, f"{self.url}/from"):
            self.s3.call("copy", "from", "to")
        for size in 0, 1:
            with fails(EABSENT, f"{self.url}/from"):
                self.s3.get("from", size=size)
        self.assertEqual(self.bucket.get("to"), data)

    def test_a_long_listing_comes_in_pages(self):
        wanted = [(f"many/{number:04} &+", number % 2) for number in range(1003)]
        with concurrent.futures.ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda entry: self.bucket.put(entry[0], bytes(entry[1])), wanted))
        self.bucket.put("other", b"")
        Bucket(self.bucket.name).put(self.bucket.prefix[:-1] + "-neighbour/many/0", b"")
        self.assertEqual(self.s3.list("many/"), wanted)
        self.assertEqual(self.s3.counts()[0], 2)
        self.assertEqual(self.s3.list(), wanted + [("other", 0)])
        self.assertEqual(self.s3.list("none/"), [])
        with fails(1):
            self.s3.call("list", "", 5)

    def test_odd_prefixes(self):
        for prefix in "", "a b+c", "k=v&x?y#z", "100%/%2F", "<é>/\"日本'", "a@b:c;~*", "..a/.b":
            with self.subTest(prefix):
                bucket = self.new_bucket(prefix)
                s3 = Client(self, bucket.url + "/", self.endpoint + "/")
                s3.create("d/a", b"data")
                s3.call("copy", "d/a", "d/b")
                s3.call("remove", "d/a")
                self.assertEqual(s3.get("d/b"), b"data")
                self.assertEqual(s3.list(), [("d/b", 4)])
                self.assertEqual(Bucket(bucket.name).list(), {bucket.prefix + "d/b": 4})

    def test_a_prefix_with_a_backslash_works_or_is_refused(self):
        """SeaweedFS turns it into a slash, and then lists nothing."""
        bucket = self.new_bucket("a\\b")
        result = self.jupiter("cloud", "init", bucket.url, status=None)
        if result.returncode:
            self.assertIn(b"does not list", result.stderr)
        self.assertEqual(len(bucket.list("super/")), 1 - result.returncode)

    def test_a_missing_bucket_is_no_missing_key(self):
        bucket = self.new_bucket(make=False)
        s3 = Client(self, bucket.url, self.endpoint)
        for call in lambda: s3.get("a"), s3.list, lambda: s3.call("remove", "a"):
            with fails(EINVAL, "NoSuchBucket"):
                call()
        if not gateway().makes_buckets_unasked:
            for call in lambda: s3.create("a", b"a"), lambda: s3.call("copy", "a", "b"):
                with fails(EINVAL, "NoSuchBucket"):
                    call()
        s3.call("prepare")
        s3.create("a", b"a")
        s3.call("prepare")
        self.assertEqual(bucket.list(), {"a": 1})

    def test_wrong_credentials_are_refused_and_not_shown(self):
        for name in "AWS_SECRET_ACCESS_KEY", "AWS_ACCESS_KEY_ID":
            s3 = Client(self, self.url, self.endpoint, {name: "not+the+right0ne"})
            with fails(EDENIED, "check the credentials"):
                s3.create("a", bytes(16 * MIB))
            with fails(EDENIED, "check the credentials"):
                s3.call("prepare")
            for credential in "right0ne", gateway().id, gateway().secret:
                self.assertNotIn(credential, s3.messages + s3.process.log())
        self.assertEqual(self.bucket.list(), {})


class Faulty(CloudCase):
    def setUp(self):
        super().setUp()
        self.way = self.proxy()
        self.s3 = Client(self, self.url, self.way.endpoint)
        self.data = self.random.randbytes(2 * MIB)

    def test_every_call_survives_every_fault(self):
        faults = [s3_proxy.error(500), s3_proxy.error(503, "SlowDown"), s3_proxy.error(200),
                  s3_proxy.after(s3_proxy.error(500)), s3_proxy.portal, s3_proxy.cut_before,
                  s3_proxy.cut_midway, s3_proxy.cut_after]
        for number, fault in enumerate(faults):
            def struck(call, *arguments):
                rule = self.way.fail(fault)
                result = call(*arguments)
                self.assertEqual(rule.hits, 1)
                return result

            with self.subTest(number):
                struck(self.s3.call, "prepare")
                struck(self.s3.create, "a", self.data)
                struck(self.s3.call, "copy", "a", "b")
                struck(self.s3.call, "remove", "a")
                self.assertEqual(struck(self.s3.get, "b"), self.data)
                self.assertEqual(struck(self.s3.get, "b", 5, MIB), self.data[5:5 + MIB])
                self.assertEqual(struck(self.s3.list), [("b", len(self.data))])

    def test_a_write_that_timed_out_is_recognized(self):
        s3 = Client(self, self.url, self.way.endpoint, {"JUPITER_S3_TIMEOUT": 2})
        self.way.fail(s3_proxy.after(s3_proxy.stall), "PUT")
        s3.create("a", b"data")
        self.assertEqual([request.method for request in self.way.log[-2:]], ["PUT", "GET"])

    def test_a_write_that_arrives_late_changes_nothing(self):
        release = threading.Event()
        s3 = Client(self, self.url, self.way.endpoint, {"JUPITER_S3_TIMEOUT": 2})
        answers = []
        self.way.fail(s3_proxy.held(release, lambda late: answers.append(late.forward())), "PUT")
        s3.create("a", b"data")
        release.set()
        self.assertEqual(harness.wait_for(lambda: answers, "the late write")[0].status, 412)

    def test_a_lost_answer_hides_no_conflict(self):
        self.bucket.put("a", b"theirs")
        self.way.fail(s3_proxy.cut_after, "PUT")
        with fails(ECONFLICT):
            self.s3.create("a", b"mine!!")

    def test_data_that_changes_on_the_way_is_not_stored(self):
        self.way.fail(lambda exchange: exchange.send(exchange.forward(self.data[::-1])), "PUT")
        self.s3.create("a", self.data)
        self.assertEqual((self.bucket.get("a"), self.way.count("PUT")), (self.data, 2))

    def test_listings_that_lie(self):
        for key in "a", "b":
            self.bucket.put(key, b"1")
        self.way.fail(s3_proxy.hiding("/a$"))
        self.assertEqual(self.s3.list(), [("b", 1)])
        self.way.fail(s3_proxy.looping, times=s3_proxy.ALWAYS)
        with fails(EIO, "loops"):
            self.s3.list()


if __name__ == "__main__":
    harness.main()
