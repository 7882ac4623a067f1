#include "buses.h"

#include <avr_spi.h>
#include <avr_twi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "script.h"

enum { CHIP_COUNT = 8, FIRST_ADDRESS = 0x40 };
enum { MODE1 = 0, MODE2 = 1, CHANNELS = 6, CHANNELS_END = 70 };
enum { ALL_CHANNELS = 0xFA, PRESCALE = 0xFE };
enum { RESTART = 0x80, AUTO_INCREMENT = 0x20, SLEEP = 0x10, FULL_OFF = 0x10 };
enum { TWINT = 0x80, TWEA = 0x40, TWSTA = 0x20, TWSTO = 0x10, TWEN = 0x04 };
enum { STARTED = 0x08, WRITE_BEGUN = 0x18, WRITTEN = 0x28, READ_BEGUN = 0x40, READ = 0x50 };
enum { NACK = 8 };  // added for a byte that was not acknowledged

typedef struct {
  uint8_t registers[256];
  uint8_t pointer;
} Chip;

static Chip chips[CHIP_COUNT];
static int plugged = CHIP_COUNT, held_for;
static enum { IDLE, ADDRESSING, POINTING, WRITING, READING } phase;
static Chip *addressed;
static bool written;
static uint8_t status;

static void report(const Chip *chip) {
  char hex[2 * CHANNELS_END + 1];
  for (int at = 0; at < CHANNELS_END; at++) sprintf(hex + 2 * at, "%02x", chip->registers[at]);
  script_event("pca %d %u %s", FIRST_ADDRESS + (int)(chip - chips), chip->registers[PRESCALE], hex);
}

static void power_up(Chip *chip) {
  *chip = (Chip){.registers = {[MODE1] = 0x11, [MODE2] = 0x04, [PRESCALE] = 30}};
  for (int at = CHANNELS + 3; at < CHANNELS_END; at += 4) chip->registers[at] = FULL_OFF;
}

static uint8_t next_register(Chip *chip) {
  return chip->registers[MODE1] & AUTO_INCREMENT ? chip->pointer++ : chip->pointer;
}

static void store(Chip *chip, uint8_t value) {
  uint8_t at = next_register(chip);
  if (at >= ALL_CHANNELS && at < PRESCALE) {
    for (at += CHANNELS - ALL_CHANNELS; at < CHANNELS_END; at += 4) chip->registers[at] = value;
  } else if (at != PRESCALE || chip->registers[MODE1] & SLEEP) {
    chip->registers[at] = at == MODE1 ? value & ~RESTART : value;
  }
  written = true;
}

static uint8_t transfer(uint8_t *data, bool acknowledge) {
  if (phase == ADDRESSING) {
    int index = (*data >> 1) - FIRST_ADDRESS;
    addressed = index >= 0 && index < plugged ? chips + index : NULL;
    phase = *data & 1 ? READING : POINTING;
    return (phase == READING ? READ_BEGUN : WRITE_BEGUN) + (addressed ? 0 : NACK);
  }
  if (phase == READING) {
    *data = addressed ? addressed->registers[next_register(addressed)] : 0xFF;
    return READ + (acknowledge ? 0 : NACK);
  }
  if (!addressed) return WRITTEN + NACK;
  if (phase == POINTING) {
    addressed->pointer = *data;
  } else {
    store(addressed, *data);
  }
  phase = WRITING;
  return WRITTEN;
}

static avr_cycle_count_t finish_i2c(avr_t *avr, avr_cycle_count_t when, void *context) {
  avr_twi_t *twi = context;
  (void)when;
  avr->data[twi->r_twsr] = status;
  avr_raise_interrupt(avr, &twi->twi);
  return 0;
}

static void control_i2c(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context) {
  avr_twi_t *twi = context;
  avr->data[address] = value & ~(TWINT | TWSTO);
  if (!(value & TWEN) || value & TWSTO) {
    avr_cycle_timer_cancel(avr, finish_i2c, twi);
    if (written) report(addressed);
    phase = IDLE;
    written = false;
  }
  if (!(value & TWINT) || held_for || (phase == IDLE && !(value & TWSTA))) return;
  int bits = value & TWSTA ? 2 : 9;  // a start, with the bus's rest before it
  if (value & TWSTA) {
    phase = ADDRESSING;
    status = STARTED;
  } else {
    status = transfer(avr->data + twi->r_twdr, value & TWEA);
  }
  avr_cycle_timer_register(avr, bits * (16 + 2 * avr->data[twi->r_twbr]), finish_i2c, twi);
}

static avr_cycle_count_t finish_spi(avr_t *avr, avr_cycle_count_t when, void *context) {
  avr_spi_t *spi = context;
  (void)when;
  avr_raise_interrupt(avr, &spi->spi);
  return 0;
}

static void send_spi(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context) {
  static const int DIVIDERS[] = {4, 16, 64, 128};
  avr_spi_t *spi = context;
  uint8_t control = avr->data[spi->r_spcr], doubled = avr->data[spi->r_spsr] & 1;
  (void)address;
  avr_regbit_clear(avr, spi->spi.raised);
  script_event("spi %u %u", value, control >> 2 & 3);
  avr_cycle_timer_register(avr, 8 * (DIVIDERS[control & 3] >> doubled) + 1, finish_spi, spi);
}

avr_io_t *find_peripheral(avr_t *avr, const char *kind) {
  avr_io_t *found = NULL;
  for (avr_io_t *io = avr->io_port; io; io = io->next) {
    if (!strcmp(io->kind, kind)) found = io;  // the list ends with number 0
  }
  return found;
}

static void take_over(avr_t *avr, avr_io_addr_t address, avr_io_write_t write, void *context) {
  avr->io[AVR_DATA_TO_IO(address)].w.c = write;
  avr->io[AVR_DATA_TO_IO(address)].w.param = context;
}

void buses_attach(avr_t *avr) {
  static bool powered;
  for (int index = 0; index < CHIP_COUNT && !powered; index++) power_up(chips + index);
  powered = true;
  phase = IDLE;
  avr_twi_t *twi = (avr_twi_t *)find_peripheral(avr, "twi");
  avr_spi_t *spi = (avr_spi_t *)find_peripheral(avr, "spi");
  take_over(avr, twi->r_twcr, control_i2c, twi);
  take_over(avr, spi->r_spdr, send_spi, spi);
}

void buses_clock_by_hand(void) {
  if (held_for > 0) held_for--;
}

bool buses_command(const char *name, const char *argument) {
  int number = atoi(argument);
  if (!strcmp(name, "hold")) {
    held_for = number;
  } else if (!strcmp(name, "plug") && number <= CHIP_COUNT) {
    plugged = number;
  } else if (!strcmp(name, "blink") && number >= 0 && number < CHIP_COUNT) {
    power_up(chips + number);
    report(chips + number);
  } else {
    return false;
  }
  return true;
}
