// A SoapySDR device of driver=icifile, which the real gr-soapy drives. See air.h.
//
// Each model lists the rates and gain elements that its driver does. The overall gain is left to
// SoapySDR.

#include "air.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <memory>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using std::string;
using Names = std::vector<string>;

struct Model {
    RangeList rates;
    std::vector<std::pair<string, Range>> gains;
    Names ports = {"RX"};
    bool full = false; // With two channels, time stamps, a digital tuner and a reference input.
};

Model model_named(const string& name, bool transmit) {
    if (name == "hackrf") {
        Model model{{}, {{"VGA", {0, 47, 1}}, {"AMP", {0, 14, 14}}}};
        if (!transmit)
            model.gains = {{"LNA", {0, 40, 8}}, model.gains[1], {"VGA", {0, 62, 2}}};
        for (double rate = 1e6; rate <= 20e6; rate += 1e6)
            model.rates.emplace_back(rate, rate);
        return model;
    }
    if (name == "airspy")
        return {{{2.5e6, 2.5e6}, {10e6, 10e6}},
                {{"LNA", {0, 15}}, {"MIX", {0, 15}}, {"VGA", {0, 15}}}};
    if (name == "sdrplay")
        return {{{2e6, 10.66e6}}, {{"IFGR", {20, 59}}, {"RFGR", {0, 9}}}};
    if (name == "adalm")
        return {{{65105, 61.44e6}}, {{"PGA", {0, 73}}}, {"A_BALANCED"}};
    if (name == "rtl")
        return {{{900001, 3.2e6}}, {{"TUNER", {0, 49.6}}}};
    return {{{1e5, 61.44e6}}, {{"LNA", {0, 30}}, {"PGA", {0, 30}}}, {"L", "H"}, true};
}

class FileRadio : public SoapySDR::Device {
public:
    explicit FileRadio(const Kwargs& arguments) : d_air(new Air(arguments)) {}

    size_t getNumChannels(int) const override { return model().full ? 2 : 1; }
    bool hasHardwareTime(const string&) const override { return model().full; }
    Names listAntennas(int, size_t) const override { return model().ports; }
    void setAntenna(int, size_t, const string& name) override { d_air->log("port", name); }

    void setFrontendMapping(int, const string& spec) override { d_air->log("subdevice", spec); }
    string getFrontendMapping(int) const override { return model().full ? "set" : ""; }
    Names listClockSources() const override { return sources(); }
    Names listTimeSources() const override { return sources(); }
    void setClockSource(const string& name) override { d_air->log("clock", name); }
    void setTimeSource(const string& name) override { d_air->log("time", name); }

    RangeList getSampleRateRange(int, size_t) const override { return model().rates; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    void setSampleRate(int, size_t, double rate) override { d_air->log("rate", d_rate = rate); }
    RangeList getBandwidthRange(int, size_t) const override { return {{1.5e6, 28.5e6, 3e6}}; }
    void setBandwidth(int, size_t, double width) override { d_air->log("filter", width); }

    Names listFrequencies(int, size_t) const override {
        return model().full ? Names{"RF", "BB"} : Names{"RF"};
    }

    RangeList getFrequencyRange(int, size_t, const string& name) const override {
        return {name == "RF" ? Range(24e6, 1.8e9) : Range(-10e6, 10e6)};
    }

    void setFrequency(int, size_t, const string& name, double frequency, const Kwargs&) override {
        d_air->fault("tune");
        d_air->log(name, d_tuning[name] = frequency);
    }

    double getFrequency(int, size_t, const string& name) const override { return d_tuning[name]; }

    Names listGains(int direction, size_t) const override {
        Names names;
        for (const auto& gain : model(direction).gains)
            names.push_back(gain.first);
        return names;
    }

    Range getGainRange(int direction, size_t, const string& name) const override {
        for (const auto& gain : model(direction).gains)
            if (gain.first == name)
                return gain.second;
        throw std::runtime_error("no gain " + name);
    }

    void setGain(int, size_t, const string& name, double gain) override { d_air->log(name, gain); }
    bool hasGainMode(int, size_t) const override { return d_air->text("model") != "hackrf"; }
    void setGainMode(int, size_t, bool automatic) override { d_air->log("agc", automatic); }

    SoapySDR::Stream* setupStream(int, const string&, const std::vector<size_t>& channels,
                                  const Kwargs&) override {
        d_channels = channels.size();
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    size_t getStreamMTU(SoapySDR::Stream*) const override { return 1 << 14; }

    int activateStream(SoapySDR::Stream*, int, long long, size_t) override {
        d_air->fault("start");
        return 0;
    }

    int deactivateStream(SoapySDR::Stream*, int, long long) override {
        d_air->fault("stop");
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long& time_ns,
                   long) override {
        time_ns = 1e9 * d_air->position / d_rate;
        return code(d_air->receive(buffers, d_channels, count));
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override {
        return code(d_air->send(buffers, d_channels, count));
    }

private:
    Model model(int direction = SOAPY_SDR_RX) const {
        return model_named(d_air->text("model"), direction == SOAPY_SDR_TX);
    }

    Names sources() const { return model().full ? Names{"internal", "external"} : Names{}; }

    static int code(long result) {
        return result == Air::TIMEOUT    ? SOAPY_SDR_TIMEOUT
               : result == Air::OVERFLOW ? SOAPY_SDR_OVERFLOW
               : result == Air::ERROR    ? SOAPY_SDR_STREAM_ERROR
                                         : result;
    }

    std::unique_ptr<Air> d_air;
    mutable std::map<string, double> d_tuning;
    double d_rate = 1e6;
    size_t d_channels = 0;
};

SoapySDR::KwargsList find(const Kwargs& hint) {
    const bool ours = hint.count("driver") && hint.at("driver") == "icifile";
    const bool absent = hint.count("model") && hint.at("model") == "absent";
    return ours && !absent ? SoapySDR::KwargsList{hint} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& arguments) {
    if (find(arguments).empty())
        throw std::runtime_error("no such radio");
    return new FileRadio(arguments);
}

const SoapySDR::Registry registered("icifile", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
