"""MLflow's server as `epiflow ui` runs it, through the entry point `mlflow.app`.

Any account on the machine may look, as it may at the workspace's files. A change needs the secret of the printed link,
which the browser then keeps as a cookie: through this server, it would be made with our user's rights.
"""

import hmac
import os
import re
from typing import Any
from urllib.parse import parse_qs

from epiflow.runtime.guard import App, answer, header, own_origin_only, refuse
from epiflow.runtime.lifetime import end_with

PARENT, SECRET = "EPIFLOW_UI_PARENT", "EPIFLOW_UI_SECRET"

_QUERIES = re.compile(r"/graphql|/(ajax-)?api/\d\.0/mlflow/[\w-]+/search(-datasets)?")  # which are sent by POST


def create_app() -> App:
    end_with(int(os.environ[PARENT]))

    from mlflow.server.fastapi_app import app

    return own_origin_only(changes_need(os.environ[SECRET], app))


def changes_need(secret: str, app: App) -> App:
    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        name = f"epiflow-{header(scope, 'host').rpartition(':')[2]}"  # cookies are shared between ports
        cookies = dict(each.strip().partition("=")[::2] for each in header(scope, "cookie").split(";"))
        given = parse_qs(scope.get("query_string", b"").decode("latin-1")).get("secret", [""])[0]
        method = scope.get("method")
        reads = method in ("GET", "HEAD") or (method == "POST" and _QUERIES.fullmatch(scope["path"]))
        if scope["type"] == "http" and hmac.compare_digest(given.encode(), secret.encode()):
            await answer(send, 302, {"location": "/", "set-cookie": f"{name}={secret}; HttpOnly; SameSite=Strict"})
        elif (
            reads or scope["type"] == "lifespan" or hmac.compare_digest(cookies.get(name, "").encode(), secret.encode())
        ):
            await app(scope, receive, send)
        else:
            await refuse(scope, send, "To change anything, open the link that `epiflow ui` printed.")

    return guarded
