// The working memory of an iterative OFDM receiver, one symbol a row, and its steps on one row.
// Different rows may be worked on at the same time. Only `restart` and `set_channel` serve more
// than one stream.
#pragma once

#include <gnuradio/ici/core/zero_pages.h>
#include <gnuradio/ici/engine/time_frequency_detector.h>

namespace gr::ici {

constexpr int max_antennas = 8;

// What is known of a symbol's cells before anything is decoded.
struct Layout {
    // `known` holds the pilots, and is 0 elsewhere; `occupied` marks the other cells that are sent.
    Layout(int bins, const Complex* known, const bool* occupied);

    AlignedVector<Complex> means;
    AlignedVector<float> variances;
    Pilots pilots;
};

// Taps [orders][antennas][streams][delay_count] of one symbol's channel.
struct Taps {
    const Complex* values;
    int orders;
    const std::int32_t* delays;
    int delay_count;
};

enum class Cells { pilots, received_pilots, all }; // received_pilots ignores any cancellation.

// How a pass detects.
struct Pass {
    bool cancel_again; // With the new channel.
    int half_width;    // Of the local detector.
    // A row without decided cells takes the time-frequency detector if `instants` is above 0, or
    // else the flat one unless `harmonics` is negative.
    int harmonics, instants;
};

class SymbolStore {
public:
    SymbolStore(int rows, int antennas, int streams, int bins, int carriers,
                std::vector<Layout> layouts);

    // Makes the row a new symbol, whose FFT window begins at the delay `shift`.
    void restart(int row, int layout, int shift);

    // correlate_cells or correlate_pilots on each antenna: correlations [antennas][delay_count],
    // energies [antennas].
    void correlate(int row, Cells cells, bool slope, const std::int32_t* delays, int delay_count,
                   Complex* correlations, float* energies);

    // What these bins hold over what was sent, [antennas][count], with the window's shift undone.
    // A bin without a pilot counts as sent 1. As far as a bin has excess noise, the row's channel
    // stands in for it: a gap would spread every echo.
    void gains(int row, const std::int32_t* chosen, int count, Complex* out) const;

    // On these pilots, [antennas][count]: the power that the channel leaves unexplained, and the
    // power that white noise and leftover interference would leave.
    void pilot_errors(int row, const std::int32_t* chosen, int count, float* powers,
                      float* expected) const;

    // The power a bin of all that is neither leftover interference nor excess noise.
    float white_noise(int row, int antenna) const;

    void set_channel(int row, const Taps& taps);

    // Cancels the leakage of the row's means, which a decoder has decided.
    void cancel(int row);

    // Cancels the leakage of the estimates themselves. That clears the pilots, but tells a detector
    // nothing new.
    void cancel_linearly(int row);

    // Sets the channel, and while it is in the cache, the estimates and precisions.
    // `noise` is white_noise on each antenna, or null to measure that on the pilots.
    void detect(int row, const Taps& taps, const Pass& how, const float* noise);

    // Orders lie far apart, so that unused ones cost no memory, and out of step with the cache.
    std::size_t order_stride() const { return streams * received.size() + 72; }
    int layout_count() const { return layouts_.size(); }
    const Layout& layout_of(int row) const { return layouts_[layout_indices_[row]]; }

    const int rows, antennas, streams, bins, carriers;
    ZeroPages<Complex> received;          // [rows][antennas][bins]
    ZeroPages<Complex> cleaned;           // The same; only valid where `cancelled`.
    ZeroPages<Complex> ramped;            // F D F^H received; only valid where `has_ramped`.
    ZeroPages<Complex> channel;           // [max_orders][rows][antennas][streams][bins]
    ZeroPages<Complex> means;             // [rows][streams][bins]; only valid where `cancelled`.
    ZeroPages<float> variances;           // The same.
    ZeroPages<Complex> estimates;         // [rows][streams][bins]
    ZeroPages<float> precisions;          // The same.
    std::vector<std::uint8_t> cancelled;  // [rows]
    std::vector<std::uint8_t> decided;    // [rows]; cancelled, and not only linearly.
    std::vector<std::uint8_t> has_ramped; // [rows]; whoever changes `received` clears it.
    std::vector<std::int32_t> orders;     // [rows]; how many the channel has.
    std::vector<std::int32_t> shifts;     // [rows]
    AlignedVector<float> excess_noise, weights; // [antennas][bins], as in SymbolState.

private:
    SymbolState state(int row, int antenna, bool use_cancellation = true) const;
    void find_ramped(int row);

    std::vector<Layout> layouts_;
    std::vector<int> layout_indices_;
    std::vector<Complex> turns_; // exp(-2 pi j k / bins)
};

} // namespace gr::ici
