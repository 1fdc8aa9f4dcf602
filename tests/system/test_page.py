"""The statistics page, in a real browser."""

from support.browser import Browser
from support.harness import Case, main, wait_for
from support.http_port import Port, spoil

HOSTILE = "<img src=x onerror=\"document.title='owned'\"><script>&amp;" + "wide" * 20


class Page(Case):
    def test_it_follows_a_store_through_its_life(self):
        store = self.dir / (HOSTILE + "\udcff\n")
        self.env["JUPITER_STORE"] = str(store)
        daemon = self.daemon("-c", self.write("conf", "tls :0\n"), http=":0")
        port, browser = Port(daemon), Browser(self)
        browser.emulate(1200, "light")
        browser.call("Page.navigate", url=port.url)
        browser.wait_for_text("#verdict", "No damage is known")

        with self.subTest("text from outside stays text"):
            self.assertEqual(browser.text("header bdi"), f"{self.dir}/{HOSTILE}\\xff\\n")
            self.assertEqual(browser.value("document.querySelectorAll('img, script').length"), 1)

        data = self.random.randbytes(2048)
        for _ in range(3):
            key = self.output("put", "--name", "backup", "-", input=data)
        browser.wait_for_text("[data-as=reduction]", "×")
        browser.wait_for_text("[data-show='store.duplicate_bytes']", "4 KiB")
        wait_for(lambda: browser.value(
            "document.querySelector('[data-draw=latency] .write .line').getAttribute('d')"),
            "the writes to be charted")

        self.jupiter("shard", "add", "--shards", "70", "--shard-size", "1M")
        browser.wait_for_text("[data-draw=shards]", "Set 1: 0 B of 70 MiB")
        self.assertEqual(browser.value("document.querySelectorAll('.gauges > *').length"), 71)

        self.assertEqual(browser.value("document.querySelectorAll('[hidden]').length"), 4)
        self.jupiter("peer", "add", "ab" * 32)
        browser.wait_for_text("[data-rows=peers]", "ab" * 6)
        self.assertEqual(browser.value("document.querySelectorAll('[hidden]').length"), 2)

        with self.subTest("every figure that the page asks for exists"):
            self.assertEqual(browser.missing_figures(), [])

        spoil(store, data)
        self.jupiter("get", key, status=1)
        browser.wait_for_text("main > :nth-child(2)", "Damage has been met")

        with self.subTest("it fits a phone, in the dark too"):
            background = "getComputedStyle(document.body).backgroundColor"
            light = browser.value(background)
            browser.emulate(340, "dark")
            self.assertNotEqual(browser.value(background), light)
            wait_for(lambda: browser.value(
                "document.documentElement.scrollWidth == document.documentElement.clientWidth"),
                "the page to fit")

        self.assertEqual(browser.complaints, [])
        self.assertEqual([url for url in browser.requests
                          if not url.startswith((port.url, "data:"))], [])
        daemon.stop()
        wait_for(lambda: "does not answer" in browser.text("#verdict"), "the page to notice")
        self.assertIn("Damage has been met", browser.text("#verdict"))


main()
