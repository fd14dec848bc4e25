"""Peers for the live tests: liblo's programs, and a recording whose answer is known."""

import socket
import subprocess
import threading
from contextlib import contextmanager

import numpy as np
from support import eventually, free_port, need_program, sinusoids

import sonify

NAMES = ["C5", "C6", "Cz", "POz"]


def two_tones(seconds=6.0, fs=512.0):
    """40 Hz at C5 alone and 25 Hz at C6 alone, over faint noise."""
    noise = 0.01 * np.random.default_rng(0).standard_normal((4, round(seconds * fs)))
    return (
        noise + sinusoids([5, 0, 0, 0], 40, seconds, fs) + sinusoids([0, 5, 0, 0], 25, seconds, fs)
    )


def recording(seconds=6.0):
    return sonify.read(two_tones(seconds), fs=512, names=NAMES)


def loudest(player):
    """The name of the output that is far above the rest, if one is."""
    levels = np.array(player.state()["levels"])
    if np.sort(levels)[-2] < levels.max() / 3:
        return player.describe()["outputs"][levels.argmax()]["name"]


def oscsend(port, *message):
    subprocess.run(
        [need_program("oscsend"), "127.0.0.1", str(port), *map(str, message)], check=True
    )


def send_packet(port, *packets):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for packet in packets:
            sender.sendto(packet, ("127.0.0.1", port))


class Dump:
    """What `oscdump` has printed: (address, type tags, words)."""

    def __init__(self, port):
        self.port, self.messages = port, []

    def read(self, lines):
        for line in lines:
            _, address, *rest = line.replace('"', "").split()
            self.messages.append((address, "".join(rest[:1]), rest[1:]))

    def all(self, address):
        return [words for known, _, words in list(self.messages) if known == address]

    def last(self, address):
        return eventually(lambda: self.all(address))[-1]


@contextmanager
def oscdump():
    dump = Dump(free_port())
    command = [need_program("oscdump"), "-L", str(dump.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, errors="replace") as process:
        reader = threading.Thread(target=dump.read, args=[process.stdout])
        reader.start()
        try:
            eventually(lambda: send_packet(dump.port, b"/up\0,\0\0\0") or dump.messages)
            dump.messages.clear()
            yield dump
        finally:
            process.terminate()
            reader.join()
