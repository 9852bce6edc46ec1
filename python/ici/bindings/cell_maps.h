#pragma once

#include "rows.h"

#include <gnuradio/ici/fec/qam.h>

#include <algorithm>

namespace gr::ici::bindings {

// The cell maps of all of a grid's rows.
// `places` names bit y_i of cell k as i * bins + k, and a punctured LLR as bits_per_cell * bins.
class CellMaps {
public:
    CellMaps(int bits_per_cell, int carriers, Input<float> data, Input<float> known,
             Input<std::uint16_t> places)
        : bits_per_cell_(bits_per_cell), carriers_(carriers), data_(data), known_(known) {
        require_table(data, "data", any);
        require_table(known, "known", bins());
        require_table(places, "places", any);
        require(bits_per_cell == 2 || bits_per_cell == 4 || bits_per_cell == 6,
                "bits_per_cell must be 2, 4 or 6");
        require(carriers >= 1 && carriers <= bins(), "carriers must fit the bins");
        require(cell_places * bins() <= UINT16_MAX + 1, "too many bins for 16-bit places");
        places_ = Output<std::uint16_t>({places.shape(0), places.shape(1)});
        std::transform(places.data(), places.data() + places.size(), places_.mutable_data(),
                       [bins = bins(), bits_per_cell](int place) -> std::uint16_t {
                           const int bit = place / bins;
                           return bit < bits_per_cell ? place_of(place % bins, bit)
                                                      : punctured_place;
                       });
    }

    int bins() const { return data_.shape(1); }
    int carriers() const { return carriers_; }
    int llr_count() const { return places_.shape(1); }

    CellMap operator[](py::ssize_t row) const {
        return {bits_per_cell_,         carriers_,  line_for(data_, row), line_for(known_, row),
                line_for(places_, row), llr_count()};
    }

private:
    int bits_per_cell_, carriers_;
    Input<float> data_, known_;
    Input<std::uint16_t> places_;
};

} // namespace gr::ici::bindings
