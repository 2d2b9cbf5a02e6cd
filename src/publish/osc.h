/* Posteriors as Open Sound Control messages over UDP, in int32, float32 and strings alone. */
#pragma once

#include "publish/json.h"

typedef struct cw_osc cw_osc;

/* `url` is osc.udp://HOST:PORT[/PREFIX], or a bare address. The host is looked up here, once. */
cw_status cw_osc_open(const char *url, cw_osc **out, cw_error *err);
void cw_osc_close(cw_osc *osc);

cw_status cw_osc_send(cw_osc *osc, const cw_posterior *posterior, const cw_stamp *stamp,
                      cw_error *err);
