// The axes' setpoints, and what is under way: a move, or outputs that wait to come on.
#ifndef RACTL_MOTION_H
#define RACTL_MOTION_H

#include "protocol.h"

typedef struct {
  AxisSetting setting;  // the host's
  int16_t level;
  int16_t rest;    // the setpoint at rest, or the start of a move; UNKNOWN_TICKS while off
  int16_t target;  // staged or under way; UNKNOWN_TICKS for neither
} Axis;

typedef struct {
  Axis *axes;
  uint8_t element_count;
  uint8_t ended_count;  // elements end in order
  bool braked;
  bool changed;  // set when a setpoint may have; the board clears it when it takes them
  uint8_t stagger_ms;
  uint16_t lead_ms;
  uint32_t period_us;
  uint32_t ramp_us;
  uint32_t duration_us;
  float half_accel;  // in fractions of the way, and microseconds
  float share;       // of its way, that the first element under way has gone
  uint32_t start_us;
  uint32_t elapsed_us;
  uint32_t braked_us;  // since the start
} Motion;

void motion_init(Motion *motion, Axis *axes, uint8_t axis_count);
bool motion_is_running(const Motion *motion);

// Sends every axis that has a target there. With times of 0, each jumps after its delay.
void motion_begin(Motion *motion, uint32_t ramp_us, uint32_t duration_us, uint32_t now_us);
void motion_advance(Motion *motion, uint32_t now_us);
void motion_brake(Motion *motion);

// Of an element's two joints, as of the last advance; UNKNOWN_TICKS for an output that is off.
void motion_setpoints(const Motion *motion, uint8_t element, int16_t ticks[2]);

// At rest only.
void motion_forget_targets(Motion *motion);
void motion_power_off(Motion *motion);

#endif
