"""The settings of the Dask cluster. None of them decides a result."""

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


Cluster = LocalCluster | RemoteCluster | SlurmCluster
