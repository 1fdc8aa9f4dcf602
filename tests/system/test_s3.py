"""The S3 client against a mock, which gives the answers that no sound server would."""

import base64
import concurrent.futures
import contextlib
import hashlib
import itertools
import signal
import ssl
from pathlib import Path

from support import harness
from support import s3_proxy
from support.s3_proxy import ALWAYS, error, page, portal, reply
from support.s3_shell import (EABSENT, ECANCELED, ECONFLICT, ECORRUPT, EDENIED, EFULL, EINVAL, EIO, Client,
                      fails)
from support.signature import is_signed

URL = "s3://bucket/p"
ID, SECRET, TOKEN = "AKIDOFTHETESTS", "secret/of+the/tests", "token:of/the+tests" * 100
GARBLED_TRIES = 3
CALLS = [("get", "a", "out", 0, 0, 100), ("get", "a", "out", 2, 3), ("create", "a", "in"),
         ("copy", "a", "b"), ("remove", "a"), ("list", ""), ("prepare",)]


def stored(body=b"", status=200, **headers):
    return reply(status, body, {"etag": '"1"', **{name.replace("_", "-"): value
                                                  for name, value in headers.items()}})


def endless(status, **headers):
    def fault(exchange):
        stored(b"", status, content_length=None, transfer_encoding="chunked", **headers)(exchange)
        while True:
            exchange.wfile.write(b"10000\r\n" + bytes(0x10000) + b"\r\n")
    return fault


def without_length(exchange):
    stored(b"cut sh", content_length=None)(exchange)
    exchange.hang_up()


class MockCase(harness.Case):
    def setUp(self):
        super().setUp()
        self.write("in", b"data")
        self.mock = self.new_mock()
        s3_proxy.isolate(self.env, self.mock.endpoint, ID, SECRET)

    def new_mock(self, **options):
        mock = s3_proxy.Proxy(**options)
        self.addCleanup(mock.close)
        return mock

    def client(self, mock=None, **env):
        return Client(self, URL, (mock or self.mock).endpoint, env)

    def check_failures(self, cases, **env):
        """Each case is a fault, a call, the tries, the code, and parts of the message.

        They run side by side, as most of their time goes in backing off.
        """
        def check(mock, s3, fault, call, tries, *failure):
            mock.fail(fault, times=ALWAYS)
            with fails(*failure, URL):
                s3.call(*call)
            self.assertEqual(s3.counts()[0], tries, (call, s3.messages))

        mocks = [self.new_mock() for _ in cases]
        with concurrent.futures.ThreadPoolExecutor(len(cases)) as pool:
            for check_done in [pool.submit(check, mock, self.client(mock, **env), *case)
                               for mock, case in zip(mocks, cases)]:
                check_done.result()


