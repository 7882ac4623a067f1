"""`ractl sim`: the simulator as its own process, in real time."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import zmq

from ractl.arrays import Floats
from ractl.errors import InputError
from ractl.formats.rig import Rig
from ractl.formats.rig_keys import MAX_PILOTS
from ractl.hardware.remote_radio import VERSION
from sim_backend.ports import PtyPort, ZeroMqPort
from sim_backend.world import STEP_S, World

# If this process is held up for longer, its time slips: a frozen simulator is not a silent host.
_LONGEST_TICK_S = 0.05


def serve(
    rig: Rig,
    listen: str,
    *,
    seed: int,
    trace: Path | None,
    announce: Callable[[dict[str, str]], None],
    should_end: Callable[[], bool],
) -> None:
    world = World(rig, seed)
    with ExitStack() as stack:
        link = PtyPort(world.receive) if listen == "pty" else ZeroMqPort(listen, world.receive)
        stack.enter_context(closing(link))
        radio = ZeroMqPort("tcp://127.0.0.1:*", partial(_answer_radio, world))
        stack.enter_context(closing(radio))
        if trace is not None:
            world.observer = partial(_write_trace, stack.enter_context(_open_trace(trace)))
            world.observer(0.0, world.servos.shafts)
        poller = zmq.Poller()
        ports: dict[Any, PtyPort | ZeroMqPort] = {port.pollable: port for port in (link, radio)}
        for pollable in ports:
            poller.register(pollable, zmq.POLLIN)
        announce({"link": link.url, "radio": radio.url})
        last_s = time.monotonic()
        while not should_end():
            ready = poller.poll(round(1000 * STEP_S))
            earlier_s, last_s = last_s, time.monotonic()
            world.advance(world.now_s + min(last_s - earlier_s, _LONGEST_TICK_S))
            for pollable, _ in ready:
                ports[pollable].serve()


def _answer_radio(world: World, data: bytes) -> bytes:
    reply: dict[str, Any] = {"version": VERSION, "id": None}
    try:
        request = json.loads(data)
        reply["id"], pilots = request["id"], request["pilots"]
        is_sound = request["version"] == VERSION and type(pilots) is int
    except (ValueError, KeyError, TypeError, RecursionError):
        is_sound = False
    try:
        if not is_sound or not 1 <= pilots <= MAX_PILOTS:
            raise InputError(f"a request needs version {VERSION}, id, and 1 to {MAX_PILOTS} pilots")
        h = world.measure(pilots)
        reply |= {"re": h.real.tolist(), "im": h.imag.tolist()}
    except InputError as error:
        reply["error"] = str(error)
    return json.dumps(reply).encode()


def _open_trace(path: Path) -> TextIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    file.write("time_s,element,joint0_deg,joint1_deg\n")
    return file


def _write_trace(file: TextIO, time_s: float, shafts: Floats) -> None:
    rows = enumerate(np.degrees(shafts).tolist())
    file.write("".join(f"{time_s:.3f},{element},{a:.7f},{b:.7f}\n" for element, (a, b) in rows))
    file.flush()
