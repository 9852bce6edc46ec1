// What the UHD and SoapySDR test drivers share: files in place of the air, and faults on cue.
//
// The device's arguments are:
//   dir     a folder. rx<channel>.cf32 is played, tx<channel>.cf32 is written, and "log" gets a
//           line for each setting
//   model   whose habits to have
//   gap     AT:COUNT overflows at sample AT, and loses COUNT
//   fault   throw, hang, crash or error, joined by : to where: open, tune, start, work, stop, close
//           or events. "unplug" throws in work and then in everything. error is only for work
//   after   the samples that pass before a fault in work or events
//   pace    samples a second, as a radio's clock or link allows. Default: as fast as asked for
//   lacks   clock, pps or lo: what never locks, on a USRP
#pragma once

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <stdexcept>
#include <string>
#include <unistd.h>

class Air {
public:
    static constexpr size_t SAMPLE_BYTES = 8, CHANNELS = 2;
    enum Result { TIMEOUT = -1, OVERFLOW = -2, ERROR = -3 };

    explicit Air(std::map<std::string, std::string> arguments) : d_arguments(std::move(arguments)) {
        fault("open");
        std::sscanf(text("gap").c_str(), "%ld:%ld", &d_gap_at, &d_gap_count);
        for (const auto& [key, value] : d_arguments)
            log("argument." + key, value);
    }

    ~Air() noexcept(false) {
        for (FILE* file : d_files)
            if (file)
                std::fclose(file);
        log("closed", "yes");
        fault("close");
    }

    std::string text(const char* key) const {
        return d_arguments.count(key) ? d_arguments.at(key) : "";
    }

    double number(const char* key) const { return std::atof(text(key).c_str()); }

    void log(const std::string& key, const std::string& value) const {
        FILE* file = std::fopen((text("dir") + "/log").c_str(), "a");
        std::fprintf(file, "%s %s\n", key.c_str(), value.c_str());
        std::fclose(file);
    }

    void log(const std::string& key, double value) const { log(key, std::to_string(value)); }

    void fault(const std::string& where) {
        const std::string fault = text("fault");
        if ((where == "work" || where == "events") && position < number("after"))
            return;
        d_unplugged = d_unplugged || (fault == "unplug" && where == "work");
        if (fault == "throw:" + where || (d_unplugged && where != "close"))
            throw std::runtime_error("usb transfer failed in " + where);
        if (fault == "crash:" + where)
            std::raise(SIGSEGV);
        while (fault == "hang:" + where)
            sleep(1);
    }

    // These two return how many samples were moved, or a Result.
    long receive(void* const* buffers, size_t channels, long count) {
        if (!ready())
            return ERROR;
        if (d_gap_count && position == d_gap_at) {
            position += d_gap_count;
            return OVERFLOW;
        }
        if (d_gap_count && position < d_gap_at)
            count = std::min(count, d_gap_at - position);
        for (size_t channel = 0; channel < channels; channel++) {
            FILE* in = file("rx", channel, "rb");
            if (in && std::ftell(in) != long(position * SAMPLE_BYTES))
                std::fseek(in, position * SAMPLE_BYTES, SEEK_SET);
            count = in ? std::fread(buffers[channel], SAMPLE_BYTES, count, in) : 0;
        }
        if (!count)
            usleep(20'000);
        position += count;
        return count ? count : long(TIMEOUT);
    }

    long send(const void* const* buffers, size_t channels, long count) {
        if (!ready())
            return ERROR;
        for (size_t channel = 0; channel < channels; channel++) {
            std::fwrite(buffers[channel], SAMPLE_BYTES, count, file("tx", channel, "wb"));
            std::fflush(d_files[channel]);
        }
        position += count;
        return count;
    }

    static double now_s() {
        const auto now = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration<double>(now).count();
    }

    std::atomic<long> position = 0;

private:
    bool ready() {
        fault("work");
        if (text("fault") == "error:work" && position >= number("after")) {
            usleep(20'000);
            return false;
        }
        d_started_s = position ? d_started_s : now_s();
        while (number("pace") && now_s() < d_started_s + position / number("pace"))
            usleep(1000);
        return true;
    }

    FILE* file(const std::string& side, size_t channel, const char* mode) {
        const std::string path = text("dir") + "/" + side + std::to_string(channel) + ".cf32";
        if (!d_files[channel])
            d_files[channel] = std::fopen(path.c_str(), mode);
        return d_files[channel];
    }

    std::map<std::string, std::string> d_arguments;
    FILE* d_files[CHANNELS] = {};
    long d_gap_at = 0, d_gap_count = 0;
    double d_started_s = 0;
    std::atomic<bool> d_unplugged = false;
};
