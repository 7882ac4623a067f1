// The requests that have checks of their own. Each comes here once the state table has let it.
#ifndef RACTL_REQUESTS_H
#define RACTL_REQUESTS_H

#include "device.h"

#define AXES_ITEM_BYTES 12
#define STAGE_ITEM_BYTES 2

static inline Verdict verdict(uint8_t reason) { return (Verdict){reason, NO_AXIS}; }

Verdict request_limits(Device *device, Reader payload, uint32_t session);
Verdict request_axes(Device *device, Reader payload);
Verdict request_arm(Device *device);
Verdict request_stage(Device *device, Reader payload);
Verdict request_commit(Device *device, Reader payload);
Verdict request_read(const Device *device, Reader payload, Writer *reply);

#endif
