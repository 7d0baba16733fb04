import os
import shutil
from urllib.parse import urlsplit

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.views.web.railway import busy_registry
from trainreg.views import serve_board


@pytest.fixture
def registry():
    return busy_registry()


@pytest.fixture
def address(registry):
    with serve_board(registry, port=0) as address:
        yield address


@pytest.fixture
def api(address):
    with httpx.Client(base_url=f"{address}api/v1", trust_env=False, timeout=30) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("TRAINREG_CHROMIUM") or shutil.which("chromium")
    if not program:
        pytest.skip("there is no chromium on PATH, and TRAINREG_CHROMIUM is not set")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture
def new_page(browser):
    """Any script error, breach of the page's policy or request to another host fails the test."""
    pages, faults, hosts = [], [], set()

    def new_page(width=1400, height=900, locale="en-GB", **options):
        size = {"width": width, "height": height}
        pages.append(page := browser.new_page(viewport=size, locale=locale, **options))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda m: "Failed to load" in m.text or faults.append(m.text))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        return page

    yield new_page
    for page in pages:
        page.close()
    assert (faults, hosts) == ([], {"127.0.0.1"})


@pytest.fixture
def page(new_page):
    return new_page()
