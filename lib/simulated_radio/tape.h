// The air in files, for a receiver in another process: STEM.0.cf32, STEM.1.cf32 and so on.
#pragma once

#include "air.h"

#include <uhd/exception.hpp>

#include <filesystem>
#include <fstream>
#include <optional>

namespace gr::stbc::simulated
{

inline std::string track_name(const std::string& stem, int antenna)
{
    return stem + "." + std::to_string(antenna) + ".cf32";
}

/// Starts at the first emission. Silence takes no room where files can be sparse.
class TapeRecorder
{
public:
    /// Leaves no track of an earlier recording.
    explicit TapeRecorder(std::string stem) : d_stem(std::move(stem))
    {
        for (int antenna = 1; antenna < max_antennas; ++antenna)
            std::filesystem::remove(track_name(d_stem, antenna));
        d_tracks[0].open(track_name(d_stem, 0), std::ios::binary);
        if (!d_tracks[0])
            throw uhd::os_error("simulated USRP: cannot write " + track_name(d_stem, 0));
    }

    /// False if the file cannot be written.
    bool write(Emission emission)
    {
        // Those of a free crystal overlap.
        Emission& last = d_last[emission.antenna];
        if (!last.samples.empty())
            last.add_to(emission.samples, last.rate, last.frequency, emission.first);
        last = emission;
        d_origin = d_origin.value_or(emission.first);
        std::ofstream& track = d_tracks[emission.antenna];
        if (!track.is_open())
            track.open(track_name(d_stem, emission.antenna), std::ios::binary);
        track.seekp((emission.first - *d_origin) * sizeof(cf32));
        track.write(reinterpret_cast<const char*>(emission.samples.data()),
                    emission.samples.size() * sizeof(cf32));
        return track.flush().good();
    }

private:
    std::string d_stem;
    std::array<std::ofstream, max_antennas> d_tracks;
    std::array<Emission, max_antennas> d_last{};
    std::optional<int64_t> d_origin;
};

class TapePlayer
{
public:
    explicit TapePlayer(const std::string& stem)
    {
        for (int antenna = 0; antenna < max_antennas; ++antenna)
            d_tracks[antenna].open(track_name(stem, antenna), std::ios::binary);
        if (!d_tracks[0])
            throw uhd::os_error("simulated USRP: cannot read " + track_name(stem, 0));
    }

    /// Overwrites `heard` as far as the tracks reach.
    void read(int64_t first, Antennas& heard)
    {
        for (int antenna = 0; antenna < max_antennas; ++antenna) {
            std::ifstream& track = d_tracks[antenna];
            track.seekg(first * sizeof(cf32));
            track.read(reinterpret_cast<char*>(heard[antenna].data()),
                       heard[antenna].size() * sizeof(cf32));
        }
    }

private:
    std::array<std::ifstream, max_antennas> d_tracks;
};

} // namespace gr::stbc::simulated
