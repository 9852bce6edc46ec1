// A UHD device of type=icifile, which the real multi_usrp and gr-uhd drive. See air.h.
//
// model is b210 (the default), whose clock follows the rate, or n210 or x310, which divide a fixed
// one. boards is their number; underflows is how many a transmitter reports.

#include "air.h"

#include <cmath>
#include <uhd/device.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/subdev_spec.hpp>

namespace {

using std::string;
using Names = std::vector<string>;
constexpr size_t PACKET_SAMPLES = 2040;
constexpr double MOST_GAIN_DB = 76;
constexpr double FIRST_TIME_S = 0.9; // So that time stamps soon carry into the seconds.

struct Receiver : uhd::rx_streamer {
    Receiver(Air& air, size_t channels, double rate) : air(air), channels(channels), rate(rate) {}
    size_t get_num_channels() const override { return channels; }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
        air.fault(command.stream_mode == command.STREAM_MODE_STOP_CONTINUOUS ? "stop" : "start");
    }

    size_t recv(const buffs_type& buffers, size_t count, uhd::rx_metadata_t& metadata,
                double timeout, bool one_packet) override {
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(air.position, rate) + FIRST_TIME_S;
        count = one_packet ? std::min(count, PACKET_SAMPLES) : count;
        // gr-uhd empties a stopped radio with a timeout of zero.
        const long result = timeout ? air.receive(&buffers[0], channels, count) : Air::TIMEOUT;
        metadata.error_code = result >= 0               ? metadata.ERROR_CODE_NONE
                              : result == Air::TIMEOUT  ? metadata.ERROR_CODE_TIMEOUT
                              : result == Air::OVERFLOW ? metadata.ERROR_CODE_OVERFLOW
                                                        : metadata.ERROR_CODE_BAD_PACKET;
        return std::max(result, 0L);
    }

    Air& air;
    size_t channels;
    double rate;
};

struct Transmitter : uhd::tx_streamer {
    Transmitter(Air& air, size_t channels) : air(air), channels(channels) {}
    size_t get_num_channels() const override { return channels; }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }

    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& metadata,
                double) override {
        if (!count) {
            air.fault(metadata.end_of_burst ? "stop" : "start");
            return 0;
        }
        if (metadata.start_of_burst) // Its first sample, its time, and the time now.
            air.log("burst",
                    std::to_string(air.position) + " " +
                        (metadata.has_time_spec ? std::to_string(metadata.time_spec.get_real_secs())
                                                : "nan") +
                        " " + std::to_string(Air::now_s()));
        const long sent = std::max(air.send(&buffers[0], channels, count), 0L);
        if (metadata.end_of_burst)
            air.log("burst_end", air.position);
        return sent;
    }

    bool recv_async_msg(uhd::async_metadata_t& metadata, double) override {
        air.fault("events");
        metadata = {};
        metadata.event_code = metadata.EVENT_CODE_UNDERFLOW;
        return underflows++ < air.number("underflows");
    }

    Air& air;
    size_t channels;
    long underflows = 0;
};

