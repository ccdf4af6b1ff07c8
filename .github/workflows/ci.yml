name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    container:
      image: python:3.11-bookworm
      options: --init --privileged # the tests give Slurm a network namespace of its own
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
