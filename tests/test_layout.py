"""The repository's own rules."""

import re

from loiternet.config.compose import compose, leaves
from studies import ROOT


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
    for page in (*ROOT.glob("*.md"), ROOT / "reports/README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
