// ractl's firmware, for an Arduino Uno or Mega. All settings are in config.h.
#include <avr/sleep.h>

#include "outputs.h"

static Device device;

uint32_t board_micros() { return micros(); }

uint32_t board_millis() { return millis(); }

int board_read() { return Serial.read(); }

void board_write(const uint8_t *bytes, uint8_t count) { Serial.write(bytes, count); }

uint8_t board_fault() {
  if (digitalRead(STOP_PIN) == STOP_LEVEL) return FAULT_EMERGENCY_STOP;
  return outputs_failed() ? FAULT_OUTPUT : FAULT_NONE;
}

// Until the next byte, or the clock's next millisecond.
static void doze() {
  noInterrupts();
  if (!Serial.available()) {
    sleep_enable();
    interrupts();  // takes effect after the next instruction, so no byte slips in between
    sleep_cpu();
    sleep_disable();
  }
  interrupts();
}

void setup() {
  pinMode(STOP_PIN, INPUT_PULLUP);
  outputs_begin();
  device_init(&device, &board, axes);
  set_sleep_mode(SLEEP_MODE_IDLE);
  Serial.begin(BAUD_RATE);
}

void loop() {
  device_poll(&device);
  if (!outputs_update(device.motion)) doze();
}
