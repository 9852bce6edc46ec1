#include "rows.h"

#include <gnuradio/ici/dvbt2/baseband.h>
#include <gnuradio/ici/dvbt2/time_interleaver.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

using PackedCells = Output<std::uint64_t>; // (blocks, cells)
using Indices = Input<std::int32_t>;
using Bins = Input<std::uint16_t>;

template <typename T>
bool all_below(const Input<T>& values, py::ssize_t end) {
    std::make_unsigned_t<T> most = 0;
    for (const T *value = values.data(), *last = value + values.size(); value < last; ++value)
        most = std::max<decltype(most)>(most, *value);
    return most < end || values.size() == 0;
}

PackedCell* cells_of(PackedCells& cells) {
    return reinterpret_cast<PackedCell*>(cells.mutable_data());
}

FecBlock make_block(const LdpcCode& ldpc, const BchCode& bch, int bits_per_cell, float rotation,
                    const Indices& components, const Indices& places) {
    require(bits_per_cell >= 2 && bits_per_cell <= 8 && bits_per_cell % 2 == 0,
            "bits_per_cell must be 2, 4, 6 or 8");
    const int cells = ldpc.length() / bits_per_cell;
    require(8 * bch.length_bytes() == ldpc.information_bits() && cells <= 32768,
            "the codes must fit each other, in 32768 cells at most");
    require_shape(components, "components", {2, cells});
    require_shape(places, "places", {ldpc.length()});
    require(all_below(components, 2 * cells) && all_below(places, ldpc.length()),
            "components and places must lie within the block");
    return FecBlock(ldpc, bch, bits_per_cell, rotation, components.data(), places.data());
}

void check_blocks(const FecBlock& block, const PackedCells& cells, const Indices& shifts,
                  const Output<std::uint8_t>& words) {
    require_shape(cells, "cells", {any, block.cells()});
    require_shape(shifts, "shifts", {cells.shape(0)});
    require_shape(words, "words", {cells.shape(0), block.word_bytes()});
    require(all_below(shifts, block.cells()), "a shift must be less than the block's cells");
}

// For each chosen block, the four fields of BlockResult.
Output<float> decode(const FecBlock& block, const Rows& chosen, PackedCells received,
                     const Indices& shifts, int iterations, float least_progress,
                     Output<std::uint8_t> words, PackedCells soft) {
    check_blocks(block, received, shifts, words);
    check_blocks(block, soft, shifts, words);
    Output<float> results({chosen.size(), py::ssize_t(4)});
    float* out = results.mutable_data();
    std::uint8_t* bytes = words.mutable_data();
    PackedCell *from = cells_of(received), *to = cells_of(soft);
    for_each_row(chosen, shifts.size(), [&](py::ssize_t index, py::ssize_t n) {
        const BlockResult result =
            block.decode(from + n * block.cells(), shifts.data()[n], {iterations, least_progress},
                         bytes + n * block.word_bytes(), to + n * block.cells());
        float* fields = out + 4 * index;
        fields[0] = result.corrected_bits;
        fields[1] = result.iterations;
        fields[2] = result.failed_checks;
        fields[3] = result.variance;
    });
    return results;
}

void encode(const FecBlock& block, const Rows& chosen, Output<std::uint8_t> words,
            const Indices& shifts, PackedCells cells) {
    check_blocks(block, cells, shifts, words);
    PackedCell* to = cells_of(cells);
    for_each_row(chosen, shifts.size(), [&](py::ssize_t, py::ssize_t n) {
        block.encode(words.data() + n * block.word_bytes(), shifts.data()[n],
                     to + n * block.cells());
    });
}

float bit_errors(const FecBlock& block, py::ssize_t n, PackedCells received, const Indices& shifts,
                 Output<std::uint8_t> words) {
    check_blocks(block, received, shifts, words);
    require(n >= 0 && n < shifts.size(), "there is no such block");
    return block.bit_errors(cells_of(received) + n * block.cells(), shifts.data()[n],
                            words.data() + n * block.word_bytes());
}

// Where a frame's cells lie, by address. It is checked once, as it is long.
class FrameBins {
public:
    explicit FrameBins(const Bins& bins)
        : bins_(bins.data(), bins.data() + bins.size()),
          highest_(bins_.empty() ? 0 : *std::max_element(bins_.begin(), bins_.end())) {}

    void deinterleave(const SymbolStore& store, const Indices& slices, PackedCells cells) const {
        PackedCell* to = cells_of(cells);
        by_row(store, slices, cells.size(), [&](const Slice* first, int count) {
            ici::deinterleave(store, first, count, bins_.data(), to);
        });
    }

