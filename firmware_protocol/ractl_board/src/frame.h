// Frames to packets and back, and the little-endian fields in a packet.
#ifndef RACTL_FRAME_H
#define RACTL_FRAME_H

#include "protocol.h"

typedef struct {
  uint8_t bytes[MAX_FRAME_BYTES - 2];
  uint8_t count;  // one more than fits, once the stretch is too long
} Deframer;

// The unread part of a packet. Callers check `left` before they take.
typedef struct {
  const uint8_t *at;
  uint8_t left;
} Reader;

typedef struct {
  uint8_t bytes[MAX_FRAME_BYTES];
  uint8_t count;
} Writer;

// Whether this byte ends a sound frame. Its packet lasts until the next call.
bool frame_receive(Deframer *deframer, uint8_t byte, Reader *packet);

uint8_t take_u8(Reader *reader);
uint16_t take_u16(Reader *reader);
uint32_t take_u32(Reader *reader);

// Between these two, put the packet's fields. The writer then holds the whole frame.
void frame_begin(Writer *writer);
void frame_end(Writer *writer);

void put_u8(Writer *writer, uint8_t value);
void put_u16(Writer *writer, uint16_t value);
void put_u32(Writer *writer, uint32_t value);

#endif
