"""Putting a source, the player, the audio process and OSC together."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sonify.eeg.reading import read
from sonify.eeg.streams import Stream, is_stream, open_stream
from sonify.frontend.mapping import Voices
from sonify.frontend.normalise import fixed_ceilings
from sonify.frontend.selection import select
from sonify.live import room
from sonify.live.desk import Desk, preset_name
from sonify.live.feedback import Feedback, cue_sounds
from sonify.live.file_feed import FileFeed
from sonify.live.osc_in import OscControl, StateReporter
from sonify.live.osc_out import OscOutput, pair_formats
from sonify.live.player import Player
from sonify.live.stream_feed import StreamFeed
from sonify.live.take import begin_take, check_take
from sonify.live.transport import Transport
from sonify.settings import EXCERPT, MAX_DURATION, Settings, load_request
from sonify.sonification import Sonification, make_scene, resolve_layout
from synth.errors import SonifyError, listing
from synth.live.messages import Setup
from synth.live.process import AudioProcess
from synth.osc import OscReceiver, OscSender, parse_address

# A short queue is only worth its risk where samples or commands arrive from outside.
_QUICK_MS, _EASY_MS = 16.0, 60.0


@contextmanager
def play(
    source: Any,
    *,
    preset: str | Path | Settings = "spatial",
    device: str | int | None = None,
    outputs: Sequence[int] | None = None,
    asio: bool = False,
    audio: bool = True,
    buffer_ms: float | None = None,
    duration: float | None = None,
    loop: bool = False,
    paused: bool = False,
    record: str | Path | None = None,
    log: str | Path | None = None,
    osc_in: str | int | None = None,
    osc_out: str | int | Sequence[str | int] = (),
    osc_format: str | Sequence[str] = (),
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> Iterator[Player]:
    """Play a recording, `lsl:NAME` or `osc:PORT` for as long as the `with` block lasts.

    The keywords are the options of `sonify play`, then those of `read`, then settings.
    """
    chosen, reading = load_request(preset, settings)
    if duration is not None and not 0 < duration <= MAX_DURATION:
        raise SonifyError(f"--duration {duration:g}: give seconds, above 0 and up to a week.")
    if buffer_ms is not None and not 5 <= buffer_ms <= 500:
        raise SonifyError(f"--buffer-ms {buffer_ms:g}: give 5 to 500.")
    if log and chosen.voices != "asymmetry":
        raise SonifyError("--log is for threshold crossings: add --preset alpha-feedback.")
    take = None if record is None else Path(record)
    if take:
        check_take(take)
    formats = pair_formats(_several(osc_out), _several(osc_format))
    listen = None if osc_in is None else parse_address(osc_in, "--osc-in")

    with ExitStack() as stack:
        senders = {form: stack.enter_context(OscSender(to)) for form, to in formats.items()}
        process = stack.enter_context(AudioProcess())
        found = None
        if audio:
            found, rate = process.find_device(device, asio, chosen.sample_rate)
            chosen = room.fit(chosen, found, rate, outputs)
        layout = resolve_layout(chosen)

        feed: FileFeed | StreamFeed
        stream, inputs = None, list[Path]()
        if is_stream(source):
            stream = stack.enter_context(_connect(source, chosen, reading))
            feed = StreamFeed(stream, chosen, select(stream.channels, chosen, layout, stream.name))
            fixed_ceilings(chosen, feed.selection.names)
        else:
            sonification = Sonification.of(read(source, **reading), chosen, progress)
            feed, inputs = stack.enter_context(FileFeed(sonification)), sonification.inputs
        receiver = getattr(stream, "receiver", None)
        if listen and not (receiver and receiver.address[1] == listen[1]):
            receiver = stack.enter_context(OscReceiver(listen))

        voices = Voices(feed.selection.sources, chosen)
        scene = make_scene(voices, layout, chosen)
        desk = Desk(feed, chosen, layout, preset_name(preset))
        if take:
            check_take(take, inputs)
        setup = Setup(
            scene,
            found,
            room.wire(scene, found, outputs) if found else (),
            (buffer_ms or (_QUICK_MS if found and (stream or listen) else _EASY_MS)) / 1000,
            buffer_ms is None,
            duration or math.inf,
            take and take.resolve(),
            chosen.bits,
            cue_sounds(chosen, scene) if voices.moving else (),
        )
        process.open(setup)
        feedback = Feedback(Path(log) if log else None)
        if take:
            begin_take(take, scene, chosen, feed, reading)
        transport = Transport(feed.duration, loop, paused)
        player = Player(
            feed, desk, transport, voices, scene, process, feedback, str(found or "none")
        )

        unity = bool(found) and layout.kind == "direct"
        for form, sender in senders.items():
            if sender.targets:
                player._listeners.append(OscOutput(sender, form, desk.names, scene.sources, unity))
        if senders["sonify"].targets:
            player._listeners.append(StateReporter(player, senders["sonify"]))
        if listen and receiver:
            receiver.handlers.append(OscControl(player, receiver, senders["sonify"]))
            receiver.on_error = player._fail
        threads = [threading.Thread(target=player._run, name="player")]
        if stream and isinstance(feed, StreamFeed):
            threads.append(threading.Thread(target=_pump, args=(stream, feed, player)))
        for thread in threads:
            thread.start()
            stack.callback(thread.join)
        stack.callback(process.stop)
        yield player
    player.wait()


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | int) else list(value)


def _connect(source: str, settings: Settings, reading: dict[str, Any]) -> Stream:
    unusable = [key for key, value in settings.only(EXCERPT).items() if value]
    if unusable := unusable + [key for key in ("stream", "events") if key in reading]:
        raise SonifyError(f"{listing(unusable)}: only for a file. --duration limits a stream.")
    return open_stream(source, **reading)


def _pump(stream: Stream, feed: StreamFeed, player: Player) -> None:
    try:
        while not player._done.is_set():
            samples, stamps = stream.pull(0.05)
            if len(stamps):
                feed.receive(samples, stamps)
                player._wake.set()
                time.sleep(0.001)  # a fast amplifier's samples are taken several at a time
    except Exception as error:
        player._fail(error)
