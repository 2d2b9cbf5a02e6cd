/* The tracker's belief: a probability for each point of a mesh's grid and each model of the drift.
 * Real-time safe after creation. */
#pragma once

#include "bayes/move.h"
#include "estimator/learned/mesh.h"

#define CW_DRIFT_MODELS 4

typedef float cw_by_model
    __attribute__((vector_size(CW_DRIFT_MODELS * sizeof(float)), aligned(4), may_alias));

typedef struct cw_bank {
    const cw_grid *grid;
    cw_by_model *mass; /* [point] */
    float *overall;    /* [point], summed over the models; blurring leaves it behind */
    float *factor;     /* [point], scratch */
    cw_by_model share; /* of each model, after weighing */
} cw_bank;

/* Borrows the grid. Free it whether or not this failed. */
cw_status cw_bank_init(cw_bank *bank, const cw_grid *grid, cw_error *err);
void cw_bank_free(cw_bank *bank);

/* Sets `bank` from `from`, which may be the same. The share `jumped` is drawn afresh from `prior`,
 * and of the rest the share `changed` draws its model afresh. `prior` is read in whole
 * vectors. */
void cw_bank_mix(cw_bank *bank, const cw_bank *from, double jumped, const float *prior,
                 double changed);

/* Multiplies by exp(power * log_l), and normalises. Returns the logarithm of what it divided by. */
double cw_bank_weigh(cw_bank *bank, const float *log_l, double power);

/* Multiplies by (prior / belief)^share, roughly, and normalises. */
void cw_bank_forget(cw_bank *bank, double share, const float *prior);

/* The most probable point, and the probabilities along each of several axes. */
size_t cw_bank_peak(const cw_bank *bank);
void cw_bank_marginals(const cw_bank *bank, float marginal[][CW_MESH_PAIR_POINTS]);

/* Writes the probability of each point. */
void cw_bank_read(const cw_bank *bank, double *out);

/* Adds the prior times exp(log_odds), whose peak is widened by `power`, and normalises. */
void cw_bank_admit(cw_bank *bank, const float *log_odds, double power, const float *prior);

/* Sets `bank` from `from`, which must not be the same, with one axis laid anew: its point i is at
 * first + i * step, in the old one's cells. What lies outside is lost. */
void cw_bank_resample(cw_bank *bank, const cw_bank *from, size_t axis, double first, double step);

/* `scratch` has room for the grid, twice. */
void cw_bank_move(cw_bank *bank, const cw_move *move, double *scratch);
