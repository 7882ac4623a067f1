#include "frame.h"

#define CRC_BYTES 2
#define PACKET_START 2  // after the leading zero and the first length

// Polynomial 0x1021, a byte at a time and without a table.
static uint16_t crc(const uint8_t *bytes, uint8_t count) {
  uint8_t high = 0xFF, low = 0xFF;
  while (count--) {
    uint8_t top = high ^ *bytes++;
    top ^= top >> 4;
    high = (uint8_t)(low ^ (top << 4) ^ (top >> 3));
    low = (uint8_t)(top ^ (top << 5));
  }
  return (uint16_t)((unsigned)high << 8 | low);
}

// In place: every length but the first stands where a zero was.
static bool unstuff(uint8_t *bytes, uint8_t count) {
  for (uint8_t at = 0; at < count;) {
    uint8_t length = bytes[at];
    if (length > count - at) return false;
    bytes[at] = 0;
    at += length;
  }
  return true;
}

bool frame_receive(Deframer *deframer, uint8_t byte, Reader *packet) {
  uint8_t count = deframer->count;
  if (byte) {
    if (count < sizeof deframer->bytes) deframer->bytes[count] = byte;
    if (count <= sizeof deframer->bytes) deframer->count++;
    return false;
  }
  deframer->count = 0;
  if (count <= CRC_BYTES || count > sizeof deframer->bytes) return false;
  if (!unstuff(deframer->bytes, count)) return false;
  *packet = (Reader){deframer->bytes + 1, (uint8_t)(count - 1 - CRC_BYTES)};
  Reader trailer = {packet->at + packet->left, CRC_BYTES};
  return take_u16(&trailer) == crc(packet->at, packet->left);
}

uint8_t take_u8(Reader *reader) {
  reader->left--;
  return *reader->at++;
}

uint16_t take_u16(Reader *reader) {
  uint8_t low = take_u8(reader);
  return (uint16_t)((unsigned)take_u8(reader) << 8 | low);
}

uint32_t take_u32(Reader *reader) {
  uint16_t low = take_u16(reader);
  return (uint32_t)take_u16(reader) << 16 | low;
}

void frame_begin(Writer *writer) {
  writer->bytes[0] = 0;
  writer->count = PACKET_START;
}

void frame_end(Writer *writer) {
  put_u16(writer, crc(writer->bytes + PACKET_START, writer->count - PACKET_START));
  put_u8(writer, 0);
  uint8_t length_at = PACKET_START - 1;
  for (uint8_t at = PACKET_START; at < writer->count; at++) {
    if (writer->bytes[at]) continue;
    writer->bytes[length_at] = at - length_at;
    length_at = at;
  }
}

void put_u8(Writer *writer, uint8_t value) { writer->bytes[writer->count++] = value; }

void put_u16(Writer *writer, uint16_t value) {
  put_u8(writer, (uint8_t)value);
  put_u8(writer, (uint8_t)(value >> 8));
}

void put_u32(Writer *writer, uint32_t value) {
  put_u16(writer, (uint16_t)value);
  put_u16(writer, (uint16_t)(value >> 16));
}
