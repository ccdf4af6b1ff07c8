"""The repository's own rules."""

import re

import pytest

from loiternet import sources
from loiternet.config.compose import compose, leaves
from studies import ROOT

BASE = {"__init__", "errors", "sources"}
MAY_IMPORT = {
    "model": set(),
    "planning": {"model"},
    "config": {"model"},
    "formats": {"model", "config"},
    "views": {"model", "config"},
    "study": {"model", "config", "planning"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    imported = {
        other.relative_to(sources.PACKAGE).parts[0].removesuffix(".py")
        for file in (sources.PACKAGE / layer).rglob("*.py")
        for other in sources.imported_by(file)
    }
    assert imported <= BASE | MAY_IMPORT[layer] | {layer}


def test_no_planner_uses_the_verifiers_geometry():
    for file in (sources.PACKAGE / "planning").rglob("*.py"):
        assert "model.distance" not in file.read_text()


def test_every_setting_is_documented():
    text = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    for overrides in (
        ["field=clustered", "aircraft=small", "cluster=slurm"],
        ["field=file", "field.path=a", "cluster=remote", "cluster.address=a"],
        [],
    ):
        for key, _ in leaves(compose(ROOT / "conf", overrides)):
            assert re.search(rf"[`.]{key.rpartition('.')[2]}`", text), key


def test_links_in_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", ROOT / "reports/README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
