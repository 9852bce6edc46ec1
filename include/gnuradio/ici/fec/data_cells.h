// The data cells of one symbol of any pattern, for a constellation in floating point.
#pragma once

#include <gnuradio/ici/fec/qam.h>

namespace gr::ici {

// Where they lie among the symbol's cells, in the order in which they carry bits.
struct DataPlaces {
    const std::int32_t* places;
    int count;
};

// A cell with no more precision than this, or one that is not finite, is an erasure.
constexpr float least_precision = 1e-19f;

// Picks the data cells, and unless `constellation` is null writes their LLRs times `sign`.
// `quality` holds variances or, `as_precisions`, their inverses; an erasure's cell is then 0.
void demap_data(const Constellation* constellation, DataPlaces data, const Complex* cells,
                const float* quality, bool as_precisions, float sign, Complex* picked, float* llrs);

// Sums over the data cells.
struct Softened {
    float error;     // Of the expected error's power times the precision that was claimed.
    float precision; // That was claimed.
    float doubt;     // Of the posterior variances, with that precision.
    float left;      // The same, once the precision is corrected.
    float change;    // Of the power of the means' change.
};

// One symbol of a detector's output, and its soft cells; each has `length` entries.
struct DetectedCells {
    int length;
    Complex *estimates, *means;
    float *precisions, *variances;
};

// Writes the data cells' posteriors to `means` and `variances`. If their mean error exceeds
// `most_excess` times what the precisions claim, all precisions are first lowered to fit.
Softened soften_data(const Constellation& constellation, DataPlaces data, DetectedCells symbol,
                     float most_excess);

// Makes each estimate what it would be had a channel fit not leaned towards its mean by
// min(scale leans[bin], most). `leans` has `bins` entries, and repeats.
void unlean(DetectedCells symbol, const float* leans, int bins, float scale, float most);

} // namespace gr::ici
