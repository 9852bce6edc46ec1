// W_0 for Newton's iteration: the banded matrix that brings W_0 M nearest to the identity.
#pragma once

#include "equalizers/band.h"

namespace gr::ici {

// A band that is only ever read at whole vectors of carriers, so all of one vector's entries lie
// side by side.
class Start {
public:
    const int half_width, rows, columns;

    Start(int half_width, int rows, int columns, int bins, Workspace& work)
        : half_width(half_width), rows(rows), columns(columns),
          entries_(work.get<simd::Complexes>((bins / simd::lanes + 1) * (2 * half_width + 1) *
                                             rows * columns)) {}

    // Index it by q, for Band's entry (q, i, j).
    ICI_INLINE simd::Complexes* diagonals(int i, int j, std::size_t k) const {
        return entries_ + ((k / simd::lanes * columns + j) * rows + i) * (2 * half_width + 1) +
               half_width;
    }

private:
    simd::Complexes* entries_;
};

// Fills `start` with W_0^H for the block row [M, root] of a system, or for M alone if `start` has
// no columns for the root. The two block rows of the MMSE system are orthogonal, so each has its
// own part of W_0. `typical` is the mean energy in a row of M.
// Adds their share of diag(W_0 M) to gains[counted][bins], for the columns from `first_counted`.
void design_start(Band band, float root, float typical, Start start, int first_counted, int counted,
                  float* gains);

} // namespace gr::ici
