#!/usr/bin/env bash
source tests/common.sh

install_packages clang-format clang-tidy shellcheck
install_python_tools ruff==0.6.9 mypy==1.11.2
tests/lint.sh
