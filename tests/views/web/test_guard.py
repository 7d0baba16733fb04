"""Other machines are only named in requests that are made in this process. No socket sees them."""

import socket

import pytest
from fastapi.testclient import TestClient

from trainreg import errors
from trainreg.views import board_app, serve_board
from trainreg.views.web.server import check_address

TOKEN = "a-long-secret"
ELSEWHERE = ("192.0.2.9", 4000)


@pytest.mark.parametrize(
    "host", ["0.0.0.0", "::", "", "192.0.2.1", "desk.example", "127.0.0.1.example"]
)
def test_any_address_but_loopback_needs_a_token(host):
    with pytest.raises(errors.InvalidValueError, match="needs a token"):
        check_address(host, 8642, None)
    check_address(host, 8642, TOKEN)


def test_the_rule_is_applied_before_any_socket_is_made(registry, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("a socket was made"))
    with pytest.raises(errors.InvalidValueError), serve_board(registry, host="192.0.2.1"):
        pass


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "[::1]", "localhost"])
def test_loopback_needs_none(host):
    assert check_address(host, 8642, None) is None


@pytest.mark.parametrize("token", ["", "short", "with a space", "口令口令口令口令", 12345678])
def test_a_poor_token_is_refused(registry, token):
    with pytest.raises(errors.InvalidValueError, match="token"):
        board_app(registry, token=token)


def test_it_listens_on_loopback_and_names_a_port_that_is_taken(registry, address):
    assert address.startswith("http://127.0.0.1:")
    port = int(address.rstrip("/").rpartition(":")[2])
    with pytest.raises(errors.TrainregError, match="in use"), serve_board(registry, port=port):
        pass


def test_without_a_token_a_mounted_app_answers_this_machine_alone(registry):
    def status(app, **settings):
        return TestClient(app, **settings).get("/api/v1/count").status_code

    app = board_app(registry)
    assert status(app, client=("127.0.0.1", 4000), base_url="http://127.0.0.1:8642") == 200
    assert status(app, client=("::ffff:127.0.0.1", 4000), base_url="http://localhost") == 200
    assert status(app, client=ELSEWHERE) == 403
    assert status(app, client=("127.0.0.1", 4000), base_url="http://rebound.example") == 403
    assert status(board_app(registry, unguarded=True), client=ELSEWHERE) == 200


def test_with_a_token_every_route_needs_it(registry):
    client = TestClient(board_app(registry, token=TOKEN), client=ELSEWHERE)
    right = {"Authorization": f"Bearer {TOKEN}"}
    paths = client.get("/api/v1/openapi.json", headers=right).json()["paths"]
    for path in ["/", "/static/board.js", "/api/v1/docs", "/api/v1/openapi.json", *paths]:
        assert client.get(path).status_code == 401
    assert client.get("/api/v1/count", headers={"Authorization": "Bearer no"}).status_code == 401
    assert client.get("/api/v1/count?token=口令").status_code == 401
    assert client.get("/api/v1/count", headers=right).json() == {"count": 4}
    assert client.get(f"/api/v1/count?token={TOKEN}&station=Birch").json() == {"count": 1}
