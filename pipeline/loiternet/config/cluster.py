"""The settings of the Dask cluster. None of them decides a result."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field

from loiternet.config.section import Count, Section, Time

LOOPBACK = "127.0.0.1"
Port = Annotated[int, Field(ge=1, le=65535)]


class _Any(Section):
    worker_timeout_s: Time
    share_files: bool = True


class _Ours(_Any):
    port: Port | None = None
    dashboard_port: Port | None = None


class LocalCluster(_Ours):
    kind: Literal["local"]
    workers: Count | None
    processes: bool | None


class RemoteCluster(_Any):
    kind: Literal["remote"]
    address: str
    connect_timeout_s: Time


class SlurmCluster(_Ours):
    kind: Literal["slurm"]
    host: str
    cores: Count
    max_jobs: Count
    options: dict[str, Any]

    @property
    def walltime_s(self) -> int | None:
        """Read Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S. Any other sets no limit."""
        found = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(self.options.get("walltime")))
        if found is None:
            return None
        days, clock = found[1], [int(part) for part in found[2].split(":")]
        starts_with_hours = days is not None or len(clock) == 3
        units_s = (3600, 60, 1) if starts_with_hours else (60, 1)
        clock_s = sum(part * unit_s for part, unit_s in zip(clock, units_s, strict=False))
        return 86_400 * int(days or 0) + clock_s


Cluster = LocalCluster | RemoteCluster | SlurmCluster
