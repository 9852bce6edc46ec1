// A word without errors costs one division, four bytes at a time. Only the others meet the field.
#include <gnuradio/ici/fec/bch.h>

#include <stdexcept>
#include <utility>

namespace gr::ici {
namespace {

using Words = std::array<std::uint64_t, 3>;

inline Words shifted(const Words& x, int bits) {
    return {x[0] << bits | x[1] >> (64 - bits), x[1] << bits | x[2] >> (64 - bits), x[2] << bits};
}

inline Words operator^(const Words& a, const Words& b) {
    return {a[0] ^ b[0], a[1] ^ b[1], a[2] ^ b[2]};
}

} // namespace

BchCode::BchCode(int length_bytes, unsigned primitive, int errors)
    : length_bytes_(length_bytes), errors_(errors) {
    if (primitive < 8 || primitive >> 17 || errors < 1 || errors > 64)
        throw std::invalid_argument("the field may have 3 to 16 bits, and errors be 1 to 64");
    const int field_bits = 31 - __builtin_clz(primitive);
    order_ = (1 << field_bits) - 1;
    powers_.resize(order_);
    logs_.resize(order_ + 1);
    unsigned element = 1;
    for (int power = 0; power < order_; ++power) {
        powers_[power] = element;
        logs_[element] = power;
        element = element << 1 ^ (element >> (field_bits - 1) ? primitive : 0);
    }
    if (element != 1 || logs_[1] != 0)
        throw std::invalid_argument("the polynomial is not primitive");

    std::vector<unsigned> generator{1}; // Highest power first.
    std::vector<bool> is_root(order_);
    for (int first = 1; first < 2 * errors; first += 2)
        for (int root = first % order_; !is_root[root]; root = 2 * root % order_) {
            is_root[root] = true;
            generator.push_back(0);
            for (int i = generator.size() - 1; i > 0; --i)
                generator[i] ^= multiply(generator[i - 1], powers_[root]);
        }
    const int parity_bits = generator.size() - 1;
    parity_bytes_ = parity_bits / 8;
    if (parity_bits % 8 || parity_bits > 192 || length_bytes <= parity_bytes_ ||
        length_bytes > order_ / 8)
        throw std::invalid_argument("the parity must be 1 to 24 whole bytes, and the word longer "
                                    "than that but shorter than the field");
    Remainder feedback{};
    for (int i = 0; i < parity_bits; ++i)
        feedback[i / 64] |= std::uint64_t(generator[i + 1]) << (63 - i % 64);
    steps_.resize(4 * 256);
    for (std::uint64_t value = 0; value < 256; ++value) {
        Remainder state{value << 56, 0, 0};
        for (int byte = 0; byte < 4; ++byte) {
            for (int bit = 0; bit < 8; ++bit)
                state = shifted(state, 1) ^ (state[0] >> 63 ? feedback : Remainder{});
            steps_[256 * byte + value] = state;
        }
    }
}

unsigned BchCode::multiply(unsigned a, unsigned b) const {
    return a && b ? powers_[(logs_[a] + logs_[b]) % order_] : 0;
}

BchCode::Remainder BchCode::parity_of(const std::uint8_t* message) const {
    const Remainder* steps = steps_.data();
    const std::uint8_t* end = message + message_bytes();
    Remainder state{};
    for (; end - message >= 4; message += 4) {
        const auto step = [&](int i) -> const Remainder& {
            return steps[256 * (3 - i) + (std::uint8_t(state[0] >> (56 - 8 * i)) ^ message[i])];
        };
        state = (shifted(state, 32) ^ step(0)) ^ (step(1) ^ step(2)) ^ step(3);
    }
    for (; message < end; ++message)
        state = shifted(state, 8) ^ steps[state[0] >> 56 ^ *message];
    return state;
}

void BchCode::encode(std::uint8_t* word) const {
    const Remainder parity = parity_of(word);
    for (int i = 0; i < parity_bytes_; ++i)
        word[message_bytes() + i] = parity[i / 8] >> (56 - 8 * (i % 8));
}

// Berlekamp and Massey's algorithm. Lowest power first; there is one term more than errors.
std::vector<unsigned> BchCode::error_locator(const Remainder& remainder) const {
    const int count = 2 * errors_, parity_bits = 8 * parity_bytes_;
    std::vector<unsigned> syndromes(count), locator(count + 1), previous(count + 1);
    for (int i = 0; i < parity_bits; ++i)
        if (remainder[i / 64] >> (63 - i % 64) & 1)
            for (int j = 0; j < count; ++j)
                syndromes[j] ^= powers_[(j + 1) * (parity_bits - 1 - i) % order_];

    locator[0] = previous[0] = 1;
    int degree = 0, age = 1;
    unsigned previous_discrepancy = 1;
    for (int n = 0; n < count; ++n, ++age) {
        unsigned discrepancy = 0;
        for (int i = 0; i <= degree; ++i)
            discrepancy ^= multiply(locator[i], syndromes[n - i]);
        if (!discrepancy)
            continue;
        const unsigned scale =
            powers_[(logs_[discrepancy] + order_ - logs_[previous_discrepancy]) % order_];
        std::vector<unsigned> before = locator;
        for (int i = age; i <= count; ++i)
            locator[i] ^= multiply(scale, previous[i - age]);
        if (2 * degree <= n) {
            degree = n + 1 - degree;
            previous = std::move(before);
            previous_discrepancy = discrepancy;
            age = 0;
        }
    }
    locator.resize(degree + 1);
    return locator;
}

int BchCode::decode(std::uint8_t* word) const {
    Remainder remainder = parity_of(word);
    for (int i = 0; i < parity_bytes_; ++i)
        remainder[i / 8] ^= std::uint64_t(word[message_bytes() + i]) << (56 - 8 * (i % 8));
    if (remainder == Remainder{})
        return 0;
    const std::vector<unsigned> locator = error_locator(remainder);
    const int errors = locator.size() - 1;
    if (errors > errors_)
        return -1;

    // Chien's search, from the last bit to the first.
    struct Term {
        int log, power;
    };
    std::vector<Term> terms;
    for (int power = 1; power <= errors; ++power)
        if (locator[power])
            terms.push_back({logs_[locator[power]], power});
    std::vector<int> wrong;
    for (int bit = 8 * length_bytes_ - 1; bit >= 0 && int(wrong.size()) < errors; --bit) {
        unsigned value = 1;
        for (Term& term : terms) {
            value ^= powers_[term.log];
            term.log += (term.log < term.power ? order_ : 0) - term.power;
        }
        if (!value)
            wrong.push_back(bit);
    }
    if (int(wrong.size()) < errors)
        return -1;
    for (const int bit : wrong)
        word[bit / 8] ^= 0x80 >> bit % 8;
    return errors;
}

} // namespace gr::ici
