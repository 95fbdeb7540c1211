"""Keeps the hub's accounts and groups in step with members.csv."""

import csv
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import hub

LIST = Path("members.csv")
# The groups' ids by title, so that one that has left the list can still be emptied.
GROUPS = Path("groups.json")
# With the longest usernames, this many still fit a request.
NAMES_PER_CALL = 250


@dataclass(frozen=True)
class Member:
    name: str
    groups: frozenset[str]


def read_list() -> dict[str, Member]:
    """Gives the members by their usernames, in lower case, since the hub ignores case."""
    with LIST.open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file, restval="", skipinitialspace=True)
        rows.fieldnames = [name.strip().lower() for name in rows.fieldnames or []]
        if not {"username", "name", "groups"} <= set(rows.fieldnames):
            raise ValueError("its first line must be username,name,groups, with commas between")
        members = {}
        for row in rows:
            groups = frozenset(title.strip() for title in row["groups"].split(";")) - {""}
            members[row["username"].strip().lower()] = Member(row["name"], groups)
    members.pop("", None)
    return members


def sync(members: dict[str, Member], before: dict[str, Member]) -> None:
    for username, member in members.items():
        if before.get(username) != member:
            put_account(username, member)
    groups = json.loads(GROUPS.read_text()) if GROUPS.exists() else {}
    for title in sorted(set(groups).union(*(member.groups for member in members.values()))):
        wanted = {username for username, member in members.items() if title in member.groups}
        if wanted:
            groups[title] = find_or_create_group(title, min(wanted))
            GROUPS.write_text(json.dumps(groups))
        try:
            put_members(groups[title], wanted)
        except hub.Refused as refusal:
            # The hub deletes a group when its last member leaves it by choice.
            if wanted or refusal.name != "NOT_FOUND":
                raise


def put_account(username: str, member: Member) -> None:
    try:
        hub.call("admin.createUser", username=username, hasPassword=False)
    except hub.Refused as refusal:
        if refusal.name != "USERNAME_ALREADY_TAKEN":
            raise ValueError(f"{username!r}: {refusal}") from None
    hub.call("admin.setProfile", account=username, displayName=member.name, isLocked=True)


def find_or_create_group(title: str, first_member: str) -> str:
    # The same key gives the same group.
    return hub.call("admin.createConversation", title=title, members=[first_member], key=f"list:{title}")["id"]


def put_members(group: str, wanted: set[str]) -> None:
    present = set(people_in(group))
    for names in batches(present - wanted):
        hub.call("admin.setMembers", id=group, remove=names)
    for names in batches(wanted - present):
        hub.call("admin.setMembers", id=group, add=[{"account": name} for name in names])


def people_in(group: str) -> Iterator[str]:
    after = None
    while True:
        page = hub.call("admin.getMembers", id=group, after=after)
        yield from (user["username"].lower() for user in page["users"] if not user.get("isBot"))
        if not page["hasMore"]:
            return
        after = page["members"][-1]["account"]


def batches(names: set[str]) -> Iterator[list[str]]:
    ordered = sorted(names)
    for start in range(0, len(ordered), NAMES_PER_CALL):
        yield ordered[start : start + NAMES_PER_CALL]
