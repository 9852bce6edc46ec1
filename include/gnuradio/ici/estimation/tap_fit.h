// Fits taps to one symbol's correlations, by the matrices that estimation/_delay_fit.py makes.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// A matrix that keeps of each row only the vectors between its first and last entry.
struct TrimmedRows {
    TrimmedRows(const Complex* dense, int rows, int columns);

    struct Row {
        std::size_t start; // In `values`.
        int first, count;  // In vectors.
    };
    std::vector<Row> rows;
    int columns;
    AlignedVector<float> values; // Vectors of real and of imaginary parts in turn.
};

// For one pattern of cells. With the components B and the cells' Gram matrix G, let
// B^H G B + loading = L L^H.
struct TapSolution {
    TrimmedRows whitening; // L^-1
    double loading;
    double freedom;    // The degrees of freedom that the components use.
    double cells;      // How many there are,
    double weight;     // and what they count together.
    double noise_gain; // The noise that the fit puts on a carrier, over that on a cell.
};

struct TapFigures {
    double power;    // Of the channel.
    double noise;    // On a cell: what the fit did not explain.
    double variance; // Of the fitted channel on a carrier.
    double freedom;
};

// `components` is B^H, and `energy` the cells'.
TapFigures fit_taps(const TrimmedRows& components, const TapSolution& solution,
                    const Complex* correlations, double energy, Complex* taps);

} // namespace gr::ici
