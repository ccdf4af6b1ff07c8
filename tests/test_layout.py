"""The repository's own rules."""

import re

from loiternet.config.compose import compose
from loiternet.config.trees import leaves
from studies import ROOT


def is_documented(key, text):
    """A key stands in the docs in full, or by its last word in the row of a section above it."""
    words = key.split(".")
    sections = [".".join(words[:depth]) for depth in range(1, len(words))]
    rows = [row for row in text.splitlines() for one in sections if row.startswith(f"| `{one}` |")]
    return (
        f"`{key}`" in text or words[0] == "problems" or any(f"`{words[-1]}`" in row for row in rows)
    )


def test_every_setting_is_documented():
    text = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    for overrides in (
        ["field=clustered", "aircraft=small", "cluster=slurm"],
        ["field=file", "field.path=a", "cluster=remote", "cluster.address=a"],
        [],
    ):
        for key, _ in leaves(compose(ROOT / "conf", overrides)):
            assert is_documented(key, text), key


def test_links_in_the_docs_lead_somewhere():
    for page in (*ROOT.glob("*.md"), ROOT / "reports/README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
