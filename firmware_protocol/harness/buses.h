// The chip's I2C and SPI masters, with PCA9685 boards on the first. They replace simavr's own,
// whose timing does not follow the bus clock.
//
// Events: "pca ADDRESS PRESCALE HEX", with registers 0 to 69 after each write; "spi BYTE MODE".
#ifndef RACTL_BUSES_H
#define RACTL_BUSES_H

#include <sim_avr.h>
#include <stdbool.h>

avr_io_t *find_peripheral(avr_t *avr, const char *kind);
void buses_attach(avr_t *avr);

// "plug N" leaves the first N boards on the bus, from address 0x40; "blink N" interrupts the power
// of board N; "hold N" holds the bus until N pulses have been clocked by hand, or for good if -1.
bool buses_command(const char *name, const char *argument);
void buses_clock_by_hand(void);

#endif
