// DVB's outer code (EN 300 744, 4.3.1 and 4.3.2): packet sync, deinterleaving, Reed-Solomon
// decoding and descrambling.
#pragma once

#include <gnuradio/ici/fec/reed_solomon.h>

namespace gr::ici {

class OuterDecoder {
public:
    // Takes bits, one a byte, in any alignment, and appends whole transport packets. From the
    // first packet that can be corrected, those that cannot carry the transport error flag.
    void decode(const std::uint8_t* bits, std::size_t count, std::vector<std::uint8_t>& packets);

    std::int64_t corrected_bits() const { return corrected_bits_; }
    // How often the packets moved in the bit stream, as when symbols go missing.
    int slips() const { return slips_; }

private:
    void append(const std::uint8_t* bits, std::size_t count);
    int count_sync_bytes() const;
    bool align();
    void find_scrambler_phase();
    bool decode_packet(std::uint8_t* packet);

    std::vector<std::uint8_t> bytes_; // In step with the packets', and then zeros.
    std::size_t bit_count_ = 0;
    std::size_t position_ = 0; // Of the next sync byte.
    int scrambler_phase_ = 0;  // The next packet's place in its group of eight.
    bool started_ = false;
    std::int64_t corrected_bits_ = 0;
    int slips_ = 0;
};

} // namespace gr::ici
