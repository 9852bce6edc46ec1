#include <gnuradio/ici/fec/outer_decoder.h>

#include "core/simd_bytes.h"

#include <algorithm>

namespace gr::ici {
namespace {

constexpr std::uint8_t sync_byte = 0x47, inverted_sync_byte = 0xb8, error_flag = 0x80;
constexpr int group_packets = 8;  // The scrambler restarts, and the sync byte is inverted.
constexpr int branches = 12;      // Branch b of the interleaver delays its bytes by b codewords.
constexpr int padded_bytes = 256; // A codeword in whole vectors.
// Of eight. Random bits pass at one of the 1632 alignments once in 10^8 searches.
constexpr std::int8_t sync_bytes_needed = 6;

// The generator 1 + x^14 + x^15. It rests during the group's first byte only.
struct Scrambler {
    std::uint8_t bytes[group_packets * packet_bytes] = {};

    constexpr Scrambler() {
        unsigned state = 0b000000010101001;
        for (int bit = 8; bit < 8 * group_packets * packet_bytes; ++bit) {
            const unsigned next = (state >> 13 ^ state >> 14) & 1;
            state = state << 1 | next;
            bytes[bit / 8] = bytes[bit / 8] << 1 | next;
        }
    }
};
constexpr Scrambler scrambler;

constexpr struct BranchMasks {
    std::uint8_t bytes[branches][padded_bytes] = {};

    constexpr BranchMasks() {
        for (int i = 0; i < codeword_bytes; ++i)
            bytes[i % branches][i] = 0xff;
    }
} branch_masks;

bool is_sync(std::uint8_t byte) {
    return (byte == sync_byte) | (byte == inverted_sync_byte);
}

constexpr int reversed_eights(int lane) {
    return lane ^ 7;
}

// The byte that begins so many bits into this one.
std::uint8_t shifted(const std::uint8_t* byte, int bits) {
    return std::uint16_t(byte[0] << 8 | byte[1]) >> (8 - bits);
}

// The first offset, in bits, at which a group of codewords has enough sync bytes; or else -1.
// A hopeless signal asks this for every packet.
int find_sync_bytes(const std::uint8_t* bytes) {
    using simd::UnsignedBytes;
    int earliest = 8 * codeword_bytes;
    for (int first = 0; first < codeword_bytes; first += simd::vector_bytes)
#pragma GCC unroll 8
        for (int shift = 0; shift < 8; ++shift) {
            simd::Bytes count{};
            for (int packet = 0; packet < group_packets; ++packet) {
                const std::uint8_t* from = bytes + packet * codeword_bytes + first;
                UnsignedBytes byte = simd::load<UnsignedBytes>(from);
                if (shift)
                    byte = byte << shift | simd::load<UnsignedBytes>(from + 1) >> (8 - shift);
                count -= (byte == sync_byte) | (byte == inverted_sync_byte);
            }
            if (const std::uint64_t found = simd::sign_bits(count >= sync_bytes_needed))
                earliest = std::min(earliest, 8 * (first + __builtin_ctzll(found)) + shift);
        }
    return earliest < 8 * codeword_bytes ? earliest : -1;
}

} // namespace

void OuterDecoder::append(const std::uint8_t* bits, std::size_t count) {
    const std::uint8_t* const end = bits + count;
    const auto append_bit = [&] {
        bytes_[bit_count_ / 8] |= *bits++ << (7 - bit_count_ % 8);
        ++bit_count_;
    };
    bytes_.resize((bit_count_ + count + 7) / 8 + padded_bytes - codeword_bytes);
    while (bit_count_ % 8 && bits < end)
        append_bit();
    std::uint8_t* to = bytes_.data() + bit_count_ / 8;
    bit_count_ += (end - bits) / simd::vector_bytes * simd::vector_bytes;
    for (; end - bits >= simd::vector_bytes; bits += simd::vector_bytes) {
        const auto values = simd::load<simd::Bytes>(bits);
        const std::uint64_t packed =
            simd::sign_bits(-simd::shuffle<reversed_eights>(values, values));
        to =
            std::copy_n(reinterpret_cast<const std::uint8_t*>(&packed), simd::vector_bytes / 8, to);
    }
    while (bits < end)
        append_bit();
}

int OuterDecoder::count_sync_bytes() const {
    int count = 0;
    for (int packet = 0; packet < group_packets; ++packet)
        count += is_sync(bytes_[position_ + packet * codeword_bytes]);
    return count;
}

// Moves to the sync bytes if they now stand elsewhere; returns whether it moved.
bool OuterDecoder::align() {
    if (count_sync_bytes() >= sync_bytes_needed / 2)
        return false;
    const int offset = find_sync_bytes(&bytes_[position_]);
    if (offset < 0)
        return false;
    position_ += offset / 8;
    for (std::size_t i = position_; i + 1 < bytes_.size(); ++i)
        bytes_[i] = shifted(&bytes_[i], offset % 8);
    bit_count_ -= offset % 8;
    slips_ += started_;
    return true;
}

// Keeps counting through errors, and changes only if the coming sync bytes contradict the count.
void OuterDecoder::find_scrambler_phase() {
    const auto sync_ahead = [&](int packets) {
        return bytes_[position_ + packets * codeword_bytes];
    };
    if (sync_ahead((group_packets - scrambler_phase_) % group_packets) == inverted_sync_byte)
        return;
    if (started_ && count_sync_bytes() < sync_bytes_needed)
        return;
    for (int ahead = 0; ahead < group_packets; ++ahead)
        if (sync_ahead(ahead) == inverted_sync_byte)
            scrambler_phase_ = (group_packets - ahead) % group_packets;
}

bool OuterDecoder::decode_packet(std::uint8_t* packet) {
    std::uint8_t word[padded_bytes];
    for (int i = 0; i < codeword_bytes; i += simd::vector_bytes) {
        simd::Bytes gathered{};
#pragma GCC unroll 12
        for (int branch = 0; branch < branches; ++branch)
            gathered |= simd::load<simd::Bytes>(&bytes_[position_ + branch * codeword_bytes + i]) &
                        simd::load<simd::Bytes>(branch_masks.bytes[branch] + i);
        simd::store(word + i, gathered);
    }
    const int corrected = correct_codeword(word);
    // Silence decodes to zeros, which form a codeword, but one with no sync byte.
    const bool good =
        corrected >= 0 && word[0] == (scrambler_phase_ ? sync_byte : inverted_sync_byte);
    for (int i = 1; i < packet_bytes; ++i)
        packet[i] = word[i] ^ scrambler.bytes[scrambler_phase_ * packet_bytes + i];
    packet[0] = sync_byte;
    if (good)
        corrected_bits_ += corrected;
    else
        packet[1] |= error_flag;
    return good;
}

void OuterDecoder::decode(const std::uint8_t* bits, std::size_t count,
                          std::vector<std::uint8_t>& packets) {
    append(bits, count);
    while (position_ + branches * codeword_bytes <= bit_count_ / 8) {
        if (align())
            continue;
        find_scrambler_phase();
        std::uint8_t packet[packet_bytes];
        started_ |= decode_packet(packet);
        if (started_)
            packets.insert(packets.end(), packet, packet + packet_bytes);
        position_ += codeword_bytes;
        scrambler_phase_ = (scrambler_phase_ + 1) % group_packets;
    }
    bytes_.erase(bytes_.begin(), bytes_.begin() + position_);
    bit_count_ -= 8 * std::exchange(position_, 0);
}

} // namespace gr::ici