class Requests(MockCase):
    def test_an_upload_is_hashed_signed_and_conditional(self):
        self.mock.fail(stored(), times=ALWAYS)
        s3 = self.client(AWS_SESSION_TOKEN=TOKEN, AWS_REGION="moon-1")
        for data in b"", b"data", bytes(3 << 20):
            s3.create("a b", data)
            method, path, headers, size = self.mock.log[-1]
            self.assertEqual((method, path, size), ("PUT", "/bucket/p/a%20b", len(data)))
            self.assertEqual(headers.get_all("x-amz-content-sha256"),
                             [hashlib.sha256(data).hexdigest()])
            self.assertEqual(headers["If-None-Match"], "*")
            self.assertEqual(headers["x-amz-security-token"], TOKEN)
            self.assertRegex(headers["Authorization"], rf"={ID}/\d+/moon-1/s3/.*x-amz-security")
            self.assertNotIn(SECRET, str(headers))
            self.assertEqual(base64.b64decode(headers["Content-MD5"]), hashlib.md5(data).digest())
            self.assertTrue(is_signed(self.mock.log[-1], ID, SECRET, "moon-1"))
        self.assertEqual(self.mock.log[0].headers["Content-Length"], "0")
        self.assertNotIn("Expect", self.mock.log[0].headers)
        self.assertEqual(self.mock.connections, 1)

    def test_every_request_is_signed_whatever_its_key_or_token(self):
        odd = "a+b =&%2B~*é/../c"
        for fault in page([], odd), page([]), stored(b"234", 206, content_range="bytes 2-4/9"), reply(
                200, "<CopyObjectResult><ETag>1</ETag></CopyObjectResult>"), reply(204):
            self.mock.fail(fault)
        s3 = self.client()
        for call in ("list", odd), ("get", odd, "out", 2, 3), ("copy", odd, odd), ("remove", odd):
            s3.call(*call)
        self.assertEqual([is_signed(request, ID, SECRET) for request in self.mock.log], [True] * 5)
        self.assertFalse(is_signed(self.mock.log[0], ID, "another secret"))

        maps = Path(f"/proc/{s3.process.pid}/maps").read_text()
        self.assertIn(f"{harness.LIBCURL or ''}/libcurl", maps)

    def test_a_connection_that_has_died_is_replaced(self):
        self.mock.fail(s3_proxy.cut_midway, skip=1)
        self.mock.fail(stored(), times=2)
        s3 = self.client()
        for key in "a", "b":
            s3.create(key, bytes(1 << 20))
        self.assertEqual((self.mock.count("PUT", "/b$"), self.mock.connections), (2, 2))

    def test_threads_share_a_client(self):
        self.mock.fail(error(503), times=8)
        self.mock.fail(stored(), times=ALWAYS)
        s3 = self.client()
        for key in "a", "b", "c":
            self.assertEqual(s3.call("race", key), ["0"] * 8)
        self.assertEqual(s3.counts()[0], 32)

    def tls_mock(self, certificate, subject):
        harness.require_programs("openssl")
        # scripts/interop points the loader at another libcurl, which brings its own OpenSSL.
        self.command("env", "-u", "LD_LIBRARY_PATH",
                     "openssl", "req", "-x509", "-newkey", "ed25519", "-noenc", "-subj", "/CN=a",
                     "-addext", f"subjectAltName={subject}", "-keyout", "key", "-out", certificate)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(self.dir / certificate, self.dir / "key")
        return self.new_mock(tls=tls)

    def test_tls_is_verified(self):
        right = self.tls_mock("right", "IP:127.0.0.1")
        misnamed = self.tls_mock("misnamed", "DNS:other.example")
        for mock, bundle in (right, None), (right, "misnamed"), (misnamed, "misnamed"):
            with fails(EDENIED, "certificate", "AWS_CA_BUNDLE"):
                self.client(mock, AWS_CA_BUNDLE=bundle).get("a")
            self.assertEqual(mock.log, [])
        right.fail(stored(b"data"))
        s3 = self.client(right, AWS_CA_BUNDLE="right")
        self.assertEqual(s3.get("a"), b"data")

        for fault in s3_proxy.cut_before, s3_proxy.cut_midway, stored():  # raise no SIGPIPE
            right.fail(fault)
        s3.create("a", bytes(16 << 20))

    def test_a_broken_libcurl_is_explained(self):
        self.write("lib/libcurl.so.4")
        with fails(EINVAL, "libcurl.so.4", "install libcurl"):
            self.client(LD_LIBRARY_PATH=self.dir / "lib").get("a")

    def test_rotated_credentials_are_picked_up(self):
        def rotate(key_id):
            self.write("keys", f"[default]\naws_access_key_id={key_id}\naws_secret_access_key=s3cr")

        rotate("FIRST")
        s3 = self.client(AWS_ACCESS_KEY_ID=None, AWS_SECRET_ACCESS_KEY=None,
                         AWS_SHARED_CREDENTIALS_FILE="keys")
        for key_id, refusal in ("SECOND", error(400, "ExpiredToken")), ("THIRD", reply(403)):
            rotate(key_id)
            self.mock.fail(refusal)
            self.mock.fail(stored(b"data"))
            self.assertEqual(s3.get("a"), b"data")
            self.assertIn(key_id, self.mock.log[-1].headers["Authorization"])
        for _ in "unchanged", "gone":
            self.mock.fail(error(403, "AccessDenied"))
            with fails(EDENIED, "AccessDenied"):
                s3.get("a")
            (self.dir / "keys").unlink(missing_ok=True)

    def test_credentials_that_a_server_quotes_are_not_passed_on(self):
        s3 = self.client(AWS_SESSION_TOKEN=TOKEN)
        for credential in ID, SECRET, TOKEN:
            for fault in error(403, "InvalidToken", f"bad: {credential}"), error(403, credential):
                self.mock.fail(fault)
                with fails(EDENIED):
                    s3.get("a")
            self.assertNotIn(credential[:8], s3.messages)


