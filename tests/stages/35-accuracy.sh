#!/usr/bin/env bash
# The algorithms on real recordings: no figure may get worse than its bound.
source tests/common.sh

[ -d ../shared/data/fusion ] || skip_stage "the recordings in ../shared/data are not there"
tests/accuracy/run.sh --check
