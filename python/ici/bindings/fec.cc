#include "binding.h"

#include <gnuradio/ici/core/parallel.h>
#include <gnuradio/ici/fec/code_inverse.h>
#include <gnuradio/ici/fec/outer_decoder.h>
#include <gnuradio/ici/fec/trellis.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

constexpr int largest_group = 4;

CodedStream check_stream(const Input<Llr>& llrs, const Input<std::int64_t>& ranges, int margin,
                         const py::array& bits) {
    require_shape(llrs, "llrs", {any, 2});
    require_shape(ranges, "ranges", {any, 2});
    require_shape(bits, "bits", {llrs.shape(0)});
    require(margin > 0 && margin % 8 == 0, "margin must be a positive multiple of 8");
    for (py::ssize_t i = 0; i < ranges.size(); ++i)
        require(ranges.data()[i] >= 0 && ranges.data()[i] <= llrs.shape(0),
                "ranges must lie within the stream");
    return {llrs.data(), llrs.shape(0), margin};
}

// Shares the ranges between the threads, in groups large enough to fill the SIMD lanes. Calls
// decode(ranges, count, their indices).
template <typename Decode>
void for_each_group(const Input<std::int64_t>& ranges, Decode decode) {
    const int count = ranges.shape(0), group = std::clamp((count + 1) / 2, 1, largest_group);
    const auto* all = reinterpret_cast<const StepRange*>(ranges.data());
    py::gil_scoped_release released;
    const auto order = order_by_thread(count, [=](int index) {
        return all[index].first / std::max<std::int64_t>(all[index].last - all[index].first, 1);
    });
    parallel_for((count + group - 1) / group, [&](int turn) {
        const int* indices = order.data() + turn * group;
        const int size = std::min(group, count - turn * group);
        StepRange own[largest_group];
        std::transform(indices, indices + size, own, [=](int index) { return all[index]; });
        decode(own, size, indices);
    });
}

void hard(const Input<Llr>& llrs, const Input<std::int64_t>& ranges, int margin,
          Output<std::uint8_t> bits) {
    const CodedStream stream = check_stream(llrs, ranges, margin, bits);
    std::uint8_t* out = bits.mutable_data();
    for_each_group(ranges, [&](const StepRange* group, int count, const int*) {
        decode_hard(stream, group, count, out);
    });
}

Output<float> soft(const Input<Llr>& llrs, const Input<std::int64_t>& ranges, int margin,
                   Output<std::uint8_t> bits, Output<Llr> posterior) {
    const CodedStream stream = check_stream(llrs, ranges, margin, bits);
    require_shape(posterior, "posterior", {llrs.shape(0), 2});
    Output<float> expected_errors(ranges.shape(0));
    std::uint8_t* out = bits.mutable_data();
    Llr* soft_out = posterior.mutable_data();
    float* errors = expected_errors.mutable_data();
    for_each_group(ranges, [&](const StepRange* group, int count, const int* indices) {
        float found[largest_group];
        decode_soft(stream, group, count, out, soft_out, found);
        for (int i = 0; i < count; ++i)
            errors[indices[i]] = found[i];
    });
    return expected_errors;
}

CodeInverse make_inverse(const Input<std::uint8_t>& sent) {
    require_shape(sent, "sent", {any, 2});
    require(sent.size() > 0, "sent must hold one puncturing period");
    return CodeInverse(sent.data(), sent.shape(0));
}

Output<bool> invert(const CodeInverse& inverse, const Input<Llr>& llrs,
                    const Input<std::int64_t>& ranges, int margin, Output<std::uint8_t> bits) {
    const CodedStream stream = check_stream(llrs, ranges, margin, bits);
    Output<bool> error_free(ranges.shape(0));
    bool* found = error_free.mutable_data();
    std::uint8_t* out = bits.mutable_data();
    for_each_group(ranges, [&](const StepRange* group, int count, const int* indices) {
        for (int i = 0; i < count; ++i)
            found[indices[i]] =
                group[i].first < group[i].last && inverse.decode(stream, group[i], out);
    });
    return error_free;
}

Output<std::uint8_t> decode_packets(OuterDecoder& decoder, const py::args& parts) {
    std::vector<std::uint8_t> packets;
    for (const py::handle part : parts) {
        const auto bits = part.cast<Input<std::uint8_t>>();
        py::gil_scoped_release released;
        decoder.decode(bits.data(), bits.size(), packets);
    }
    return Output<std::uint8_t>(
        {py::ssize_t(packets.size() / packet_bytes), py::ssize_t(packet_bytes)}, packets.data());
}

Registration registration([](py::module_& module) {
    module.attr("LLR_UNITS_PER_NAT") = llr_units_per_nat;
    module.attr("LLR_LIMIT") = llr_limit;
    module.def("decode_hard", hard, "llrs"_a, "ranges"_a, "margin"_a, "bits"_a.noconvert());
    module.def("decode_soft", soft, "llrs"_a, "ranges"_a, "margin"_a, "bits"_a.noconvert(),
               "posterior"_a.noconvert());
    py::class_<CodeInverse>(module, "CodeInverse", py::module_local())
        .def(py::init(&make_inverse), "sent"_a)
        .def("decode", invert, "llrs"_a, "ranges"_a, "margin"_a, "bits"_a.noconvert());
    py::class_<OuterDecoder>(module, "OuterDecoder", py::module_local())
        .def(py::init())
        .def("decode", decode_packets, "Takes arrays of bits, one after the other.")
        .def_property_readonly("corrected_bits", &OuterDecoder::corrected_bits)
        .def_property_readonly("slips", &OuterDecoder::slips);
});

} // namespace
} // namespace gr::ici::bindings
