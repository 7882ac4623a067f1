// The core on this computer, on virtual time, so that it can run under the sanitizers.
//
//   host-board MOUNT AXES TICK_MICRODEG TRAVEL_TICKS CONE_MICRODEG SPEED ACCEL PERIOD_US
//
// These are its built-in limits, in the protocol's units. script.h has the commands.
#include <stdio.h>
#include <stdlib.h>

#include "device.h"
#include "script.h"

// So that every test of a second or more crosses the wrap of the board's clock.
#define FIRST_MICROS (UINT32_MAX - 1000000)
#define LONGEST_STEP_US 1000000

static Board board = {.min_ticks = -32767, .max_ticks = 32767, .serial_number = 1, .name = "host"};
static int16_t travel_ticks;
static Axis *axes;
static Device device;
static uint64_t now_us, booted_us;
static bool switch_pressed;

AxisSetting board_axis(uint8_t axis) {
  if (axis >= board.axis_count) abort();
  return (AxisSetting){0, (int32_t)board.tick_microdeg, -travel_ticks, travel_ticks};
}

uint32_t board_micros(void) { return (uint32_t)(FIRST_MICROS + now_us - booted_us); }

uint32_t board_millis(void) { return (uint32_t)((now_us - booted_us) / 1000); }

int board_read(void) { return script_take(); }

void board_write(const uint8_t *bytes, uint8_t count) {
  while (count--) script_put(*bytes++);
}

uint8_t board_fault(void) { return switch_pressed ? FAULT_EMERGENCY_STOP : FAULT_NONE; }

void board_recover(void) {}

double bench_now_us(void) { return (double)now_us; }

// Requests take no time, so any reply has come before time passes.
void bench_run(uint64_t duration_us, bool until_reply) {
  while (script_has_bytes()) device_poll(&device);
  while (duration_us && !until_reply) {
    uint64_t step_us = duration_us < LONGEST_STEP_US ? duration_us : LONGEST_STEP_US;
    now_us += step_us;
    duration_us -= step_us;
    device_poll(&device);
  }
}

void bench_restart(void) {
  booted_us = now_us;
  device_init(&device, &board, axes);
}

void bench_switch(bool pressed) {
  switch_pressed = pressed;
  device_poll(&device);
}

bool bench_command(const char *name, const char *argument) {
  (void)name, (void)argument;
  return false;
}

int main(int count, char **arguments) {
  if (count != 9) {
    fputs("host-board takes 8 numbers; see host_board.c\n", stderr);
    return 2;
  }
  board.built_in.mount = (uint8_t)atol(arguments[1]);
  board.axis_count = (uint8_t)atol(arguments[2]);
  board.tick_microdeg = (uint32_t)atol(arguments[3]);
  travel_ticks = (int16_t)atol(arguments[4]);
  board.built_in.max_zenith_microdeg = (uint32_t)atol(arguments[5]);
  board.built_in.max_speed_centideg_s = (uint32_t)atol(arguments[6]);
  board.built_in.max_accel_centideg_s2 = (uint32_t)atol(arguments[7]);
  board.built_in.period_us = (uint32_t)atol(arguments[8]);
  axes = malloc(board.axis_count * sizeof *axes);  // no larger, so that an overrun is caught
  script_play();
  free(axes);
  return 0;
}
