"""Answers the hub's question about what a user has written."""

import re
from typing import Any

from hub import Json

MASKED = re.compile(r"\b(darn|heck)\b", re.IGNORECASE)
REFUSED = re.compile(r"\bfree money\b", re.IGNORECASE)


def mask(value: Any) -> Any:
    """Goes through all of a value, since a client may put text anywhere in its data."""
    match value:
        case str():
            return MASKED.sub(lambda word: "*" * len(word[0]), value)
        case list():
            return [mask(item) for item in value]
        case dict():
            return {mask(name): mask(item) for name, item in value.items()}
    return value


def check(params: Json) -> Json:
    if REFUSED.search(str(params)):
        return {"type": "error", "error": {"code": 403, "message": "SPAM", "detail": "That looks like spam."}}
    # The hub takes only the content from this, and never an id or a key.
    return {"type": "ok", "data": {"params": mask(params)}}
