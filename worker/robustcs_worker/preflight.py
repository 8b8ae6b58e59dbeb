"""Looking Redis over at the start, so that a wrong setup is named before it costs a job."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from typing import Any

from redis import exceptions

from robustcs_worker.connection import explain
from robustcs_worker.database import UNAVAILABLE, Database, key
from robustcs_worker.jobs import ENDED
from robustcs_worker.logs import log
from robustcs_worker.settings import StartupError

_KEY = key("swept")
# Each command that the service sends, with arguments enough for Redis to judge it by.
_COMMANDS = [
    *([name] for name in ("info", "time", "multi", "exec")),
    *([name, "0", "0"] for name in ("eval", "evalsha")),
    ["script", "load", ""],
    ["memory", "usage", _KEY],
    ["rename", _KEY, _KEY],
    *(
        [name, _KEY, *["0"] * count]
        for count, names in enumerate(
            [
                "del exists get hgetall llen pexpiretime smembers unlink zcard zpopmin",
                "blpop expire hdel hget lindex lpush pexpire pexpireat rpush sadd set srem zrem "
                "zscan zscore",
                "hincrby hincrbyfloat hset lrange lrem ltrim zadd zrange",
            ]
        )
        for name in names.split()
    ),
    ["lpop", _KEY],
]
_DENIED = """#!lua flags=no-writes,allow-stale
local denied = {}
for i, words in ipairs(cjson.decode(ARGV[1])) do
  if not redis.acl_check_cmd(unpack(words)) then denied[#denied + 1] = i - 1 end
end
return denied
"""
_REMEDY = "docs/deployment.md has the least ACL"


def check_redis(database: Database, *, admits: bool) -> None:
    """Raise StartupError if Redis cannot serve, and warn if it may lose jobs or is away.

    `admits` is whether this process takes jobs in, for which it must measure the memory.
    """
    try:
        doubts = [*_check_server(database.redis, admits), *_check_acl(database.redis)]
    except exceptions.AuthenticationError as error:
        raise StartupError(explain(error)) from None
    except exceptions.NoPermissionError as error:
        raise StartupError(f"{explain(error)}: {error}; {_REMEDY}") from None
    except UNAVAILABLE as error:
        if "DB index" in str(error) or "SELECT is not allowed" in str(error):
            raise StartupError(f"Redis has no such database: {error}") from None
        doubts = [f"{explain(error)}, so its setup is not checked: {error}"]
    for doubt in doubts:
        log("check Redis", logging.WARNING, cause=doubt)


def _check_server(redis: Any, admits: bool) -> Iterator[str]:
    try:
        info = redis.info()
    except exceptions.ResponseError:
        lacking = "Redis does not allow the command INFO, by which its memory is measured"
        if admits:
            raise StartupError(f"{lacking}; {_REMEDY}") from None
        yield lacking
        return
    if int((version := str(info["redis_version"])).partition(".")[0]) < 7:
        raise StartupError(f"Redis is version {version}, but 7 or later is needed")
    if info.get("cluster_enabled"):
        raise StartupError("Redis is in cluster mode, which the service cannot use")
    if info.get("role") != "master":
        yield "Redis is a read-only replica; no job is taken until its address leads to a primary"
    if not info.get("aof_enabled"):
        yield "Redis has no persistence by log, so its restart loses jobs; set `appendonly yes`"
    if info.get("aof_last_write_status") == "err":
        yield "Redis cannot write to its disk, which may be full"
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        yield f"Redis may evict jobs by its policy {policy}; set `maxmemory-policy noeviction`"


def _check_acl(redis: Any) -> Iterator[str]:
    def denied(commands: list[list[str]]) -> list[list[str]]:
        return [commands[index] for index in redis.eval(_DENIED, 0, json.dumps(commands))]

    keys = {"robustcs:*": _KEY, "rq:*": "rq:queues"}
    refused = denied([["set", name, "0"] for name in keys.values()])
    if patterns := [p for p, name in keys.items() if ["set", name, "0"] in refused]:
        needed = " and ".join(patterns)
        raise StartupError(f"the ACL of Redis forbids writing the keys {needed}; {_REMEDY}")
    if names := [words[0].upper() for words in denied(_COMMANDS) if words != ["info"]]:
        raise StartupError(f"the ACL of Redis forbids the commands {', '.join(names)}; {_REMEDY}")
    if denied([["publish", ENDED, ""], ["subscribe", ENDED]]):
        yield f"the ACL of Redis forbids the channel {ENDED}, so replies are late; {_REMEDY}"
