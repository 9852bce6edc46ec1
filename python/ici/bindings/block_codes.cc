#include "binding.h"

#include <gnuradio/ici/core/parallel.h>
#include <gnuradio/ici/fec/bch.h>
#include <gnuradio/ici/fec/ldpc.h>

namespace gr::ici::bindings {
namespace {

// Calls job(index, word) for each row of `words`, on two threads and without the GIL.
template <typename T, typename Job>
void for_each_word(Output<T>& words, int length, Job job) {
    require_shape(words, "words", {any, length});
    T* first = words.mutable_data();
    const int count = words.shape(0);
    py::gil_scoped_release released;
    parallel_for(count, [&](int index) { job(index, first + py::ssize_t(index) * length); });
}

LdpcCode make_ldpc(int length, const py::list& table) {
    std::vector<std::vector<int>> rows;
    for (const py::handle row : table) {
        const auto checks = row.cast<Input<int>>();
        rows.emplace_back(checks.data(), checks.data() + checks.size());
    }
    return LdpcCode(length, rows);
}

// For each word, its iterations and its failed checks.
Output<int> decode_ldpc(const LdpcCode& code, Output<Llr> words, int iterations,
                        float least_progress) {
    require_shape(words, "words", {any, any});
    Output<int> results({words.shape(0), py::ssize_t(2)});
    auto* out = reinterpret_cast<LdpcResult*>(results.mutable_data());
    for_each_word(words, code.length(), [&](int index, Llr* word) {
        out[index] = code.decode(word, {iterations, least_progress});
    });
    return results;
}

void encode_ldpc(const LdpcCode& code, Output<Llr> words) {
    for_each_word(words, code.length(), [&](int, Llr* word) { code.encode(word); });
}

Output<int> decode_bch(const BchCode& code, Output<std::uint8_t> words) {
    require_shape(words, "words", {any, any});
    Output<int> corrected(words.shape(0));
    int* out = corrected.mutable_data();
    for_each_word(words, code.length_bytes(),
                  [&](int index, std::uint8_t* word) { out[index] = code.decode(word); });
    return corrected;
}

void encode_bch(const BchCode& code, Output<std::uint8_t> words) {
    for_each_word(words, code.length_bytes(), [&](int, std::uint8_t* word) { code.encode(word); });
}

Registration registration([](py::module_& module) {
    py::class_<LdpcCode>(module, "LdpcCode", py::module_local())
        .def(py::init(&make_ldpc), "length"_a, "table"_a)
        .def("decode", decode_ldpc, "words"_a.noconvert(), "iterations"_a, "least_progress"_a)
        .def("encode", encode_ldpc, "words"_a.noconvert());
    py::class_<BchCode>(module, "BchCode", py::module_local())
        .def(py::init<int, unsigned, int>(), "length_bytes"_a, "primitive"_a, "errors"_a)
        .def("decode", decode_bch, "words"_a.noconvert())
        .def("encode", encode_bch, "words"_a.noconvert());
});

} // namespace
} // namespace gr::ici::bindings
