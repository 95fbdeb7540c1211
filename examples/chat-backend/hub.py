"""Calls the hub with an API key, and checks that a post has come from it."""

import base64
import hmac
import json
import os
import time
import urllib.error
import urllib.request
from email.message import Message
from typing import Any

Json = dict[str, Any]

URL = os.environ.get("HUB", "http://localhost:7030")
API_KEY = os.environ["API_KEY"]
SECRET = base64.b64decode(os.environ["POSTERN_BACKEND__SECRET"].removeprefix("whsec_"))
MAX_POST_AGE_SECONDS = 300


class Refused(Exception):
    def __init__(self, error: Json) -> None:
        super().__init__(error["detail"])
        self.name: str = error["message"]


def call(method: str, **params: Any) -> Json:
    body = json.dumps({"type": method, "token": API_KEY, **params}).encode()
    try:
        with urllib.request.urlopen(f"{URL}/request", body, timeout=10) as response:
            return json.load(response)["data"]
    except urllib.error.HTTPError as response:
        raise Refused(json.load(response)["error"]) from None


def has_signed(headers: Message, body: bytes) -> bool:
    sent = headers.get("webhook-timestamp", "")
    signed = f"{headers.get('webhook-id')}.{sent}.".encode() + body
    expected = b"v1," + base64.b64encode(hmac.digest(SECRET, signed, "sha256"))
    is_fresh = sent.isdecimal() and abs(time.time() - int(sent)) < MAX_POST_AGE_SECONDS
    return is_fresh and hmac.compare_digest(expected, headers.get("webhook-signature", "").encode())
