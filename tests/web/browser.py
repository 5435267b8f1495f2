"""Headless Chromium, steered through its DevTools protocol."""

import base64
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import websocket
from harness import PATIENCE_S, missing, wait_until


class Browser:
    def __init__(self):
        program = shutil.which("chromium-headless-shell") or missing("no chromium-headless-shell")
        self.profile = Path(tempfile.mkdtemp(prefix="chromium-"))
        self.process = subprocess.Popen(
            [
                program,
                f"--user-data-dir={self.profile}",
                "--remote-debugging-port=0",
                "--disable-gpu",
                "--disable-background-networking",
                "--hide-scrollbars",
                "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                *(["--no-sandbox"] if os.geteuid() == 0 else []),
            ],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        address = self.profile / "DevToolsActivePort"
        wait_until(lambda: address.exists() and "/" in address.read_text(), "Chromium")
        port, path = address.read_text().split()
        self.socket = websocket.create_connection(
            f"ws://127.0.0.1:{port}{path}", timeout=PATIENCE_S, suppress_origin=True
        )
        self.last_id = 0
        self.events = []
        self.session = {}

    def call(self, method, **params):
        self.last_id += 1
        request = {"id": self.last_id, "method": method, "params": params, **self.session}
        self.socket.send(json.dumps(request))
        while (message := json.loads(self.socket.recv())).get("id") != self.last_id:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def open(self, url, width=1280, height=800):
        self.target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **self.target, flatten=True)
        self.events = []
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.resize(width, height)
        self.call("Page.navigate", url=url)

    def close_page(self):
        if self.session:
            self.session = {}
            self.call("Target.closeTarget", **self.target)

    def resize(self, width, height, scale=1):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=scale,
            mobile=False,
        )

    def evaluate(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector):
        return self.evaluate(f"document.querySelector({json.dumps(selector)})?.textContent ?? ''")

    def wait_for_text(self, selector, text):
        wait_until(lambda: text in self.text(selector), f"{text!r} in {selector}")

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def close(self):
        self.close_page()
        self.socket.send(json.dumps({"id": 0, "method": "Browser.close"}))
        self.process.wait(PATIENCE_S)
        self.socket.close()
        shutil.rmtree(self.profile, ignore_errors=True)
