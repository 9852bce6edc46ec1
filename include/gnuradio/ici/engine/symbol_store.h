// The working memory of an iterative OFDM receiver, one symbol a row, and its steps on one row.
// Different rows may be worked on at the same time.
#pragma once

#include <gnuradio/ici/core/zero_pages.h>
#include <gnuradio/ici/engine/flat_detector.h>
#include <gnuradio/ici/fec/qam.h>

namespace gr::ici {

constexpr int max_antennas = 8;

// What is known of the cells of one pilot phase before anything is decoded.
struct CellPriors {
    // `known` holds the pilots, and is 0 elsewhere. Signalling cells are +-signs, all alike.
    CellPriors(int bins, int carriers, const float* known, const float* signalling_signs);

    AlignedVector<Complex> means;
    AlignedVector<float> variances, pilot_mask;
    Pilots pilots, signalling;
};

// Taps [orders][antennas][delays.count] of one symbol's channel.
struct Taps {
    const Complex* values;
    int orders;
    Delays delays;
};

enum class Cells { pilots, received_pilots, all }; // received_pilots ignores any cancellation.

// How a pass detects.
struct Pass {
    bool cancel_again; // With the new channel.
    int half_width;    // Of the local detector.
    int harmonics;     // Of the flat one, for rows with nothing cancelled; negative to do without.
};

class SymbolStore {
public:
    // Row r has the priors r mod their number.
    SymbolStore(int rows, int antennas, int bins, int carriers, std::vector<CellPriors> priors);

    // Forgets all about the row but what was received.
    void restart(int row);

    // correlate_response on each antenna: correlations [antennas][delays], energies [antennas].
    void correlate(int row, Cells cells, bool slope, const Delays& delays, Complex* correlations,
                   float* energies);

    // Sets the row's channel, and from it the soft sign of its signalling cells.
    void set_channel(int row, const Taps& taps);

    // Cancels the leakage of the row's means.
    void cancel(int row);

    // Sets the means and variances from the LLRs, then cancels.
    void feed_back(int row, const CellMap& map, const Llr* llrs);

    // The detectors of soft_detector.h and flat_detector.h. `taps` are those of set_channel.
    void detect(int row, int half_width, Complex* estimates, float* precisions) const;
    void detect_flat(int row, const Taps& taps, int harmonics, Complex* estimates,
                     float* precisions) const;

    // Sets the channel, detects and demaps, while all is in the cache. Returns what demap does.
    float pass(int row, const Taps& taps, const Pass& how, const CellMap& map, Llr* llrs);

    const int rows, antennas, bins, carriers;
    ZeroPages<Complex> received;         // [rows][antennas][bins]
    ZeroPages<Complex> cleaned;          // The same; only valid where `cancelled`.
    ZeroPages<Complex> channel;          // [rows][max_orders][antennas][bins]
    ZeroPages<Complex> means;            // [rows][bins]; only valid where `cancelled`.
    ZeroPages<float> variances;          // The same.
    std::vector<std::uint8_t> cancelled; // [rows]
    std::vector<std::int32_t> orders;    // [rows]; how many the channel has.
    std::vector<float> signs;            // [rows]; the signalling's LLR, in nats.

private:
    const CellPriors& priors_of(int row) const { return priors_[row % priors_.size()]; }
    SymbolState state(int row, int antenna, bool use_cancellation = true) const;

    std::vector<CellPriors> priors_;
    AlignedVector<float> in_use_;
};

} // namespace gr::ici
