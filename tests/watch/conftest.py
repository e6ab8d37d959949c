import pytest

from support.browser import browser


@pytest.fixture(scope="session")
def chromium():
    with browser() as started:
        yield started


@pytest.fixture
def page(chromium):
    yield chromium
    chromium.leave()
