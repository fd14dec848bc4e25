from urllib.parse import urlsplit

import pytest
from aiohttp import web

from sonify import SonifyError
from sonify.web.server import parse_object, reply, serve_page


@pytest.fixture
def served():
    """The URL of a server, and the bodies that have reached its one route."""
    received = []

    async def take(request):
        received.append(parse_object(await request.read()))
        return reply({})

    with serve_page("<p>page", [web.post("/take", take)], 0, "127.0.0.1") as url:
        yield url, received


def test_its_own_page_and_local_programs_get_through(served, http):
    url, received = served
    local = f"localhost:{urlsplit(url).port}"
    assert http(url + "take", {"n": 1})[0] == 200
    assert http(url + "take", {"n": 2}, Host=local, Origin=f"http://{local}")[0] == 200
    assert received == [{"n": 1}, {"n": 2}]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://site.invalid"},
        {"Origin": "null"},
        {"Host": "site.invalid", "Origin": "http://site.invalid"},
        {"Host": "localhost.site.invalid"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Content_Type": "text/plain"},
    ],
)
def test_other_origins_and_hosts_are_refused(served, http, headers):
    url, received = served
    assert http(url + "take", {}, **headers)[0] == 403
    assert not received


def test_a_page_on_another_port_can_neither_post_nor_frame(served, page):
    url, received = served
    with serve_page(f'<iframe src="{url}"></iframe>', [], 0, "127.0.0.1") as other:
        page.goto(other)
        for options in ({"mode": "no-cors"}, {"headers": {"Content-Type": "application/json"}}):
            page.evaluate(
                "([url, options]) => fetch(url, options).then(() => 0, () => 0)",
                [url + "take", {"method": "POST", "body": "{}"} | options],
            )
        assert "page" not in page.frames[1].locator("p").all_inner_texts()
        page.goto("about:blank")
    assert not received
    page.errors.clear()


@pytest.mark.parametrize(
    ("body", "status"),
    [(b"{", 400), (b"[]", 400), (b"[" * 60_000, 400), (b" " * 70_000, 413)],
    ids=["broken", "list", "deep", "large"],
)
def test_a_bad_body_is_refused(served, http, body, status):
    assert http(served[0] + "take", body)[0] == status


def test_a_port_in_use_is_the_users_mistake(served):
    port = urlsplit(served[0]).port
    with pytest.raises(SonifyError, match=f"port {port}"), serve_page("", [], port, "127.0.0.1"):
        pass


def test_beyond_the_usual_loopback_address_the_url_holds_a_secret(http):
    with serve_page("<p>page", [], 0, "127.0.0.2") as url:
        assert http(url) == (200, b"<p>page")
        assert http(f"http://{urlsplit(url).netloc}/")[0] == 404
