#include "script.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint8_t queue[1 << 16];
static uint16_t queued, taken;  // they wrap with the queue
static uint8_t last_byte;

void script_event(const char *format, ...) {
  va_list values;
  va_start(values, format);
  printf("%.2f ", bench_now_us());
  vprintf(format, values);
  putchar('\n');
  va_end(values);
}

bool script_has_bytes(void) { return taken != queued; }

int script_take(void) { return script_has_bytes() ? queue[taken++] : -1; }

bool script_put(uint8_t byte) {
  bool ends_frame = last_byte && !byte;
  last_byte = byte;
  script_event("byte %u", byte);
  return ends_frame;
}

static void enqueue(const char *hex) {
  for (; hex[0] && hex[1]; hex += 2) {
    queue[queued++] = (uint8_t)strtoul((char[]){hex[0], hex[1], 0}, NULL, 16);
  }
}

static bool obey(const char *name, const char *argument) {
  if (!strcmp(name, "send")) {
    enqueue(argument);
  } else if (!strcmp(name, "run") || !strcmp(name, "reply")) {
    bench_run(strtoull(argument, NULL, 10), !strcmp(name, "reply"));
  } else if (!strcmp(name, "restart")) {
    taken = queued;
    last_byte = 0;
    bench_restart();
  } else if (!strcmp(name, "switch")) {
    bench_switch(atoi(argument));
  } else {
    return bench_command(name, argument);
  }
  return true;
}

void script_play(void) {
  static char line[sizeof queue];
  bench_restart();
  while (fgets(line, sizeof line, stdin)) {
    const char *name = strtok(line, " \n"), *argument = strtok(NULL, "\n");
    if (!name || !obey(name, argument ? argument : "")) {
      fprintf(stderr, "no such command: %s\n", line);
      exit(2);
    }
    script_event("done");
    fflush(stdout);
  }
}
