// The limit checks: travel, the cone, speed and acceleration.
#ifndef RACTL_ENVELOPE_H
#define RACTL_ENVELOPE_H

#include "protocol.h"

// A cone with its slack, in the forms that the checks use.
typedef struct {
  uint8_t mount;
  uint32_t microdeg;
  uint32_t coarse_squared;
  float haversine;
} Cone;

// The farthest that a joint may go with a move's timing.
typedef struct {
  float microdeg;
  uint32_t whole_microdeg;
} Reach;

bool setting_is_sound(const AxisSetting *setting, int16_t min_ticks, int16_t max_ticks);

// All that follow take only sound settings.
int16_t level_ticks(const AxisSetting *setting);
bool within_travel(const AxisSetting *setting, int16_t ticks);

// How far the joint is from zero. It saturates, so that a far angle cannot wrap into the cone.
uint32_t lean_microdeg(const AxisSetting *setting, int16_t ticks);

Cone cone_of(const Limits *limits);
bool within_cone(const Cone *cone, uint32_t first_microdeg, uint32_t second_microdeg);

Reach reach_of(const Limits *limits, uint32_t ramp_us, uint32_t duration_us);

// `to` is within the travel.
bool within_reach(const AxisSetting *setting, int16_t from, int16_t to, const Reach *reach);

#endif
