// How tests drive a board: commands on standard input, and events on standard output, one a line.
//
//   send HEX      queues bytes from the host
//   run US        lets that much time pass
//   reply US      the same, but only until the board has sent a whole frame
//   restart       as after a reset; the motor drivers keep their state
//   switch 0|1    releases or presses the emergency stop
//
// An event is "TIME_US KIND VALUES", such as "12.5 byte 255". Each command ends with a "done".
#ifndef RACTL_SCRIPT_H
#define RACTL_SCRIPT_H

#include <stdbool.h>
#include <stdint.h>

void script_play(void);
void script_event(const char *format, ...);

// The next queued byte from the host, or -1.
int script_take(void);
bool script_has_bytes(void);

// Reports a byte from the board, and says whether it ends a frame.
bool script_put(uint8_t byte);

// Each kind of board provides these. `bench_command` says whether it knows the command.
double bench_now_us(void);
void bench_run(uint64_t duration_us, bool until_reply);
void bench_restart(void);
void bench_switch(bool pressed);
bool bench_command(const char *name, const char *argument);

#endif
