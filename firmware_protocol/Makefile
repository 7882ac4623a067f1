# `make` builds the images, and `make harness` also the programs that the tests run them in.
BUILD ?= ../build/firmware
SKETCH ?= ractl_board
ARDUINO_HARDWARE ?= /usr/share/arduino/hardware
ARDUINO_TOOLS ?= /usr/share/arduino-builder

IMAGES := uno-servos mega-servos uno-mems
BOARD_uno := arduino:avr:uno
BOARD_mega := arduino:avr:mega:cpu=atmega2560
OUTPUTS_servos := SERVOS
OUTPUTS_mems := MEMS

CORE := $(wildcard $(SKETCH)/src/*)
STRICT := -std=c99 -g -Wall -Wextra -Wshadow -Werror
SANITIZE := -fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero \
	-fno-sanitize-recover=all

.PHONY: images harness
.DELETE_ON_ERROR:

images: $(IMAGES:%=$(BUILD)/%.hex)

harness: images $(BUILD)/host-board $(BUILD)/emulator

# Debian's Arduino core does not compile without DECIMAL_DIG.
$(BUILD)/%.hex: $(wildcard $(SKETCH)/*.*) $(CORE) Makefile
	@command -v arduino-builder >/dev/null || \
		{ echo "arduino-builder is not installed; docs/firmware.md lists the packages"; exit 1; }
	mkdir -p $(BUILD)/$*
	arduino-builder -compile -hardware $(ARDUINO_HARDWARE) -hardware $(ARDUINO_TOOLS) \
		-tools $(ARDUINO_TOOLS) -build-path "$(abspath $(BUILD)/$*)" \
		-fqbn $(BOARD_$(firstword $(subst -, ,$*))) \
		-prefs 'compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__ -DOUTPUTS=$(OUTPUTS_$(lastword $(subst -, ,$*)))' \
		$(SKETCH)/ractl_board.ino
	cp $(BUILD)/$*/ractl_board.ino.hex $@

$(BUILD)/host-board: harness/host_board.c harness/script.c harness/script.h $(CORE) Makefile
	mkdir -p $(BUILD)
	$(CC) $(STRICT) -pedantic -O1 $(SANITIZE) -I$(SKETCH)/src $(filter %.c,$^) -lm -o $@

$(BUILD)/emulator: $(filter-out %/host_board.c,$(wildcard harness/*)) Makefile
	mkdir -p $(BUILD)
	$(CC) $(STRICT) -std=gnu99 -O2 -isystem /usr/include/simavr $(filter %.c,$^) -lsimavr -o $@
