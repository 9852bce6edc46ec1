// Iterative detection of only those cells that are in doubt. At a good C/N they lie in the fades,
// and are a small part of the symbol.
#pragma once

#include <gnuradio/ici/engine/symbol_store.h>
#include <gnuradio/ici/fec/data_cells.h>

namespace gr::ici {

struct Settling {
    int half_width; // Of the local detector.
    int iterations; // The most detections of a cell.
    float spacing;  // The squared distance between the constellation's nearest points.
    // [orders][2 reach]: what A_p leaks into the bins from -reach to reach - 1 beside its own.
    const Complex* leakage;
    int reach;
};

// Improves the estimates and precisions of a row that has just been cancelled and detected. `noise`
// is as for `detect_locally`, and `lean` is the share of its distance by which the channel fit has
// pulled a cell towards its soft cell.
void settle_doubtful_cells(SymbolStore& store, int row, const Constellation& constellation,
                           DataPlaces data, const float* noise, float lean, const Settling& how);

} // namespace gr::ici
