"""The page in a real browser."""

import signal

import pytest
from browser import Browser
from conftest import HOSTILE_NAME
from harness import wait_until

# How many pixels of a canvas have been painted in a strong colour, as lines and the body are.
COLOURED_PIXELS = """(() => {
  const canvas = document.querySelector('%s canvas');
  if (!canvas) return 0;
  const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((red, at) => at %% 4 === 0 && Math.abs(red - data[at + 1]) > 60).length;
})()"""


@pytest.fixture(scope="module")
def chromium():
    chromium = Browser()
    yield chromium
    chromium.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    chromium.call("Browser.getVersion")  # takes in the events that are waiting
    thrown = chromium.seen("Runtime.exceptionThrown")
    chromium.close_page()
    assert not thrown


def test_it_shows_what_the_hub_knows_and_names_stay_text(server, browser):
    browser.open(server.url)
    browser.wait_for_text("#step-count", "1,234")
    browser.wait_for_text("#heading", "90°")
    assert (browser.text("#pitch"), browser.text("#roll")) == ("0°", "0°")
    wait_until(
        lambda: browser.text("[data-type=accel] .legend").replace(".000", "") == "x 2y -1z 3",
        "the mounted values",
    )
    wait_until(lambda: browser.evaluate(COLOURED_PIXELS % "[data-type=accel]") > 100, "the lines")
    assert browser.evaluate(COLOURED_PIXELS % "#orientation") > 2000
    browser.wait_for_text("#subscribers", "accel50 Hz")
    assert "accelmounting +y −x +z" in browser.text("#calibration")
    assert "gatewayrunning0" in browser.text("#services")
    assert browser.text("#verdict") == "1 fault"
    assert f"absent{HOSTILE_NAME}" in browser.text("#sensors")
    assert browser.text("[data-type=mag] .note") == HOSTILE_NAME
    assert HOSTILE_NAME in browser.text("[data-type=accel] h2")
    assert browser.evaluate("document.querySelectorAll('main script, main img').length") == 0
    assert browser.evaluate("window.ran") is None
    assert not [
        each for each in browser.seen("Log.entryAdded") if each["entry"]["level"] == "error"
    ]
    fetched = [each["request"]["url"] for each in browser.seen("Network.requestWillBeSent")]
    assert fetched and all(url.startswith(server.url) for url in fetched)


def test_only_what_is_in_view_is_switched_on(server, browser):
    def expect_on(*types):
        wait_until(lambda: server.active_types() == set(types), f"only {types} to be on")

    expect_on()
    browser.open(server.url)
    expect_on("accel", "game_rv", "pedometer")
    suid = server.sensors()["pressure"]["suid"]
    tick = f"document.querySelector('input[value=\"{suid}\"]').click()"
    browser.evaluate(tick)
    browser.wait_for_text("[data-type=pressure] .legend", "1000.50")
    assert "pressure" in server.active_types()
    browser.evaluate(tick)
    expect_on("accel", "game_rv", "pedometer")

    browser.resize(360, 400)
    browser.evaluate("scrollTo(0, 0)")
    expect_on("game_rv")
    assert browser.evaluate("document.documentElement.scrollWidth") == 360
    browser.close_page()
    expect_on()


def test_it_says_when_the_hub_is_away_and_shows_gaps(hub, browser):
    server = hub.serve()
    browser.open(server.url)
    browser.wait_for_text("#verdict", "hub away")
    hub.start()
    browser.wait_for_text("[data-type=accel] .legend", "z 3")
    assert browser.evaluate("document.querySelector('#away').hidden")

    hub.sensors.stop(signal.SIGKILL)
    browser.wait_for_text("#services", "knowndown")
    hub.start_sensors()
    browser.wait_for_text("#log", "accel: gap of")
    browser.wait_for_text("#log", "known restarted")

    hub.gateway.stop(signal.SIGKILL)
    browser.wait_for_text("#verdict", "hub away")
    hub.start_gateway()
    browser.wait_for_text("#verdict", "1 fault")

    assert server.process.stop() == 0
    browser.wait_for_text("#away", '"sensorhub web" has stopped')
    server = hub.serve(port=server.port)
    browser.wait_for_text("#verdict", "1 fault")


def test_a_token_in_the_address_opens_the_page(hub, browser):
    hub.start()
    (hub.dir / "token").write_text("0123456789abcdef")
    server = hub.serve("--token-file", hub.dir / "token")
    browser.open(server.url + "?token=0123456789abcdef")
    browser.wait_for_text("#step-count", "1,234")
    assert browser.evaluate("location.href") == server.url