    void interleave(PackedCells cells, const Indices& slices, SymbolStore& store) const {
        const PackedCell* from = cells_of(cells);
        by_row(store, slices, cells.size(), [&](const Slice* first, int count) {
            ici::interleave(from, first, count, bins_.data(), store);
        });
    }

private:
    // Calls job(first, count) for each run of slices that share a row.
    template <typename Job>
    void by_row(const SymbolStore& store, const Indices& table, std::int64_t cells, Job job) const {
        require_shape(table, "slices", {any, sizeof(Slice) / sizeof(std::int32_t)});
        require(store.streams == 1 && highest_ < store.carriers, "the store must hold these bins");
        require(all_below(table, INT32_MAX), "slices must not be negative");
        const auto* slices = reinterpret_cast<const Slice*>(table.data());
        std::vector<int> starts;
        for (int i = 0; i < table.shape(0); ++i) {
            const Slice& slice = slices[i];
            const std::int64_t count = slice.count;
            const std::int64_t size = std::int64_t(slice.columns) * slice.column_cells;
            require(slice.row < store.rows && slice.address + count <= std::int64_t(bins_.size()) &&
                        size > 0 && slice.sent + count <= size && slice.block + size <= cells,
                    "a slice lies outside the arrays");
            if (i == 0 || slice.row != slices[i - 1].row)
                starts.push_back(i);
        }
        starts.push_back(table.shape(0));
        py::gil_scoped_release released;
        parallel_for(starts.size() - 1,
                     [&](int n) { job(slices + starts[n], starts[n + 1] - starts[n]); });
    }

    std::vector<std::uint16_t> bins_;
    int highest_;
};

template <void (*Write)(SymbolStore&, int)>
void write_rows(SymbolStore& store, const Rows& rows) {
    require(store.streams == 1, "the store must have one stream");
    for_each_row(rows, store.rows, [&](py::ssize_t, py::ssize_t row) { Write(store, row); });
}

BasebandReader make_reader(const Input<std::uint8_t>& scrambler, int stream) {
    require(scrambler.size() > 10, "a frame must be longer than its header");
    return BasebandReader({scrambler.data(), scrambler.data() + scrambler.size()}, stream);
}

Output<std::uint8_t> read_frames(BasebandReader& reader, const Input<std::uint8_t>& frames,
                                 const Input<bool>& intact) {
    require_shape(frames, "frames", {any, any});
    require_shape(intact, "intact", {frames.shape(0)});
    require(frames.shape(1) >= reader.frame_bytes(), "frames are too short");
    thread_local std::vector<std::uint8_t> packets;
    packets.clear();
    {
        py::gil_scoped_release released;
        for (py::ssize_t i = 0; i < frames.shape(0); ++i)
            reader.read(frames.data() + i * frames.shape(1), intact.data()[i], packets);
    }
    return Output<std::uint8_t>({py::ssize_t(packets.size() / 188), py::ssize_t(188)},
                                packets.data());
}

Registration registration([](py::module_& module) {
    py::class_<FecBlock>(module, "FecBlock", py::module_local())
        .def(py::init(&make_block), "ldpc"_a, "bch"_a, "bits_per_cell"_a, "rotation_radians"_a,
             "components"_a, "places"_a)
        .def("decode", decode, "chosen"_a, "received"_a.noconvert(), "shifts"_a, "iterations"_a,
             "least_progress"_a, "words"_a.noconvert(), "soft"_a.noconvert())
        .def("bit_errors", bit_errors, "block"_a, "received"_a.noconvert(), "shifts"_a,
             "words"_a.noconvert())
        .def("encode", encode, "chosen"_a, "words"_a.noconvert(), "shifts"_a,
             "cells"_a.noconvert());
    py::class_<FrameBins>(module, "FrameBins", py::module_local())
        .def(py::init<const Bins&>(), "bins"_a)
        .def("deinterleave", &FrameBins::deinterleave, "store"_a, "slices"_a, "cells"_a.noconvert())
        .def("interleave", &FrameBins::interleave, "cells"_a.noconvert(), "slices"_a, "store"_a);
    module.def("write_priors", write_rows<write_priors>, "store"_a, "rows"_a);
    module.def("write_detected", write_rows<write_detected>, "store"_a, "rows"_a);
    py::class_<BasebandReader>(module, "BasebandReader", py::module_local())
        .def(py::init(&make_reader), "scrambler"_a, "stream"_a)
        .def("read", read_frames, "frames"_a, "intact"_a)
        .def("interrupt", &BasebandReader::interrupt)
        .def_readonly("flagged", &BasebandReader::flagged)
        .def_readonly("gaps", &BasebandReader::gaps)
        .def_readonly("unsupported", &BasebandReader::unsupported);
});

} // namespace
} // namespace gr::ici::bindings
