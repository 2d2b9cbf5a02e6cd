/* Drift, as a two-sided exponential on the tracker's grid. */
#pragma once

#include "estimator/learned/bank.h"

/* The variances for each axis are in cells. */
void cw_bank_blur(cw_bank *bank, const cw_by_model *variance);
