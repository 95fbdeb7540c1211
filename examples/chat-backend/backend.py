"""A backend for Postern, on Python's standard library. docs/backend-guide.md walks through it."""

import hmac
import json
import os
import socket
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl, urlencode, urlsplit

import hub
import members
import words

current: dict[str, members.Member] = {}


def proof_for(username: str) -> str:
    return hmac.digest(hub.SECRET, f"member {username}".encode(), "sha256").hex()


def logged_in_member(path: str) -> str | None:
    """Stands in for your site's own login. Here, each member has a personal link."""
    query = dict(parse_qsl(urlsplit(path).query))
    username = query.get("user", "")
    is_genuine = hmac.compare_digest(proof_for(username).encode(), query.get("proof", "").encode())
    return username if is_genuine and username in current else None


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        """Vouches for a member, and sends their browser on to the messenger."""
        username = logged_in_member(self.path)
        if username is None:
            return self.send_error(403, explain="This link is not a member's.")
        try:
            ticket = hub.call("admin.createLoginTicket", account=username)["ticket"]
        except hub.Refused as refusal:
            return self.send_error(403, explain=str(refusal))
        self.send_response(303)
        self.send_header("location", f"{hub.URL}/#ticket={ticket}")
        self.end_headers()

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        if not hub.has_signed(self.headers, body):
            return self.send_error(401)
        post = json.loads(body)
        # Any other post is a webhook, which needs only a 2xx.
        answer = json.dumps(words.check(post["params"]) if post["type"] == "before" else {}).encode()
        self.send_response(200)
        self.send_header("content-length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Logs nothing, since a member's link is a secret."""


class Server(ThreadingHTTPServer):
    # The hub may open 256 connections at once, and the default queue holds 5.
    request_queue_size = socket.SOMAXCONN


def follow_list(port: int) -> None:
    global current
    is_in_step = False
    last_fault = None
    while True:
        try:
            listed = members.read_list()
            if listed != current or not is_in_step:
                is_in_step = False
                members.sync(listed, current)
                newcomers = [username for username in listed if username not in current]
                current = listed
                is_in_step = True
                for username in newcomers:
                    query = urlencode({"user": username, "proof": proof_for(username)})
                    print(f"link for {username}: http://127.0.0.1:{port}/?{query}")
                print(f"in step with {len(listed)} members", flush=True)
            last_fault = None
        except (OSError, ValueError, hub.Refused) as fault:
            if str(fault) != last_fault:
                print(f"cannot apply {members.LIST} yet: {fault}", flush=True)
            last_fault = str(fault)
        time.sleep(1)


server = Server(("127.0.0.1", int(os.environ.get("PORT", 7040))), Handler)
print(f"backend listening on 127.0.0.1:{server.server_port}", flush=True)
Thread(target=follow_list, args=[server.server_port], daemon=True).start()
server.serve_forever()
