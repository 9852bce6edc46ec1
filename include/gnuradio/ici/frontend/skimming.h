// Passes over blocks in which there is nothing to mend, which is all that a clean signal costs.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// The arguments of the searches in conditioning.h and events.h. Lengths are in cells.
struct Skimmer {
    int cell, history, block, margin;
    int cells_at_rail;
    int burst_reach;
    float least_rise, least_crest;
    float jump, flat;
    int step_reach; // 0 if small steps are not sought.
    float smallest_step;
    std::vector<float> window; // For a glance at the spectrum of each block's last frame.
    int first_bin, groups, group;
    float stands_out;

    // How many of these blocks, from the first on, raise no suspicion. `samples` goes on for a
    // margin past them, and has its unusable ones zeroed and counted in `zeroed`. `before` holds
    // the powers of the `history` cells before the first, and then of those before the first
    // suspect.
    int skim(Complex* samples, int blocks, float* before, std::ptrdiff_t& zeroed) const;
};

} // namespace gr::ici
