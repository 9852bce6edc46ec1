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
             Input<Place> places)
        : bits_per_cell_(bits_per_cell), carriers_(carriers), data_(data), known_(known) {
        require_table(data, "data", any);
        require_table(known, "known", bins());
        require_table(places, "places", any);
        require(bits_per_cell >= 2 && bits_per_cell <= max_cell_bits && bits_per_cell % 2 == 0,
                "bits_per_cell must be 2, 4, 6 or 8");
        require(carriers >= 1 && carriers <= bins(), "carriers must fit the bins");
        places_ = Output<Place>({places.shape(0), places.shape(1)});
        std::transform(places.data(), places.data() + places.size(), places_.mutable_data(),
                       [bins = Place(bins()), bits_per_cell, carriers](Place place) {
                           const int bit = std::min<Place>(place / bins, bits_per_cell);
                           const int cell = place % bins;
                           require(cell < carriers, "places must lie on the carriers");
                           return bit < bits_per_cell ? place_of(cell, bit) : place_of(carriers, 0);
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
    Input<Place> places_;
};

} // namespace gr::ici::bindings
