// Our own because libfec takes 110 us for the packets of one clean 8K symbol, which is as much
// as all of that symbol's other stages.
#include <gnuradio/ici/fec/reed_solomon.h>

#include <array>

namespace gr::ici {
namespace {

using Byte = std::uint8_t;
using Remainder = unsigned __int128; // The coefficient of x^i in byte i.

constexpr int parity_bytes = codeword_bytes - packet_bytes;
constexpr int max_errors = parity_bytes / 2;
constexpr int stride = 4; // Bytes divided at once, since each step waits for a table.
static_assert(codeword_bytes % stride == 0);
using Polynomial = std::array<Byte, parity_bytes + 1>; // Lowest degree first.

// GF(256) with x^8 + x^4 + x^3 + x^2 + 1. The logarithm of 0 points into a run of zeros.
struct Field {
    static constexpr int log_zero = 510;
    Byte power[2 * log_zero + 1] = {};
    std::uint16_t log[256] = {log_zero};
    Remainder reduced[stride][256] = {}; // [j][b] is b x^(16 + j) modulo the generator.

    constexpr Byte times(Byte a, Byte b) const { return power[log[a] + log[b]]; }
    constexpr Byte over(Byte a, Byte b) const { return power[log[a] + 255 - log[b]]; }

    constexpr Field() {
        for (int i = 0, x = 1; i < 255; ++i, x = x << 1 ^ (x & 0x80 ? 0x11d : 0)) {
            power[i] = power[i + 255] = x;
            log[x] = i;
        }
        Byte generator[parity_bytes + 1] = {1};
        for (int root = 0; root < parity_bytes; ++root)
            for (int i = root + 1; i >= 0; --i)
                generator[i] = times(generator[i], power[root]) ^ (i ? generator[i - 1] : 0);
        for (int factor = 0; factor < 256; ++factor)
            for (int i = 0; i < parity_bytes; ++i)
                reduced[0][factor] |= Remainder(times(generator[i], factor)) << 8 * i;
        for (int j = 1; j < stride; ++j)
            for (int factor = 0; factor < 256; ++factor) {
                const Remainder lower = reduced[j - 1][factor];
                reduced[j][factor] = lower << 8 ^ reduced[0][Byte(lower >> 120)];
            }
    }

    // The polynomial's value at alpha^exponent.
    Byte evaluate(const Polynomial& polynomial, int degree, int exponent) const {
        Byte value = 0;
        for (int i = 0; i <= degree; ++i)
            value ^= power[log[polynomial[i]] + unsigned(i * exponent) % 255];
        return value;
    }
};
constexpr Field field;

// Berlekamp and Massey's algorithm; returns the locator's degree.
int find_locator(const Polynomial& syndromes, Polynomial& locator) {
    Polynomial previous{1};
    locator = {1};
    Byte previous_discrepancy = 1;
    int degree = 0;
    for (int n = 0, shift = 1; n < parity_bytes; ++n, ++shift) {
        Byte discrepancy = 0;
        for (int i = 0; i <= degree; ++i)
            discrepancy ^= field.times(locator[i], syndromes[n - i]);
        if (!discrepancy)
            continue;
        const Polynomial before = locator;
        const Byte scale = field.over(discrepancy, previous_discrepancy);
        for (int i = shift; i <= parity_bytes; ++i)
            locator[i] ^= field.times(scale, previous[i - shift]);
        if (2 * degree <= n) {
            degree = n + 1 - degree;
            previous = before;
            previous_discrepancy = discrepancy;
            shift = 0;
        }
    }
    return degree;
}

} // namespace

int correct_codeword(std::uint8_t* word) {
    Remainder remainder = 0;
    for (int i = 0; i < codeword_bytes; i += stride) {
        const std::uint32_t overflow = remainder >> (128 - 8 * stride);
        std::uint32_t next = 0;
        for (int j = 0; j < stride; ++j)
            next = next << 8 | word[i + j];
        remainder = remainder << 8 * stride | next;
        for (int j = 0; j < stride; ++j)
            remainder ^= field.reduced[j][Byte(overflow >> 8 * j)];
    }
    if (!remainder)
        return 0;

    // The remainder has the word's syndromes, in 16 terms instead of 204.
    Polynomial short_word{}, syndromes{}, locator, evaluator{}, derivative{};
    for (int i = 0; i < parity_bytes; ++i)
        short_word[i] = Byte(remainder >> 8 * i);
    for (int i = 0; i < parity_bytes; ++i)
        syndromes[i] = field.evaluate(short_word, parity_bytes - 1, i);
    const int errors = find_locator(syndromes, locator);
    if (errors > max_errors)
        return -1;

    int places[max_errors], found = 0; // As powers of x.
    for (int place = 0; place < codeword_bytes && found < errors; ++place)
        if (!field.evaluate(locator, errors, 255 - place))
            places[found++] = place;
    if (found < errors)
        return -1;

    // Forney's formula.
    for (int i = 0; i < errors; ++i) {
        for (int j = 0; j <= i; ++j)
            evaluator[i] ^= field.times(locator[j], syndromes[i - j]);
        derivative[i] = i % 2 ? 0 : locator[i + 1];
    }
    int bits = 0;
    for (int i = 0; i < errors; ++i) {
        const int inverse = 255 - places[i];
        const Byte ratio = field.over(field.evaluate(evaluator, errors - 1, inverse),
                                      field.evaluate(derivative, errors - 1, inverse));
        const Byte error = field.times(ratio, field.power[places[i]]);
        word[codeword_bytes - 1 - places[i]] ^= error;
        bits += __builtin_popcount(error);
    }
    return bits;
}

} // namespace gr::ici