class Answers(MockCase):
    def test_refusals_have_their_codes(self):
        elsewhere = self.new_mock()
        get, _, create, copy, _, listing, _ = CALLS
        self.check_failures([
            (error(404, "NoSuchKey"), get, 1, EABSENT),
            (error(404, "NoSuchKey"), copy, 1, EABSENT),
            (error(404, "NoSuchKey"), create, 1, EIO),
            (error(404, "NoSuchKey"), listing, 1, EIO),
            (error(200, "NoSuchKey"), get, 1, EIO),
            (error(404, "NoSuchBucket"), get, 1, EINVAL, "NoSuchBucket"),
            (error(403, "InvalidObjectState"), get, 1, EIO, "archived"),
            (error(403, "QuotaExceeded"), create, 1, EFULL),
            (error(403, "RequestTimeTooSkewed"), get, 1, EDENIED, "clock"),
            (error(501, "NotImplemented", "no conditions"), create, 1, EINVAL, "no conditions"),
            (reply(307, "", {"location": elsewhere.endpoint}), get, 1, EINVAL, "redirect"),
            (reply(301, "", {"x-amz-bucket-region": "eu-west-1"}), get, 1, EINVAL,
             "AWS_REGION=eu-west-1"),
            (reply(400, "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-2</Region>"
                   "</Error>"), listing, 1, EINVAL, "AWS_REGION=eu-west-2"),
        ])
        self.assertEqual(elsewhere.connections, 0)

    def test_a_200_is_not_always_success(self):
        self.check_failures([(error(200, "AccessDenied"), call, 1, EDENIED) for call in CALLS])
        for fault in portal, reply(200), reply(200, "<ok/>"), reply(404), endless(404):
            self.check_failures([(fault, call, GARBLED_TRIES, EIO, "not as S3") for call in CALLS])

    def test_a_read_never_yields_wrong_bytes(self):
        whole, part = CALLS[:2]
        self.check_failures([(fault, part, GARBLED_TRIES, EIO, "range") for fault in (
            stored(b"0123456789"),
            stored(b"234", 206),
            stored(b"012", 206, content_range="bytes 0-2/10"),
            stored(b"2345", 206, content_range="bytes 2-4/10"),
            stored(b"2345", 206, content_range="bytes 2-5/10"),
            stored(b"23", 206, content_range="bytes 2-4/10"),
            stored(b"23", 206, content_range="bytes 2-3/10"),
            endless(206, content_range="bytes 2-4/10"),
            endless(200),
            stored(b"012", content_range="bytes 0-2/10"),
            stored(b"23", content_range="bytes 2-4/10"),
        )] + [
            (stored(b"012", content_range="bytes 0-2/10"), whole, GARBLED_TRIES, EIO, "a range"),
            (stored(b"012", content_encoding="gzip"), whole, GARBLED_TRIES, EIO, "Encoding"),
            (stored(b"012", 206, content_range="bytes 0-2/10"), whole, GARBLED_TRIES, EIO),
            (without_length, whole, GARBLED_TRIES, EIO, "no length"),
            (endless(200), whole, 1, ECORRUPT, "more than 100 bytes"),
            (stored(b"0", content_length=1 << 60), whole, 1, ECORRUPT, "more than 100 bytes"),
            (stored(b"0123"), part, 1, ECORRUPT, "fewer than 5 bytes"),
        ])

    def test_content_range_and_not_the_status_tells_what_the_body_is(self):
        s3 = self.client()
        self.mock.fail(stored(b"234", 200, content_range="bytes 2-4/10"))
        self.assertEqual(s3.get("a", 2, 3), b"234")
        self.mock.fail(stored(b"012", 206, content_range="bytes 0-2/3"))
        self.assertEqual(s3.get("a"), b"012")

    def test_a_conflict_is_declared_only_on_seeing_other_bytes(self):
        s3 = self.client()
        for status, found, outcome in ((412, stored(b"data"), None), (409, stored(b"data"), None),
                                       (409, stored(b"date"), ECONFLICT), (412, portal, EIO),
                                       (412, reply(403), EDENIED),
                                       (409, error(404, "NoSuchKey"), None)):
            self.mock.heal()
            self.mock.fail(error(status, "PreconditionFailed"), "PUT")
            self.mock.fail(found, "GET", times=ALWAYS)
            second = self.mock.fail(stored(), "PUT")
            with fails(outcome) if outcome else contextlib.nullcontext():
                s3.create("a", b"data")
        self.assertEqual(second.hits, 1)

    def test_a_listing_follows_its_tokens(self):
        for fault in page(["p/", "p/a"], "1/+ ="), page([], "2"), error(500), page(["p/b", "p/é"]):
            self.mock.fail(fault)
        self.assertEqual(self.client().list(), [("a", 1), ("b", 1), ("é", 1)])
        self.assertEqual(self.mock.log[1].path, "/bucket/?continuation-token=1%2F%2B%20%3D"
                         "&list-type=2&max-keys=1000&prefix=p%2F")

    def test_a_listing_that_goes_nowhere_fails(self):
        tokens = map(str, itertools.count())
        listing = "list", "k"
        self.check_failures([
            (page(["p/k1"], "t"), listing, 1 + GARBLED_TRIES, EIO, "loops"),
            (page([], "t"), listing, 1 + GARBLED_TRIES, EIO, "loops"),
            (lambda to: page(["p/k1"], next(tokens))(to), listing, 1 + GARBLED_TRIES, EIO, "loops"),
            (lambda to: page([], next(tokens))(to), listing, 1000 + GARBLED_TRIES, EIO, "loops"),
            (page(["p/k2", "p/k1"]), listing, GARBLED_TRIES, EIO, "backwards"),
            (page(["p/j"]), listing, GARBLED_TRIES, EIO, "not asked for"),
            (page(["p"]), listing, GARBLED_TRIES, EIO, "not asked for"),
            (endless(200), listing, GARBLED_TRIES, EIO),
        ])


