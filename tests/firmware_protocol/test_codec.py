import itertools
import re
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol import messages
from firmware_protocol.codec import Decoder, Packet, capacity, encode
from firmware_protocol.framing import Deframer, frame
from tests.support import wire

KINDS = list(messages.MESSAGE_TYPES.values())


def field(letters):
    if letters.endswith("s"):
        return st.binary(min_size=int(letters[:-1]), max_size=int(letters[:-1]))
    count = 256 ** struct.calcsize("<" + letters)
    return (
        st.integers(0, count - 1) if letters.isupper() else st.integers(-count // 2, count // 2 - 1)
    )


def messages_of(kind):
    fields = [field(letters) for letters in re.findall(r"\d*\D", kind.LAYOUT)]
    if kind.ITEM:
        item = st.tuples(*map(field, kind.ITEM)) if len(kind.ITEM) > 1 else field(kind.ITEM)
        fields.append(st.lists(item, max_size=capacity(kind)).map(tuple))
    return st.builds(kind, *fields)


PACKETS = st.builds(Packet, field("I"), field("H"), st.one_of([*map(messages_of, KINDS)]))


def encoded(packet):
    return encode(packet.session, packet.sequence, packet.message)


def decode(*pieces):
    decoder = Decoder()
    return [packet for piece in pieces for packet in decoder.feed(piece)]


@given(st.lists(PACKETS, min_size=1, max_size=5), st.lists(st.integers(0, 150)))
def test_packets_round_trip_however_the_bytes_are_split(packets, cuts):
    data = b"".join(map(encoded, packets))
    pieces = [data[a:b] for a, b in itertools.pairwise([0, *sorted(cuts), len(data)])]
    assert decode(data) == decode(*pieces) == decode(*(bytes([b]) for b in data)) == packets


@given(PACKETS)
def test_a_frame_is_as_specified_and_fits_an_uno(packet):
    name, values = type(packet.message).__name__, vars(packet.message).values()
    assert encoded(packet) == wire.pack(packet.session, packet.sequence, name, *values)
    assert len(encoded(packet)) <= 63
    assert 0 not in encoded(packet)[1:-1]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.ITEM])
def test_a_full_list_fits_in_63_bytes_and_one_more_item_is_an_error(kind):
    item = (-1,) * len(kind.ITEM) if len(kind.ITEM) > 1 else -1
    fixed = [65535] * len(kind.LAYOUT)
    assert len(encode(2**32 - 1, 65535, kind(*fixed, (item,) * capacity(kind)))) <= 63
    with pytest.raises(ValueError, match="at most 58 bytes"):
        encode(1, 1, kind(*fixed, (item,) * (capacity(kind) + 1)))


@given(st.lists(st.tuples(st.binary(max_size=200), PACKETS, st.integers(0, 9)), max_size=4))
def test_noise_and_cut_off_frames_cost_no_sound_frame(parts):
    stream = [(noise, encoded(packet)[:cut], encoded(packet)) for noise, packet, cut in parts]
    assert decode(*itertools.chain(*stream)) == [packet for _, packet, _ in parts]


def test_a_frame_with_any_one_byte_changed_or_lost_is_dropped_and_the_next_is_read():
    sent, following = Packet(7, 256, messages.Stage(1, 0, (0, -200))), Packet(7, 9, messages.Stop())
    data = encoded(sent)
    for at in range(1, len(data) - 1):
        for substitute in [b"", *(bytes([byte]) for byte in range(256) if byte != data[at])]:
            assert decode(data[:at] + substitute + data[at + 1 :], encoded(following)) == [
                following
            ]


def test_a_frame_past_63_bytes_is_dropped_even_with_a_sound_crc():
    assert Deframer().feed(frame(b"\1" * 58)) == [b"\1" * 58]
    for length in (59, 60, 61, 200):
        deframer, data = Deframer(), wire.framed(b"\1" * length)
        assert deframer.feed(data[:-1]) + deframer.feed(data[-1:]) == []
        assert deframer.discarded == 1


def test_a_packet_shorter_than_a_header_is_dropped():
    assert decode(*(wire.framed(b"\x09" * length) for length in range(7))) == []


@pytest.mark.parametrize(
    ("code", "payload"), [(0x7F, b"ab"), (0x06, b"\1" * 9), (0x05, b"\1" * 5), (0x01, b"")]
)
def test_an_unknown_code_or_a_wrong_length_is_unreadable(code, payload):
    data = wire.framed(wire.header(code, 5, 6) + payload)
    assert decode(data) == [Packet(5, 6, messages.Unreadable(code, payload))]


def test_fields_that_a_later_version_appends_are_ignored():
    data = wire.framed(wire.header(0x01, 5, 6) + b"\1more")
    assert decode(data) == [Packet(5, 6, messages.Hello(1))]
