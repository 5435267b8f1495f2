"""The suite as users get it: installed from the build, from the .deb, and from a clone."""

import gzip
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from harness import BUILD, ROOT, Hub, missing, wait_until

HERE = Path(__file__).parent


def shell(script, *args, **options):
    argv = ["bash", "-euo", "pipefail", "-c", script, "bash", *map(str, args)]
    done = subprocess.run(argv, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


@pytest.fixture(scope="module")
def outside():
    with tempfile.TemporaryDirectory(prefix="package-") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def prefix(outside):
    shell('cmake --install "$1" --prefix "$2"', BUILD, outside / "installed")
    return outside / "installed"


@pytest.fixture
def hub():
    hub = Hub()
    yield hub
    hub.close()


def start_demo(hub, prefix):
    hub.supervisor = hub.spawn(prefix / "bin/sensorhub", "up", "--demo")
    hub.wait_until_ready()


def stream_with_example(hub, prefix, library):
    script = """
        cp "$1" .
        cc -pthread -o example "${1##*/}" $(pkg-config --cflags --libs "$2")
        LD_LIBRARY_PATH=$(pkg-config --variable=libdir "$2") ./example"""
    source = ROOT / f"gateway/examples/{library}_stream.c"
    env = {**hub.env, "PKG_CONFIG_LIBDIR": str(next(prefix.glob("lib*/pkgconfig")))}
    lines = shell(script, source, library, cwd=hub.dir, env=env, timeout=60).stdout.splitlines()
    assert len(lines) >= 50


def test_examples_build_through_pkg_config_and_stream(hub, prefix):
    start_demo(hub, prefix)
    stream_with_example(hub, prefix, "sensorhub")
    stream_with_example(hub, prefix, "sensor1")


def test_libraries_are_versioned_and_export_only_their_api(prefix):
    def exports(name):
        listing = shell('nm -D --defined-only --format=just-symbols "$1"/lib*/$2', prefix, name)
        return set(listing.stdout.split())

    for library in ("sensorhub", "sensor1"):
        header = shell('cc -E -P -I"$1" "$1/$2.h"', prefix / "include", library).stdout
        header = re.sub(r"typedef[^;]*;", "", header)
        assert exports(f"lib{library}.so") == set(re.findall(rf"\b({library}_\w+)\s*\(", header))
        dynamic = shell('readelf -d "$1"/lib*/lib$2.so', prefix, library).stdout
        assert f"soname: [lib{library}.so.1]" in dynamic and "PATH" not in dynamic
    assert exports("sensors.sensorhub.so") == {"HMI"}


def test_systemd_accepts_the_units(prefix):
    units = sorted(prefix.glob("lib/systemd/system/*"))
    assert len(units) == 3
    env = {**os.environ, "MANPATH": str(prefix / "share/man")}
    verdict = shell('systemd-analyze verify "$@"', *units, env=env)
    assert "sensorhub" not in verdict.stdout + verdict.stderr


def test_each_command_has_a_man_page_with_all_its_options(prefix):
    program = prefix / "bin/sensorhub"
    commands = re.findall(r"^  (\w+)", shell('"$1" --help', program).stdout, re.MULTILINE)
    assert {"up", "stream", "web"} <= set(commands)
    for command in commands:
        source = gzip.decompress((prefix / f"share/man/man1/sensorhub-{command}.1.gz").read_bytes())
        page = shell("groff -man -ww -Tascii -P-cbou", input=source.decode())
        usage = shell('"$1" "$2" --help', program, command).stdout
        assert not page.stderr
        assert set(re.findall(r"--[a-z-]+", usage)) <= set(re.findall(r"--[a-z-]+", page.stdout))


def test_bash_completes_commands_options_values_and_sensors(hub, prefix):
    def complete(line):
        script = """
            set +euo pipefail
            source "$1/share/bash-completion/completions/sensorhub"
            COMP_WORDS=("$1/bin/sensorhub" "${@:2}") COMP_CWORD=$(($# - 1))
            _sensorhub "${COMP_WORDS[0]}" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
            echo "${COMPREPLY[*]}" """
        done = shell(script, prefix, *line.split(" "), env=hub.env)
        assert not done.stderr
        return done.stdout.split()

    assert complete("st") == ["status", "stream"]
    assert complete("stream --rat") == ["--rate"]
    assert complete("stream accel --format ") == ["csv", "json", "table"]
    assert complete("registry g") == ["get"]
    assert complete("up --replay ") == []  # Bash then offers files
    assert complete("stream acc") == []  # with no hub
    start_demo(hub, prefix)
    wait_until(lambda: complete("stream acc") == ["accel"], "the sensors")
    assert complete("stream --rate ") == []


def test_the_deb_installs_runs_as_its_user_and_purges(outside):
    if os.geteuid() != 0 or not shutil.which("dpkg"):
        missing("installing a .deb needs root and dpkg")
    shell('cpack --config "$1/CPackConfig.cmake" -B "$2"', BUILD, outside)
    (deb,) = outside.glob("sensorhub_*.deb")
    assert "libzmq5" in shell('dpkg-deb --field "$1" Depends', deb).stdout
    env = {key: value for key, value in os.environ.items() if "SENSORHUB" not in key}
    example = ROOT / "gateway/examples/sensorhub_stream.c"
    script = 'unshare --mount --pid --fork --kill-child --mount-proc bash "$@"'
    shell(script, HERE / "try-deb.sh", deb, example, cwd=outside, env=env, timeout=300)


def test_a_clone_builds_installs_and_streams(hub, outside):
    if not (ROOT / ".git").exists():
        missing("this is not a git checkout")
    # Unoptimised, which takes half the time; what is tested is that the clone is complete.
    script = """
        git clone --quiet "file://$1" "my clone" && cd "my clone"
        cmake --preset default -G Ninja -DCMAKE_C_FLAGS_RELEASE=-O0
        cmake --build --preset default
        cmake --install build --prefix ../from-clone
        test -z "$(git status --porcelain)"
        cd .. && rm -rf "my clone" """
    shell(script, ROOT, cwd=outside)
    start_demo(hub, outside / "from-clone")
    stream_with_example(hub, outside / "from-clone", "sensorhub")
