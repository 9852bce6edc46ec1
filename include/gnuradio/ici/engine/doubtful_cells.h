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
};

// Detects a row that has soft cells, as `SymbolStore::detect` does: each cell on its own bin, and
// then those in doubt with the local detector. `lean` is the share of its distance by which the
// channel fit has pulled a cell towards its soft cell.
void settle_cells(SymbolStore& store, int row, const Taps& taps, const float* noise,
                  const Constellation& constellation, DataPlaces data, float lean,
                  const Settling& how);

} // namespace gr::ici
