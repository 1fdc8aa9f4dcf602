"""Headless Chromium, driven by its DevTools protocol over a pair of pipes."""

import itertools
import json
import os
import select
import subprocess

from support.harness import IS_ROOT, PATIENCE, require_programs, wait_for

# It may reach nothing but the server under test.
FLAGS = ["--headless", "--remote-debugging-pipe", "--disable-gpu", "--no-first-run",
         "--disable-background-networking", "--disable-component-update", "--disable-sync",
         "--disable-extensions", "--disable-dev-shm-usage", "--no-proxy-server",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
         *(["--no-sandbox"] if IS_ROOT else [])]


class Browser:
    """One tab. `complaints` collects its exceptions and console errors, `requests` its URLs."""

    def __init__(self, case):
        require_programs("chromium")
        self.process = case.start(
            "sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >&2', "sh", *FLAGS,
            f"--user-data-dir={case.dir}/profile", "about:blank",
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        case.addCleanup(self._close)
        self.complaints, self.requests = [], set()
        self._numbers, self._unread, self._session = itertools.count(1), b"", {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in "Runtime", "Log", "Network":
            self.call(f"{domain}.enable")

    def _close(self):
        """It ends once its commands do, and its output once its children have."""
        self.process.stdin.close()
        while self._read():
            pass
        self.process.finish(None)

    def _read(self):
        assert select.select([self.process.stdout], [], [], PATIENCE)[0], self.process.log()
        return os.read(self.process.stdout.fileno(), 1 << 20)

    def _receive(self):
        while b"\0" not in self._unread:
            data = self._read()
            assert data, self.process.log()
            self._unread += data
        text, self._unread = self._unread.split(b"\0", 1)
        return json.loads(text)

    def call(self, method, **params):
        number = next(self._numbers)
        command = {"id": number, "method": method, "params": params, **self._session}
        self.process.stdin.write(json.dumps(command).encode() + b"\0")
        while (message := self._receive()).get("id") != number:
            event, details = message.get("method"), message.get("params")
            if event == "Network.requestWillBeSent":
                self.requests.add(details["request"]["url"])
            elif event == "Runtime.exceptionThrown" or (
                    event == "Log.entryAdded" and details["entry"]["level"] == "error"):
                self.complaints.append(details)
        assert "result" in message, message
        return message["result"]

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer["result"].get("value")

    def text(self, selector):
        return self.value(f"document.querySelector({json.dumps(selector)})?.textContent") or ""

    def wait_for_text(self, selector, part):
        wait_for(lambda: part in self.text(selector) or self.complaints, f"'{part}' in {selector}")
        assert part in self.text(selector), self.complaints

    def missing_figures(self):
        return self.value(
            "[...document.querySelectorAll('[data-show]:not([data-rows] *, [hidden] *)')]"
            ".filter(node => /^(–|)$|NaN|undefined/.test(node.textContent))"
            ".map(node => node.dataset.show)")

    def emulate(self, width, scheme):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=800,
                  deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia",
                  features=[{"name": "prefers-color-scheme", "value": scheme}])
