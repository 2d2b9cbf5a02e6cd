/* The Metropolis-Hastings moves that part the copies which resampling leaves. Real-time safe. */
#pragma once

#include "bayes/smc.h"

/* Moves the particles and their anchors, under the likelihood to this power. Returns the rounds
 * that it took. */
size_t cw_metropolis_move(cw_smc *smc, const cw_target *target, double power);
