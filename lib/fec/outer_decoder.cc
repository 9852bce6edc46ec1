#include <gnuradio/ici/fec/outer_decoder.h>

#include <cstring>

namespace gr::ici {
namespace {

constexpr std::uint8_t sync_byte = 0x47, inverted_sync_byte = 0xb8, error_flag = 0x80;
constexpr int group_packets = 8; // The scrambler restarts, and the sync byte is inverted.
constexpr int branches = 12;     // Branch b of the interleaver delays its bytes by b codewords.
constexpr std::size_t codeword_bits = 8 * codeword_bytes;
// Of eight. Random bits pass at one of the 1632 alignments once in 10^8 searches.
constexpr int sync_bytes_needed = 6;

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

} // namespace

std::uint8_t OuterDecoder::byte_at(std::size_t bit) const {
    std::uint64_t spread;
    std::memcpy(&spread, bits_.data() + bit, sizeof spread);
    return spread * 0x8040201008040201u >> 56; // Gathers the eight bits in the top byte.
}

int OuterDecoder::count_sync_bytes(std::size_t bit) const {
    int count = 0;
    for (int packet = 0; packet < group_packets; ++packet) {
        const std::uint8_t byte = byte_at(bit + packet * codeword_bits);
        count += byte == sync_byte || byte == inverted_sync_byte;
    }
    return count;
}

// Moves to the sync bytes if they now stand elsewhere; returns whether it moved.
bool OuterDecoder::align() {
    if (count_sync_bytes(position_) >= sync_bytes_needed / 2)
        return false;
    // count_sync_bytes at every offset, in a form that the compiler can vectorize.
    std::uint8_t counts[codeword_bits] = {};
    for (int packet = 0; packet < group_packets; ++packet) {
        const std::uint8_t* b = bits_.data() + position_ + packet * codeword_bits;
        for (std::size_t i = 0; i < codeword_bits; ++i) {
            std::uint8_t all = 1;
#pragma GCC unroll 7
            for (int bit = 1; bit < 8; ++bit)
                all &= b[i] ^ b[i + bit] ^ (inverted_sync_byte >> (7 - bit) & 1);
            counts[i] += all;
        }
    }
    for (std::size_t offset = 1; offset < codeword_bits; ++offset)
        if (counts[offset] >= sync_bytes_needed) {
            position_ += offset;
            slips_ += started_;
            return true;
        }
    return false;
}

// Keeps counting through errors, and changes only if the coming sync bytes contradict the count.
void OuterDecoder::find_scrambler_phase() {
    const auto sync_ahead = [&](int packets) {
        return byte_at(position_ + packets * codeword_bits);
    };
    if (sync_ahead((group_packets - scrambler_phase_) % group_packets) == inverted_sync_byte)
        return;
    if (started_ && count_sync_bytes(position_) < sync_bytes_needed)
        return;
    for (int ahead = 0; ahead < group_packets; ++ahead)
        if (sync_ahead(ahead) == inverted_sync_byte)
            scrambler_phase_ = (group_packets - ahead) % group_packets;
}

bool OuterDecoder::decode_packet(std::uint8_t* packet) {
    std::uint8_t word[codeword_bytes];
    for (int branch = 0; branch < branches; ++branch)
        for (int i = branch; i < codeword_bytes; i += branches)
            word[i] = byte_at(position_ + 8 * i + branch * codeword_bits);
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
    bits_.insert(bits_.end(), bits, bits + count);
    while (position_ + branches * codeword_bits <= bits_.size()) {
        if (align())
            continue;
        find_scrambler_phase();
        std::uint8_t packet[packet_bytes];
        started_ |= decode_packet(packet);
        if (started_)
            packets.insert(packets.end(), packet, packet + packet_bytes);
        position_ += codeword_bits;
        scrambler_phase_ = (scrambler_phase_ + 1) % group_packets;
    }
    bits_.erase(bits_.begin(), bits_.begin() + position_);
    position_ = 0;
}

} // namespace gr::ici