class FileUsrp : public uhd::device {
public:
    explicit FileUsrp(const uhd::device_addr_t& address) : d_air(new Air(arguments(address))) {
        const string model = d_air->text("model");
        d_fixed_clock = model == "n210" ? 100e6 : model == "x310" ? 200e6 : 0;
        _type = USRP;
        _tree = uhd::property_tree::make();
        for (int board = 0; board < std::max(d_air->number("boards"), 1.0); board++)
            add_board(std::to_string(board));
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override {
        return std::make_shared<Receiver>(*d_air, args.channels.size(), d_rate);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override {
        return std::make_shared<Transmitter>(*d_air, args.channels.size());
    }

    bool recv_async_msg(uhd::async_metadata_t&, double) override { return false; }

private:
    static std::map<string, string> arguments(const uhd::device_addr_t& address) {
        std::map<string, string> all;
        for (const string& key : address.keys())
            all[key] = address[key];
        return all;
    }

    // A value that is logged whenever it is set.
    template <typename T>
    uhd::property<T>& setting(const string& path, const string& key, T first) {
        return _tree->create<T>(path).set(first).add_coerced_subscriber(
            [this, key](const T& value) { d_air->log(key, value); });
    }

    void ranged(const string& path, const string& key, double low, double high, double first) {
        const uhd::meta_range_t range(low, high, high == MOST_GAIN_DB); // A gain needs a step.
        _tree->create<uhd::meta_range_t>(path + "/range").set(range);
        _tree->create<double>(path + "/value")
            .set_coercer([range](double value) { return range.clip(value); })
            .set(first)
            .add_coerced_subscriber([this, key](double value) { d_air->log(key, value); });
    }

    void choice(const string& path, const string& key, const Names& names) {
        _tree->create<Names>(path + "/options").set(names);
        setting<string>(path + "/value", key, names[0]);
    }

    void sensor(const string& path, bool value) {
        _tree->create<uhd::sensor_value_t>(path).set({"Lock", value, "locked", "unlocked"});
    }

    void add_board(const string& board) {
        const string root = "/mboards/" + board, lacks = d_air->text("lacks");
        _tree->create<double>(root + "/tick_rate").set_publisher([this] {
            return d_fixed_clock ? d_fixed_clock : 4 * d_rate;
        });
        choice(root + "/clock_source", "clock" + board, {"internal", "external", "mimo"});
        choice(root + "/time_source", "time" + board, {"none", "external", "mimo"});
        sensor(root + "/sensors/ref_locked", lacks != "clock");
        sensor(root + "/sensors/mimo_locked", lacks != "clock");
        for (const string name : {"now", "pps"})
            _tree->create<uhd::time_spec_t>(root + "/time/" + name)
                .set_publisher([=] { return name == "pps" && lacks == "pps" ? 0 : Air::now_s(); })
                .add_coerced_subscriber([=](const auto&) { d_air->log("time_set", name); });
        // An N210 has one channel, so a pair gives two.
        const string spec = d_air->text("model") == "n210" ? "A:A" : "A:A A:B";
        for (const string side : {"rx", "tx"}) {
            _tree->create<uhd::usrp::subdev_spec_t>(root + "/" + side + "_subdev_spec")
                .set(spec)
                .add_coerced_subscriber(
                    [this](const auto& chosen) { d_air->log("subdevice", chosen.to_string()); });
            _tree->create<double>(root + "/" + side + "_codecs/A/gains");
            for (const int index : {0, 1}) {
                const string key = "." + board + char('A' + index);
                add_converter(root + "/" + side + "_dsps/" + std::to_string(index), key);
                add_front_end(root + "/dboards/A/" + side + "_frontends/" + char('A' + index), key);
            }
        }
    }

    void add_converter(const string& path, const string& key) {
        _tree->create<double>(path + "/rate/value")
            .set_coercer([this](double rate) { return d_rate = coerced(rate); })
            .set(1e6)
            .add_coerced_subscriber([this](double rate) { d_air->log("rate", rate); });
        ranged(path + "/freq", "shift" + key, -18e6, 18e6, 0);
    }

    void add_front_end(const string& path, const string& key) {
        ranged(path + "/freq", "oscillator" + key, 70e6, 6e9, 100e6);
        _tree->access<double>(path + "/freq/value").add_coerced_subscriber([this](double) {
            d_air->fault("tune");
        });
        const double widest = d_fixed_clock ? 40e6 : 56e6;
        ranged(path + "/bandwidth", "filter" + key, d_fixed_clock ? widest : 200e3, widest, widest);
        ranged(path + "/gains/PGA", "PGA" + key, 0, MOST_GAIN_DB, 0);
        choice(path + "/antenna", "port" + key, {"TX/RX", "RX2"});
        sensor(path + "/sensors/lo_locked", d_air->text("lacks") != "lo");
        if (!d_fixed_clock)
            setting<bool>(path + "/gain/agc/enable", "agc" + key, false);
    }

    // The CIC filter divides by at most 128, and each half-band filter by 2.
    double coerced(double rate) const {
        if (!d_fixed_clock)
            return rate;
        const double wanted = std::min(std::max(d_fixed_clock / rate, 4.0), 512.0);
        const double step = wanted > 256 ? 4 : wanted > 128 ? 2 : 1;
        return d_fixed_clock / (step * std::round(wanted / step));
    }

    std::unique_ptr<Air> d_air;
    double d_fixed_clock = 0, d_rate = 1e6;
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint) {
    const bool ours = hint.get("type", "") == "icifile" && hint.get("model", "") != "absent";
    return ours ? uhd::device_addrs_t{hint} : uhd::device_addrs_t{};
}

uhd::device::sptr make(const uhd::device_addr_t& address) {
    return std::make_shared<FileUsrp>(address);
}

const bool registered = (uhd::device::register_device(find, make, uhd::device::USRP), true);

} // namespace
