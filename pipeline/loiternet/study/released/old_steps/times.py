"""What stages/times.py of versions 0.2 to 0.4 imports."""

from loiternet.study.released import run_of

run = run_of("times")
