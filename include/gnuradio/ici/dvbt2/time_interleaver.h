// Moves cells between a symbol's bins and their FEC blocks (EN 302 755, 6.5 and 8.5).
#pragma once

#include <gnuradio/ici/dvbt2/fec_block.h>
#include <gnuradio/ici/engine/symbol_store.h>

namespace gr::ici {

// Cells of one symbol that follow each other in one TI block. The block was written column by
// column, so its FEC blocks lie end to end, and is sent row by row.
struct Slice {
    std::int32_t row;     // Of the store.
    std::int32_t address; // Of the first cell, as an index into the table of bins.
    std::int32_t count;
    std::int32_t sent;  // How many of the block's cells were sent before the first.
    std::int32_t block; // Where the block begins in the array of cells.
    std::int32_t columns, column_cells;
};

// The slices share one row. Each component gets its cell's precision, which is never quite 0.
void deinterleave(const SymbolStore& store, const Slice* slices, int count,
                  const std::uint16_t* bins, PackedCell* cells);

// From soft cells to the means and variances of the slices' row. Its other bins stay as they are.
void interleave(const PackedCell* cells, const Slice* slices, int count, const std::uint16_t* bins,
                SymbolStore& store);

// Sets the row's means and variances to what is known before anything is detected.
void write_priors(SymbolStore& store, int row);

// Replaces the row's means and variances with the detector's own, for Gaussian cells of unit
// power, wherever those are the more certain.
void write_detected(SymbolStore& store, int row);

} // namespace gr::ici
