"""The routes of the HTTP API. `openapi.yaml` describes them."""

import logging
import socket
from typing import Any
from urllib.parse import urlsplit

from flask import Blueprint, Flask, Response, request
from prometheus_client import CONTENT_TYPE_LATEST
from werkzeug.exceptions import BadRequest, Forbidden, HTTPException, RequestEntityTooLarge
from werkzeug.routing import BaseConverter
from werkzeug.serving import WSGIRequestHandler, make_server

from orbitgate.base.errors import ConflictError, InputError, NotFoundError, OrbitgateError
from orbitgate.plugins.http_api.address import is_loopback
from orbitgate.plugins.http_api.description import description
from orbitgate.plugins.http_api.metrics import exposition
from orbitgate.plugins.run import views
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.results import model

MOST_BODY_BYTES = 16_384
_FORMAT = {"format": model.FORMAT}
_STATUSES = {NotFoundError: 404, ConflictError: 409}


class _Handler(WSGIRequestHandler):
    timeout = 30


class _AnyName(BaseConverter):
    """The rest of a path, which may begin with a slash, as a demand's name may."""

    regex = ".+"
    part_isolating = False


def serve(live: LiveNetwork, listener: socket.socket, page: Blueprint | None = None) -> None:
    """Answer requests on a listening socket until the run ends."""
    logging.getLogger("werkzeug").disabled = True
    is_local = listener.family == socket.AF_UNIX
    host = f"unix://{listener.getsockname()}" if is_local else listener.getsockname()[0]
    app = application(live, check_host=not is_local)
    if page:
        app.register_blueprint(page)
    server = make_server(host, 0, app, True, request_handler=_Handler, fd=listener.fileno())
    server.serve_forever()


def application(live: LiveNetwork, check_host: bool) -> Flask:
    """The API as a Flask application. With `check_host`, only a loopback Host is answered."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MOST_BODY_BYTES + 1
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.url_map.merge_slashes = False
    app.url_map.converters["name"] = _AnyName
    _explain_errors(app)

    @app.before_request
    def refuse_web_pages() -> None:
        """Another site's page can reach loopback, but its name shows in one of two headers."""
        if check_host and not is_loopback(urlsplit(f"//{request.host}").hostname or ""):
            raise Forbidden("The Host header must be localhost or a loopback address.")
        if check_host and request.origin not in (None, f"http://{request.host}"):
            raise Forbidden("A page from another origin may not use the API.")

    @app.before_request
    def refuse_late_calls() -> None:
        if live.emulation.is_finishing and (request.method != "GET" or request.path == "/metrics"):
            raise OrbitgateError("the run is over.")

    @app.get("/")
    def state() -> Any:
        return {**_FORMAT, **live.state()}

    @app.get("/demands")
    def demands() -> Any:
        return _FORMAT | {"demands": live.demands()}

    @app.post("/demands")
    def admit() -> Any:
        demand = live.request(**_body("a demand's keys"))
        if demand["accepted"]:
            return {**_FORMAT, **demand}, 201
        refused: model.RefusedDemand = {**demand, "error": f"refused: {demand['reason']}"}
        return {**_FORMAT, **refused}, 409

    @app.get("/demands/<name:name>")
    def demand(name: str) -> Any:
        asked = request.args.get("period")
        if asked is not None and not (asked.isascii() and asked.isdigit() and len(asked) < 18):
            raise BadRequest("period: give a whole number, from 0.")
        period = live.period_of(name, None if asked is None else int(asked))
        hops, second = (list(map(views.hop_view, live.route(name, period, at))) for at in (0, 1))
        routed: model.RoutedDemand = {
            **live.demand(name),
            "period": period,
            "hops": hops,
            "second_hops": second,
        }
        return {**_FORMAT, **routed}

    @app.delete("/demands/<name:name>")
    def withdraw(name: str) -> Any:
        return {**_FORMAT, **live.withdraw(name)}

    @app.delete("/demands")
    def withdraw_by_query() -> Any:
        """For a name such as `..`, which browsers and curl take out of a path."""
        if "name" not in request.args:
            raise BadRequest("name: it is missing. Give it as in /demands?name=call.")
        return withdraw(request.args["name"])

    @app.post("/failures")
    def fail() -> Any:
        body = _body("`nodes`, and `for_s` if it is to end")
        for_s = body.pop("for_s", None)
        if isinstance(for_s, bool) or not isinstance(for_s, int | float | None):
            raise BadRequest("for_s: give a number of seconds.")
        if for_s is None:
            live.set_working(_nodes(body), works=False)
        else:
            live.fail(*_nodes(body), for_s=for_s)
        return _FORMAT, 202

    @app.post("/repairs")
    def repair() -> Any:
        live.set_working(_nodes(_body("`nodes`")), works=True)
        return _FORMAT, 202

    @app.get("/events")
    def events() -> Any:
        return _FORMAT | {"events": live.events()}

    @app.get("/drops")
    def drops() -> Any:
        return _FORMAT | {"drops": live.drops()}

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(exposition(live), content_type=CONTENT_TYPE_LATEST)

    app.get("/openapi.json")(description)
    return app


def _body(keys: str) -> dict[str, object]:
    if len(request.get_data()) > MOST_BODY_BYTES:
        raise RequestEntityTooLarge
    try:
        body = request.get_json()
    except (BadRequest, RecursionError):
        raise BadRequest("The body is not valid JSON.") from None
    if not isinstance(body, dict):
        raise BadRequest(f"The body must be one JSON object, with {keys}.")
    return body


def _nodes(body: dict[str, object]) -> list[str]:
    nodes = body.pop("nodes", None)
    if body:
        raise BadRequest(f"{next(iter(body))}: there is no such key here.")
    if not (
        isinstance(nodes, list)
        and len(nodes) in (1, 2)
        and all(isinstance(one, str) for one in nodes)
    ):
        raise BadRequest("nodes: give a list with a node's name, or with those of a link's ends.")
    return nodes


def _explain_errors(app: Flask) -> None:
    @app.errorhandler(InputError)
    def bad_input(error: InputError) -> Any:
        return _FORMAT | {"error": str(error)}, _STATUSES.get(type(error), 422)

    @app.errorhandler(OrbitgateError)
    def no_nocc(error: OrbitgateError) -> Any:
        return _FORMAT | {"error": str(error)}, 503

    @app.errorhandler(HTTPException)
    def bad_request(error: HTTPException) -> Any:
        reasons = {
            404: "There is no such path. /openapi.json lists them.",
            413: f"The body is over {MOST_BODY_BYTES:,} bytes. Send one demand at a time.",
            415: "Send the header Content-Type: application/json.",
        }
        body = _FORMAT | {"error": reasons.get(error.code or 0, error.description)}
        return body, error.code, [one for one in error.get_headers() if one[0] != "Content-Type"]
