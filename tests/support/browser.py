"""A real browser, and a review server of one's own to point it at."""

import os
import shutil
import subprocess
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

from . import command

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
DRIVER = shutil.which("chromedriver")
_FLAGS = (
    *("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"),
    *("disable-component-update", "disable-sync", "disable-dev-shm-usage", "no-proxy-server"),
    "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def review_server(study, rater):
    """Yield the process of `offtask review`, and the address that it printed."""
    arguments = command("review", study, "--rater", rater, "--no-browser")
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert url, process.stderr.read()
            yield process, url
        finally:
            process.kill()


class Browser(webdriver.Chrome):
    """Headless Chromium with the room that a window has on a screen of 1366 x 768."""

    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = CHROMIUM
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        for flag in (*_FLAGS, *["no-sandbox"] * as_root):
            options.add_argument(f"--{flag}")
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        super().__init__(options, webdriver.ChromeService(DRIVER))
        size = {"width": 1366, "height": 650, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def visit(self, url):
        self.get(url)
        self.wait()

    def press(self, *keys):
        """Send keys with no pause between them, and wait until all are dealt with."""
        webdriver.ActionChains(self, duration=0).send_keys(*keys).perform()
        self.wait()

    def wait(self):
        idle = "return document.body.ariaBusy === 'false'"
        WebDriverWait(self, 60, poll_frequency=0.02).until(lambda _: self.execute_script(idle))

    def text(self, selector):
        """Return the visible text of an element."""
        script = (
            "const e = document.querySelector(arguments[0]); return e.checkVisibility() ? e.innerText : ''"
        )
        return self.execute_script(script, selector)
