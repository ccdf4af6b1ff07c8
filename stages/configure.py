"""Compose the settings with Hydra, and refuse bad ones before any work. Not in the paper.

Reads   conf/, the overrides, and the code of every stage
Grid    none
Writes  params.yaml, and each stage's fingerprint in data/fingerprints/
"""

from loiternet.study.commands.configure import configure
from loiternet.study.stage.exits import plain_errors

if __name__ == "__main__":
    with plain_errors():
        configure()
