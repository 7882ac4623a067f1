// All that the core needs of a board. The board in turn calls what device.h declares.
#ifndef RACTL_BOARD_H
#define RACTL_BOARD_H

#include "protocol.h"

typedef struct {
  uint8_t axis_count;
  uint32_t tick_microdeg;
  int16_t min_ticks;
  int16_t max_ticks;
  uint32_t serial_number;
  char name[NAME_BYTES];
  Limits built_in;
} Board;

// An axis's built-in setting. It must be one that Axes would accept.
AxisSetting board_axis(uint8_t axis);

// Both count from power-up, and wrap.
uint32_t board_micros(void);
uint32_t board_millis(void);

// The next byte from the host, or -1. It must not wait.
int board_read(void);
void board_write(const uint8_t *bytes, uint8_t count);

// What is wrong now, or FAULT_NONE. The emergency stop comes first, since recovery can move motors.
uint8_t board_fault(void);

// Reset has come: try the failed motor drivers again.
void board_recover(void);

#endif
