#include "soapy_streams.h"

#include "air.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <algorithm>
#include <cmath>

namespace gr::stbc::simulated
{
namespace
{

// In seconds. The simulated USRP needs a time to start several channels at.
constexpr double rx_delay = 0.1, tx_delay = 0.002;
constexpr double horizon = 0.25;     ///< samples go on the air no earlier than this
constexpr double calibration = 0.15; ///< an assumption
constexpr double reader_delay = 0.05;
constexpr double fifo_timeout = 0.1; ///< LimeSuite's

} // namespace

SoapyStream::SoapyStream(uhd::usrp::multi_usrp::sptr usrp, const Model& model, bool sends,
                         const std::vector<size_t>& channels, const SoapySDR::Kwargs& args)
    : d_usrp(std::move(usrp)), d_model(model), d_fifos(channels.size()),
      d_rails(model.numbers("rails")),
      d_calibrates(!model.text("quick_start").empty() && !args.contains(model.text("quick_start"))),
      d_rate(sends ? d_usrp->get_tx_rate() : d_usrp->get_rx_rate()),
      d_lead_in(model.number("lead_in")),
      d_capacity(args.contains(model.text("buffer_key"))
                     ? std::stod(args.at(model.text("buffer_key"))) * model.number("buffer_unit")
                     : model.number(sends ? "tx_buffer" : "rx_buffer")),
      d_call_samples(static_cast<size_t>(
          model.text("call_samples").empty() ? d_capacity : model.number("call_samples")))
{
    uhd::stream_args_t stream("fc32");
    stream.channels = channels;
    stream.args["buffer"] = std::to_string(sends ? 1e9 : d_capacity);
    if (sends)
        d_transmitter = d_usrp->get_tx_stream(stream);
    else
        d_receiver = d_usrp->get_rx_stream(stream);
}

void SoapyStream::activate()
{
    sleep_until(air_time() + (d_calibrates ? calibration : 0));
    d_end = air_time();
    if (d_receiver)
        start_receiving();
}

void SoapyStream::deactivate() const
{
    // librtlsdr ignores the cancel, and its driver then waits for a reader that never ends.
    for (const bool is_early = air_time() < d_end + reader_delay;
         is_early && d_model.flag("loses_early_stop");)
        sleep_until(air_time() + 1);
    sleep_until(d_end); // or the next stream would overlap what is on the air already
}

void SoapyStream::start_receiving()
{
    uhd::stream_cmd_t command(uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS);
    command.stream_now = false;
    command.time_spec = d_usrp->get_time_now() + rx_delay;
    d_receiver->issue_stream_cmd(command);
}

int SoapyStream::read(void* const* buffers, size_t count, int& flags, long long& ns, double timeout)
{
    const std::vector<void*> antennas(buffers, buffers + d_fifos.size());
    uhd::rx_metadata_t metadata;
    const auto reporting = static_cast<size_t>(d_model.number("reports_overflows"));
    size_t received = 0;
    for (bool has_lost = true; has_lost;) {
        received = d_receiver->recv(antennas, std::min(count, d_call_samples), metadata, timeout);
        has_lost = metadata.error_code == uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
        if (has_lost && antennas.size() <= reporting)
            return SOAPY_SDR_OVERFLOW;
    }
    if (metadata.error_code == uhd::rx_metadata_t::ERROR_CODE_LATE_COMMAND)
        start_receiving();
    if (received == 0)
        return SOAPY_SDR_TIMEOUT;
    const auto low = static_cast<float>(d_rails[0]), high = static_cast<float>(d_rails[1]);
    for (void* antenna : antennas) {
        for (float& value : std::span(static_cast<float*>(antenna), 2 * received))
            value = std::min(std::max(value, low), high);
    }
    // A bladeRF with two channels has no metadata, and says that the time is 0.
    flags = d_model.flag("has_clock") ? SOAPY_SDR_HAS_TIME : 0;
    const bool tells_time = flags != 0 && (reporting == 0 || antennas.size() <= reporting);
    ns = tells_time ? metadata.time_spec.to_ticks(1e9) : 0;
    return static_cast<int>(received);
}

/// LimeSuite fills the second channel's FIFO only once the first has taken all. So the FIFOs
/// drain by a whole write, and one of their own size leaves them dry.
int SoapyStream::write(const void* const* buffers, size_t count, double timeout)
{
    const double deadline = air_time() + timeout;
    const auto room = [this] {
        const double ahead = std::max(0.0, d_end - air_time()) * d_rate - d_lead_in;
        return d_capacity - std::max(0.0, ahead) - static_cast<double>(d_fifos[0].size());
    };
    const auto wanted = static_cast<double>(std::min(count, d_call_samples));
    sleep_until(std::min(deadline, air_time() + (wanted - room()) / d_rate));
    count = static_cast<size_t>(std::clamp(std::ceil(room()), 0.0, wanted));
    for (size_t channel = 0; channel < d_fifos.size(); ++channel) {
        const auto* samples = static_cast<const cf32*>(buffers[channel]);
        d_fifos[channel].insert(d_fifos[channel].end(), samples, samples + count);
    }
    send_packets();
    return count > 0 ? static_cast<int>(count) : SOAPY_SDR_TIMEOUT;
}

void SoapyStream::send_packets()
{
    const double now = air_time(), delay = tx_delay + d_lead_in / d_rate;
    const auto packet = static_cast<size_t>(d_model.core.packet_samples);
    const double due = std::max(0.0, now + delay + horizon - std::max(d_end, now)) * d_rate;
    const size_t held = std::min(d_fifos.front().size(), d_fifos.back().size());
    const size_t count = std::min(held, static_cast<size_t>(due) + packet - 1) / packet * packet;
    if (count == 0)
        return;
    std::vector<std::vector<cf32>> packets;
    std::vector<const void*> antennas(d_fifos.size());
    uhd::tx_metadata_t metadata;
    if (d_end < now) {
        // LimeSuite waits for each channel in turn. If samples come while it waits for the second,
        // that one is a packet ahead until the next such pause.
        if (d_fifos.size() == 2 && std::fmod(now - d_end, 2 * fifo_timeout) > fifo_timeout) {
            auto& behind = d_fifos[std::exchange(d_has_slipped, !d_has_slipped) ? 1 : 0];
            behind.insert(behind.begin(), static_cast<size_t>(d_model.number("slip")), cf32{});
        }
        metadata.end_of_burst = true;
        d_transmitter->send(antennas, 0, metadata);
        metadata.end_of_burst = false;
        metadata.has_time_spec = true;
        metadata.time_spec = d_usrp->get_time_now() + delay;
        d_end = now + delay;
    }
    for (size_t channel = 0; channel < d_fifos.size(); ++channel) {
        auto& fifo = d_fifos[channel];
        const auto end = fifo.begin() + static_cast<ptrdiff_t>(count);
        antennas[channel] = packets.emplace_back(fifo.begin(), end).data();
        fifo.erase(fifo.begin(), end);
    }
    d_transmitter->send(antennas, count, metadata, 1);
    d_end += static_cast<double>(count) / d_rate;
}

} // namespace gr::stbc::simulated