class Patience(MockCase):
    def test_several_faults_in_a_row_are_survived(self):
        for fault in error(500), s3_proxy.cut_before, reply(502), error(200), reply(429), stored():
            self.mock.fail(fault)
        self.client().create("a", b"data")
        self.assertEqual(self.mock.count("PUT"), 6)

    def test_retries_are_bounded(self):
        def midway(exchange):
            stored(b"0", content_length=10)(exchange)
            s3_proxy.stall(exchange)

        down = self.new_mock()
        down.down()
        refused = self.client(down)
        refused.begin(*CALLS[0])
        self.check_failures([
            (error(503, "SlowDown"), CALLS[2], 10, EIO, "SlowDown", "tried 10 times"),
            (s3_proxy.cut_before, CALLS[0], 10, EIO, "broke"),
        ])
        self.check_failures([(fault, call, 3, EIO, "JUPITER_S3_TIMEOUT") for fault, call in (
            (s3_proxy.stall, CALLS[2]), (midway, CALLS[0]))], JUPITER_S3_TIMEOUT=1)
        with fails(EIO, "Connection refused", "tried 8 times", down.endpoint):
            refused.finish()
        down.up()
        down.fail(stored(b"data"))
        self.assertEqual(refused.get("a"), b"data")

    def test_stopping_ends_a_transfer_and_a_pause(self):
        for fault, tries in (s3_proxy.stall, 1), (error(503), 5):
            mock = self.new_mock()
            mock.fail(fault, times=ALWAYS)
            s3 = self.client(mock, JUPITER_S3_TIMEOUT=86400)
            s3.begin(*CALLS[0])
            harness.wait_for(lambda: mock.count() >= tries, "the requests")
            s3.process.send_signal(signal.SIGUSR1)
            with fails(ECANCELED):
                s3.finish()
            counts = s3.counts()
            with fails(ECANCELED):
                s3.list()
            self.assertEqual(s3.counts(), counts)


if __name__ == "__main__":
    harness.main()
