"""The container's health check: `python -m dashboard.server.probe PORT`. It loads no Django."""

import json
import sys
from contextlib import closing
from http.client import HTTPConnection, HTTPException


def fault(port: int) -> str | None:
    # Not urllib, which would send this through the container's HTTP_PROXY.
    with closing(HTTPConnection("127.0.0.1", port, timeout=8)) as connection:
        try:
            connection.request("GET", "/readyz")
            answer = json.load(connection.getresponse())
        except (OSError, HTTPException, ValueError) as error:
            return f"Tocsin does not answer on port {port}: {error}"
    if not answer["ok"]:
        return str(answer["cause"])
    return None if answer["workers"] else "no worker is running"


if __name__ == "__main__":
    sys.exit(fault(int(sys.argv[1])))
