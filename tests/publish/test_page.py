"""The page, over HTTP and in headless Chromium."""
import http.client
import json
import os
import shutil
from urllib.parse import urlsplit

import pytest
import zmq
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from harness import PROGRAM
from live import build_two_unknowns, receive, stream_times, until

# For each chart, its title and how many of its pixels are the blue of the data.
CHARTS = """return [...document.querySelectorAll("figure")].map((figure) => {
  const canvas = figure.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return [figure.querySelector("b").textContent,
          data.filter((red, i) => i % 4 === 0 && data[i + 2] > red + 60).length];
})"""


@pytest.fixture
def browser(tmp_path):
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in ("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                 "disable-background-networking", "disable-component-update",
                 "window-size=1280,800", f"user-data-dir={tmp_path}/profile",
                 *["no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver


def text(browser, name):
    return browser.execute_script(f"return document.getElementById('{name}').textContent")


def drawn_charts(browser):
    return [title for title, blue in browser.execute_script(CHARTS) if blue > 200]


@pytest.mark.threaded
def test_the_server_only_reads_and_only_for_loopback(lab, atom_library):
    run = lab.run_fed(atom_library, "--web", "*")
    run.feed(stream_times()[:1000])
    place = urlsplit(run.announced("page"))
    assert place.hostname == "127.0.0.1"

    def fetch(path, method="GET", **headers):
        connection = http.client.HTTPConnection(place.netloc, timeout=60)
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read()

    until(lambda: (view := json.loads(fetch("/view.json")[1])) and view["status"]["clicks"] == 1000)
    assert fetch("/", Host=f"localhost:{place.port}")[0] == 200
    assert fetch("/", "POST")[0] == 405
    assert fetch("/../CMakeLists.txt")[0] == 404
    assert fetch("/view.json", Host="example.org")[0] == 403
    run.finish()


@pytest.mark.heavy
def test_the_page_follows_a_run_through_a_swap_to_its_end(lab, browser, atom_library, tmp_path):
    two = build_two_unknowns(tmp_path / "two.cwlib")
    run = lab.run_fed(atom_library, "--mode", "accumulate", "--web", "*")
    run.feed(stream_times()[:10000])
    browser.get(run.announced("page"))
    until(lambda: drawn_charts(browser) == ["Posterior of delta", "Waiting times",
                                            "delta over time"])
    until(lambda: text(browser, "verdict") == "stale" and text(browser, "clicks") == "10,000")
    assert text(browser, "estimates").startswith("delta = 1.3")

    run.ask("library", path=str(two))
    run.feed(stream_times()[10000:])
    until(lambda: drawn_charts(browser) == ["Joint posterior", "Waiting times", "delta over time",
                                            "rabi over time"])
    assert browser.get_log("browser") == []  # no script failed, and nothing came from elsewhere
    run.finish()
    until(lambda: text(browser, "verdict") in ("ended", "no signal"))


@pytest.mark.heavy
def test_watch_serves_the_page_on_which_names_stay_text(lab, browser, atom_library):
    run = lab.run_fed(atom_library, "--publish", "*")
    run.feed(stream_times()[:1000])
    view = json.dumps(receive(lab.subscriber(run.announced("publishing"), "view"))[1])
    relay = lab.context.socket(zmq.XPUB)
    relay.bind(lab.endpoint("out"))
    watch = lab.spawn(PROGRAM, "watch", lab.endpoint("out"), "--web", "*")
    relay.recv()
    relay.send_string("view " + view.replace("delta", "<img src=x>"))
    browser.get(watch.announced("page"))
    until(lambda: text(browser, "estimates").startswith("<img src=x> = "))
    assert browser.execute_script("return document.images.length") == 0
