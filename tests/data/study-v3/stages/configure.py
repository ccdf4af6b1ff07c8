"""Compose conf/ into params.yaml, refuse bad settings, and fingerprint each stage's code."""

from loiternet.study.commands.configure import configure
from loiternet.study.stage.exits import plain_errors

if __name__ == "__main__":
    with plain_errors():
        configure()
