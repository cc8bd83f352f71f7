"""Drives Chromium as a phone, by commands on standard input, and prints what it then shows.

Usage: browser.py [PASSWORD]. The commands are `open URL`, `tap TEXT`, `select TEXT`, `await TEXT`,
`click SELECTOR`, `read SELECTOR`, `count SELECTOR`, `fill NAME VALUE`, `download FILE`,
`size WIDTH HEIGHT` and `photo FILE`. It fails on a script's error, a request to any other place, or
a page wider than the screen.
"""

import os
import shutil
import sys
from urllib.parse import urlparse

from playwright.sync_api import Page, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def obey(page: Page, command: str, argument: str) -> None:
    match command:
        case "open":
            page.goto(argument)
        case "tap":
            page.locator("a", has_text=argument).first.click()
            page.wait_for_load_state()
        case "select":
            page.get_by_text(argument).first.dblclick(position={"x": 5, "y": 8})
        case "click":
            page.locator(argument).first.click()
            page.wait_for_load_state()
        case "fill":
            name, value = argument.split()
            page.locator(f"[name={name}]").fill(value)
        case "download":
            with page.expect_download() as download:
                page.locator("a[download]").click()
            download.value.save_as(argument)
        case "read":
            print(" ".join(page.locator(argument).first.inner_text().split()))
        case "await":
            page.get_by_text(argument).first.wait_for()
        case "count":
            print(argument, page.locator(argument).filter(visible=True).count())
        case "size":
            width, height = map(int, argument.split())
            page.set_viewport_size({"width": width, "height": height})
        case "photo":
            page.screenshot(path=argument)
        case _:
            sys.exit(f"unknown command {command}")


def main(password: str = "") -> None:
    faults: list[str] = []
    with sync_playwright() as playwright:
        chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(
            viewport={"width": 360, "height": 740},
            http_credentials={"username": "anyone", "password": password},
        )
        hosts: set[str | None] = set()
        page.on("request", lambda request: hosts.add(urlparse(request.url).hostname))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda _: faults.append("a dialog opened"))
        for line in sys.stdin:
            command, _, argument = line.strip().partition(" ")
            obey(page, command, argument)
            if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
                faults.append(f"{page.url} is wider than the screen")
            print("did", line.strip(), flush=True)
        faults.extend(f"it asked {host} for something" for host in hosts - {"127.0.0.1"})
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main(*sys.argv[1:])
