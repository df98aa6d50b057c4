"""Pages in a real browser, opened as files and driven through WebDriver."""

import base64
import os
import shutil
import subprocess

import pytest
from selenium import webdriver
from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.actions.pointer_input import PointerInput
from selenium.webdriver.common.print_page_options import PrintOptions
from selenium.webdriver.support.expected_conditions import element_to_be_clickable
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait
from selenium_axe_python import Axe

DESKTOP, PHONE = (1280, 800), (390, 750)
A4, LETTER = (21, 29.7), (21.59, 27.94)  # centimetres
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
QUIET += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def program(*names):
    """With its path given, Selenium downloads nothing."""
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"{names[0]} is not installed")


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium", "chromium-browser")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # for whom it does not start in its sandbox
    for argument in ["--headless", *QUIET, "--disable-features=BackForwardCache", *["--no-sandbox"] * is_root]:
        options.add_argument(argument)
    options.enable_bidi = True
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))


def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr", "firefox")
    options.add_argument("--headless")
    options.enable_bidi = True
    return webdriver.Firefox(options, webdriver.FirefoxService(program("geckodriver")))


class Browser:
    """What a reader can do, and see. `errors` are those of the pages' scripts."""

    def __init__(self, driver):
        self.driver, self.errors = driver, []
        driver.script.add_javascript_error_handler(lambda error: self.errors.append(error))

    def open(self, file, size=DESKTOP, address=""):
        self.driver.get("about:blank")
        self.resize(size)
        self.driver.get(file.as_uri() + address)

    def resize(self, size):
        viewport = dict(zip(("width", "height"), size, strict=True))
        self.driver.browsing_context.set_viewport(context=self.driver.current_window_handle, viewport=viewport)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def value(self, expression, *arguments):
        return self.run(f"return {expression}", *arguments)

    def wait(self, expression):
        WebDriverWait(self.driver, 30, 0.02).until(lambda _: self.value(expression), expression)

    def when_there(self, xpath):
        """For a page that builds itself."""
        return WebDriverWait(self.driver, 90, 0.1).until(element_to_be_clickable(("xpath", xpath)), xpath)

    def wait_to_see(self, xpath):
        """Until nine tenths of it are in the window, and cut off by nothing around it."""
        share = "new IntersectionObserver(([seen]) => arguments[1](seen.intersectionRatio)).observe(arguments[0])"
        waiting = WebDriverWait(self.driver, 30, 0.1, [StaleElementReferenceException])
        waiting.until(lambda driver: driver.execute_async_script(share, self.when_there(xpath)) >= 0.9, xpath)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        return self.value("[...document.querySelectorAll(arguments[0])].map(each => each.textContent)", selector)

    def text(self, selector="body"):
        """As it is shown."""
        return self.value("document.querySelector(arguments[0]).innerText", selector)

    def top(self, selector):
        """In the window."""
        return self.value("document.querySelector(arguments[0]).getBoundingClientRect().top", selector)

    def centre(self, element):
        self.run("arguments[0].scrollIntoView({block: 'center'})", element)
        return element

    def click(self, selector, text=None):
        """The first that has this text."""
        place = self.texts(selector).index(text) if text else 0
        self.centre(self.driver.find_elements("css selector", selector)[place]).click()

    def pick(self, name, selector="select.region"):
        place = self.texts(f"{selector} option").index(name)
        Select(self.find(selector)).select_by_index(place)

    def press(self, *keys):
        ActionChains(self.driver, duration=0).send_keys(*keys).perform()

    def touch(self, selector, *offsets):
        """Put a finger down so many pixels right of the element's middle, slide it to the others, and lift it."""
        element = self.centre(self.find(selector))
        actions = ActionBuilder(self.driver, mouse=PointerInput("touch", "finger"), duration=10)
        actions.pointer_action.move_to(element, offsets[0]).pointer_down()
        for offset in offsets[1:]:
            actions.pointer_action.move_to(element, offset)
        actions.pointer_action.pointer_up()
        actions.perform()

    def drawn(self, name, chart="forecast", part="y"):
        series = self.value("document.getElementById(arguments[0]).chart.series", chart)
        return next(each[part] for each in series if each["name"] == name)

    def serious_faults(self):
        """Of accessibility, by axe."""
        (axe := Axe(self.driver)).inject()
        found = axe.run(options={"resultTypes": ["violations"]})["violations"]
        serious = (each for each in found if each["impact"] in ("serious", "critical"))
        return {each["id"]: [node["html"] for node in each["nodes"][:3]] for each in serious}

    def printed(self, paper=A4):
        """The text of each sheet."""
        options = PrintOptions()
        options.page_width, options.page_height = paper
        document = base64.b64decode(self.driver.print_page(options))
        text = subprocess.run(
            [program("pdftotext"), "-layout", "-", "-"], input=document, capture_output=True, check=True
        )
        return text.stdout.decode().split("\f")[:-1]
