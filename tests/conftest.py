import os
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import DATA, need, need_program

from sonify.cli.main import main

# Set before any test can touch LSL, which otherwise multicasts on the network.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg"))
os.environ["JACK_NO_START_SERVER"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    """The folder of public recordings."""
    need(DATA.is_dir(), "the public recordings are not in ../shared/data")
    return DATA


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `sonify ARGS` in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        code = main([str(arg) for arg in args])
        return subprocess.CompletedProcess(args, code, *capsys.readouterr())

    return run


class Jack:
    """A dummy JACK server with 16 outputs. Programs reach it through `env`."""

    def __init__(self, period):
        name = f"sonify-{uuid.uuid4().hex[:8]}"
        self.env = os.environ | {"JACK_DEFAULT_SERVER": name, "JACK_NO_AUDIO_RESERVATION": "1"}
        # Synchronous mode waits for a late client, so a busy machine loses no audio.
        command = f"jackd -n {name} -r -S -t 4000 -d dummy -r 48000 -p {period} -P 16"
        self.process = subprocess.Popen(
            command.split(), env=self.env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self.wait_for_port("system:playback_16")

    def ports(self):
        listing = subprocess.run(["jack_lsp"], env=self.env, capture_output=True, text=True)
        return listing.stdout.split()

    def wait_for_port(self, port):
        deadline = time.monotonic() + 60
        while port not in self.ports():
            assert time.monotonic() < deadline, f"JACK never showed {port}"
            time.sleep(0.05)

    def sonify(self, *args, **options):
        """Starts `sonify ARGS` as a process that sees this server."""
        command = [sys.executable, "-m", "sonify", *map(str, args)]
        return subprocess.Popen(command, env=self.env, text=True, **options)


@pytest.fixture
def jack():
    need_program("jackd")
    server = Jack(period=256)
    yield server
    server.process.terminate()
    server.process.wait(30)
