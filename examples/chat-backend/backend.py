"""A chat backend for Postern, on Python's standard library. docs/chat-guide.md walks through it."""

import base64
import hmac
import json
import os
import socket
import sqlite3
import time
import urllib.request
from email.message import Message
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

Json = dict[str, Any]

HUB = os.environ.get("HUB", "http://127.0.0.1:7030")
API_KEY = os.environ["API_KEY"]
SECRET = base64.b64decode(os.environ["POSTERN_BACKEND__SECRET"].removeprefix("whsec_"))
ROOM = "private:chat"

database = sqlite3.connect("chat.db", isolation_level=None)
database.execute("CREATE TABLE IF NOT EXISTS messages (id INTEGER PRIMARY KEY, author TEXT, text TEXT)")
database.execute("CREATE TABLE IF NOT EXISTS members (account_id TEXT PRIMARY KEY)")


def call_hub(method: str, **params: Any) -> None:
    body = json.dumps({"type": method, "token": API_KEY, **params}).encode()
    urllib.request.urlopen(f"{HUB}/request", body, timeout=5).close()


def is_from_hub(headers: Message, body: bytes) -> bool:
    sent = headers.get("webhook-timestamp", "")
    signed = f"{headers.get('webhook-id')}.{sent}.".encode() + body
    expected = b"v1," + base64.b64encode(hmac.digest(SECRET, signed, "sha256"))
    is_fresh = sent.isdecimal() and abs(time.time() - int(sent)) < 300
    return is_fresh and hmac.compare_digest(expected, headers.get("webhook-signature", "").encode())


def is_member(account: Json) -> bool:
    return database.execute("SELECT 1 FROM members WHERE account_id = ?", (account["id"],)).fetchone() is not None


def refuse(code: int, name: str, detail: str) -> Json:
    return {"type": "error", "error": {"code": code, "message": name, "detail": detail}}


def answer(request: Json) -> Json:
    match request:
        case {"type": "chat.join", "account": account}:
            call_hub("admin.grantChannel", channel=ROOM, account=account["id"])
            database.execute("INSERT OR IGNORE INTO members VALUES (?)", (account["id"],))
            rows = database.execute("SELECT author, text FROM messages ORDER BY id DESC LIMIT 20").fetchall()
            return {"type": "ok", "data": {"channel": ROOM, "recent": rows[::-1]}}
        # admin.publish writes to any channel, whatever the caller was granted, so the check must be here.
        case {"type": "chat.send", "account": account} if not is_member(account):
            return refuse(403, "NOT_A_MEMBER", "Call chat.join first.")
        case {"type": "chat.send", "account": account, "params": {"text": str(text)}} if 0 < len(text) <= 1000:
            author = account["username"]
            row = database.execute("INSERT INTO messages (author, text) VALUES (?, ?)", (author, text))
            call_hub("admin.publish", channel=ROOM, data={"id": row.lastrowid, "author": author, "text": text})
            return {"type": "ok", "data": {"id": row.lastrowid}}
        case {"type": "chat.send"}:
            return refuse(400, "INVALID_PARAMETER", "`text` must be 1 to 1,000 characters.")
        case {"type": event, "data": {"account": account}}:
            print(event, account["username"], flush=True)
            return {}
    return refuse(400, "INVALID_REQUEST_TYPE", "There is no such chat method.")


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        if not is_from_hub(self.headers, body):
            return self.send_error(401)
        reply = json.dumps(answer(json.loads(body))).encode()
        self.send_response(200)
        self.send_header("content-length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)


class Server(HTTPServer):
    # One call at a time keeps messages in order. The hub may send 256 at once, and the default queue holds 5.
    request_queue_size = socket.SOMAXCONN


server = Server(("127.0.0.1", int(os.environ.get("PORT", 7040))), Handler)
print(f"backend listening on 127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
