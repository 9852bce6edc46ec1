#include <gnuradio/ici/frontend/skimming.h>

#include <gnuradio/ici/frontend/conditioning.h>
#include <gnuradio/ici/frontend/events.h>

#include <algorithm>

namespace gr::ici {

int Skimmer::skim(Complex* samples, int blocks, float* before, std::ptrdiff_t& zeroed) const {
    const int count = history + block + margin, frame = int(window.size());
    const std::ptrdiff_t length = std::ptrdiff_t(block) * cell;
    std::vector<float> powers(count), crests(count), spectrum(frame);
    const int near = history + 1 - burst_reach;
    for (int index = 0; index < blocks; ++index, samples += length) {
        std::copy_n(before, history, powers.begin());
        const CellSummary cells =
            measure_cells(samples, block + margin, cell, block, &powers[history], &crests[history]);
        zeroed += cells.zeroed;
        sum_periodograms(samples + length - frame, 1, frame, window.data(), frame, spectrum.data());
        const BandLevels band = band_levels(spectrum.data(), frame, first_bin, groups, group);
        if ((cells.energy && cells.cells_at_peak >= cells_at_rail) ||
            band.peak_over_median > stands_out ||
            !find_bursts(&powers[near], &crests[near], block + 2 * burst_reach, burst_reach,
                         least_rise, least_crest)
                 .empty() ||
            !find_jumps(powers.data(), count, jump, flat).empty() ||
            (step_reach && !find_steps(powers.data(), count, step_reach, smallest_step).empty()))
            return index;
        std::copy_n(&powers[block], history, before);
    }
    return blocks;
}

} // namespace gr::ici
