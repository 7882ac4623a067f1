// A device without position sensors that speaks the protocol. It is C99, and uses no heap.
//
// A board provides what board.h declares, calls device_poll every millisecond or so, and in between
// drives its motors to motion_setpoints(&device.motion, ...).
#ifndef RACTL_DEVICE_H
#define RACTL_DEVICE_H

#include "board.h"
#include "frame.h"
#include "motion.h"

typedef struct {
  uint8_t reason;  // or ACCEPTED
  uint16_t axis;
} Verdict;

typedef struct {
  const Board *board;
  Deframer deframer;
  Motion motion;
  Limits limits;  // the host's
  uint8_t state;
  uint8_t fault;
  bool cut_short;
  uint16_t move;
  uint16_t staged_move;
  uint32_t owner;
  uint16_t last_sequence;
  Verdict last_verdict;
  uint32_t heard_us;
  uint32_t watchdog_us;
} Device;

// `axes` has room for the board's axis count.
void device_init(Device *device, const Board *board, Axis *axes);

// Advances the motion, watches for faults, and answers at most one request.
void device_poll(Device *device);

#endif
