/* clickwise: live Bayesian estimation from photon clicks. Times are int64 picoseconds. */
#ifndef CLICKWISE_H
#define CLICKWISE_H

#include <clickwise/build.h>
#include <clickwise/estimator.h>
#include <clickwise/fit.h>
#include <clickwise/library.h>
#include <clickwise/posterior.h>
#include <clickwise/reader.h>
#include <clickwise/run.h>
#include <clickwise/status.h>
#include <clickwise/task.h>
#include <clickwise/version.h>

#endif
