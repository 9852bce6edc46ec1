// From baseband frames to transport packets (EN 302 755, 5.1), in normal and high-efficiency mode.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

class BasebandReader {
public:
    // `scrambler` holds the sequence for one frame. Frames of any other input stream are dropped.
    BasebandReader(std::vector<std::uint8_t> scrambler, int stream);

    int frame_bytes() const { return scrambler_.size(); }

    // Takes a scrambled frame, and appends the packets that it completes, with any deleted null
    // packets. A frame that is not `intact` is taken to be like the last, and whatever touches it
    // carries the transport error flag. Before the first intact frame nothing is appended.
    void read(const std::uint8_t* frame, bool intact, std::vector<std::uint8_t>& packets);

    // Frames are missing here.
    void interrupt();

    std::int64_t flagged = 0;
    std::int64_t gaps = 0;             // How often packets were lost without a flag.
    const char* unsupported = nullptr; // What the latest header announced that cannot be read.

private:
    // A packet is sent as its 187 bytes, then any of ISSY, the null packet count and CRC-8.
    struct Format {
        int packet_bytes = 0;
        bool has_null_count = false, has_crc = false;
    };

    bool read_header();
    void append(const std::uint8_t* sent, bool intact, std::vector<std::uint8_t>& packets);

    std::vector<std::uint8_t> scrambler_, frame_;
    int stream_;
    Format format_;
    int field_bytes_ = 0;
    bool aligned_ = false;
    int skip_ = 0;                      // Bytes of the field before the first packet that is read.
    std::vector<std::uint8_t> pending_; // The start of a packet.
    bool pending_intact_ = true;
};

} // namespace gr::ici
