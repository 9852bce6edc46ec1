// W_0 for Newton's iteration: the banded matrix that brings W_0 M nearest to the identity.
#pragma once

#include "equalizers/band.h"

namespace gr::ici {

// Fills `start` with W_0^H for the block row [M, root] of a system, or for M alone if `start` has
// no columns for the root. The two block rows of the MMSE system are orthogonal, so each has its
// own part of W_0. `typical` is the mean energy in a row of M.
// Adds their share of diag(W_0 M) to gains[counted][bins], for the columns from `first_counted`.
void design_start(Band band, float root, float typical, Band start, int first_counted, int counted,
                  float* gains);

} // namespace gr::ici
