#include <gnuradio/ici/dvbt2/baseband.h>

#include <algorithm>
#include <array>
#include <utility>

namespace gr::ici {
namespace {

constexpr int header_bytes = 10, payload_bytes = 187;
constexpr int no_packet_starts = 0xffff;

// Annex F: x^8 + x^7 + x^6 + x^4 + x^2 + 1. Two bytes a step halve the chain of look-ups.
std::uint8_t crc8(const std::uint8_t* bytes, int count) {
    static constexpr auto table = [] {
        std::array<std::uint8_t, 512> steps{};
        for (int i = 0; i < 512; ++i) {
            int state = i % 256;
            for (int bit = 0; bit < 8 + 8 * (i / 256); ++bit)
                state = state << 1 ^ (state & 0x80 ? 0x1d5 : 0);
            steps[i] = state;
        }
        return steps;
    }();
    std::uint8_t crc = count % 2 ? table[bytes[0]] : 0;
    for (int i = count % 2; i < count; i += 2)
        crc = table[256 + (crc ^ bytes[i])] ^ table[bytes[i + 1]];
    return crc;
}

} // namespace

BasebandReader::BasebandReader(std::vector<std::uint8_t> scrambler, int stream)
    : scrambler_(std::move(scrambler)), frame_(scrambler_.size()), stream_(stream) {}

void BasebandReader::interrupt() {
    gaps += aligned_;
    aligned_ = false;
    pending_.clear();
}

// 5.1.7. Returns whether it is the header of a field that can be read.
bool BasebandReader::read_header() {
    const std::uint8_t* header = frame_.data();
    const auto field = [&](int at) { return header[at] << 8 | header[at + 1]; };
    const int mode = crc8(header, header_bytes - 1) ^ header[header_bytes - 1];
    const int packet_bits = field(2), field_bits = field(4), first_bit = field(7);
    const bool starts = first_bit != no_packet_starts, normal = mode == 0;
    if (mode > 1 || field_bits > 8 * (frame_bytes() - header_bytes))
        return false;
    if (const bool single_stream = header[0] & 0x20; !single_stream && header[1] != stream_) {
        interrupt(); // Signalling was missed, and another PLP lay where this one used to.
        return false;
    }
    if (field_bits == 0) { // Only padding; the other fields need not be filled in.
        field_bytes_ = 0;
        return true;
    }

    const bool has_issy = normal && header[0] & 0x08, has_null_count = header[0] & 0x04;
    const int issy_bytes = normal ? packet_bits / 8 - payload_bytes - has_null_count - 1 : 0;
    unsupported = nullptr;
    if (header[0] >> 6 != 3)
        unsupported = "a generic stream";
    else if (field_bits % 8 || (starts && first_bit % 8) || (normal && packet_bits % 8))
        unsupported = "packets that do not begin on whole bytes";
    else if (has_issy ? issy_bytes != 2 && issy_bytes != 3 : issy_bytes != 0)
        unsupported = "packets that are not 188 bytes long";
    if (unsupported) {
        interrupt();
        return false;
    }

    const int length = payload_bytes + issy_bytes + has_null_count + normal;
    // In normal mode SYNCD points at the CRC-8 of the packet before.
    const int first = (first_bit / 8 + normal) % length;
    if (length != format_.packet_bytes || normal != format_.has_crc ||
        (starts && (pending_.size() + first) % length))
        interrupt();
    format_ = {length, has_null_count, normal};
    field_bytes_ = field_bits / 8;
    if (!aligned_ && starts && first <= field_bytes_) {
        aligned_ = true;
        skip_ = first;
    }
    return true;
}

void BasebandReader::append(const std::uint8_t* sent, bool intact,
                            std::vector<std::uint8_t>& packets) {
    const int checked = format_.packet_bytes - format_.has_crc;
    intact = intact && (!format_.has_crc || crc8(sent, checked) == sent[checked]);
    for (int nulls = intact && format_.has_null_count ? sent[checked - 1] : 0; nulls; --nulls) {
        packets.insert(packets.end(), {0x47, 0x1f, 0xff, 0x10});
        packets.insert(packets.end(), payload_bytes - 3, 0xff);
    }
    packets.push_back(0x47);
    packets.insert(packets.end(), sent, sent + payload_bytes);
    if (!intact) {
        packets.end()[-payload_bytes] |= 0x80;
        ++flagged;
    }
}

void BasebandReader::read(const std::uint8_t* frame, bool intact,
                          std::vector<std::uint8_t>& packets) {
    std::transform(scrambler_.begin(), scrambler_.end(), frame, frame_.begin(),
                   [](std::uint8_t a, std::uint8_t b) { return a ^ b; });
    intact = intact && read_header();
    if (!intact && field_bytes_ == 0)
        interrupt(); // There is no telling how much it held.
    if (!aligned_)
        return;
    const std::uint8_t* next = frame_.data() + header_bytes + std::exchange(skip_, 0);
    const std::uint8_t* end = frame_.data() + header_bytes + field_bytes_;
    const std::ptrdiff_t length = format_.packet_bytes;
    while (next < end) {
        const auto count = std::min<std::ptrdiff_t>(length - pending_.size(), end - next);
        pending_intact_ = intact && (pending_intact_ || pending_.empty());
        pending_.insert(pending_.end(), next, next + count);
        next += count;
        if (std::ptrdiff_t(pending_.size()) == length) {
            append(pending_.data(), pending_intact_, packets);
            pending_.clear();
        }
    }
}

} // namespace gr::ici
