"""Answers the hub's question about what a user has written."""

import re
from typing import Any

from hub import Json

MASKED = re.compile(r"\b(darn|heck)\b", re.IGNORECASE)
REFUSED = re.compile(r"\bfree\s+money\b", re.IGNORECASE)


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


def texts_in(value: Any) -> list[str]:
    match value:
        case str():
            return [value]
        case list():
            return [text for item in value for text in texts_in(item)]
        case dict():
            return texts_in([*value, *value.values()])
    return []


def check(params: Json) -> Json:
    # The hub takes only the content from an answer. Members see a key too, so a bad one is refused.
    if any(REFUSED.search(text) for text in texts_in(params)) or MASKED.search(params.get("key", "")):
        return {"type": "error", "error": {"code": 403, "message": "SPAM", "detail": "That looks like spam."}}
    return {"type": "ok", "data": {"params": mask(params)}}
