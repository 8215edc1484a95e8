// IT++ behind a C interface, as an outside reference for tests and benchmarks.
#include <itpp/comm/modulator_nd.h>
#include <itpp/comm/stc.h>
#include <itpp/itbase.h>

#include <algorithm>
#include <chrono>
#include <complex>
#include <vector>

namespace
{

using Complex = std::complex<double>;

double seconds_since(std::chrono::steady_clock::time_point start)
{
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// IT++'s PAM has unit energy and its own labels, so bits are turned back into amplitudes.
void write_amplitudes(const itpp::ND_UPAM& modem, const itpp::QLLRvec& llr, double* amplitudes)
{
    const itpp::vec symbols = modem.modulate_bits(llr < 0);
    std::copy_n(symbols._data(), symbols.size(), amplitudes);
}

} // namespace

extern "C" {

/// Symbols to a row-major word whose rows are time slots, for a code of a fixed size.
void stc_encode(const char* name, const Complex* symbols, Complex* word)
{
    itpp::STC code(name, 4);
    const itpp::cmat x = code.encode(itpp::cvec(symbols, code.get_nb_symbols_per_block()));
    for (int i = 0; i < x.size(); ++i)
        word[i] = x(i / x.cols(), i % x.cols());
}

/// `matrices` are row-major (rows, size), for unit-energy PAM. Returns the seconds spent inside
/// IT++'s decoder, which factorises anew for every block.
double sphere_decode(const double* matrices, const double* y, int n_blocks, int per_channel,
                     int rows, int size, int levels, double radius, double* amplitudes)
{
    itpp::ND_UPAM modem(size, levels);
    std::vector<itpp::mat> channels(n_blocks / per_channel);
    std::vector<itpp::vec> received(n_blocks);
    std::vector<itpp::QLLRvec> decided(n_blocks);
    for (int i = 0; i < n_blocks / per_channel; ++i)
        channels[i] = itpp::mat(matrices + i * rows * size, rows, size, true);
    for (int i = 0; i < n_blocks; ++i)
        received[i] = itpp::vec(y + i * rows, rows);
    const auto start = std::chrono::steady_clock::now();
    for (int i = 0; i < n_blocks; ++i)
        modem.sphere_decoding(received[i], channels[i / per_channel], radius, 1e6, 2, decided[i]);
    const double seconds = seconds_since(start);
    for (int i = 0; i < n_blocks; ++i)
        write_amplitudes(modem, decided[i], amplitudes + i * size);
    return seconds;
}

/// Max-log LLRs of one block in IT++'s labels, and the amplitude of each label of one symbol.
void max_log_llr(const double* matrix, const double* y, int rows, int size, int levels,
                 double noise_var, double* llr, double* amplitude_of_label)
{
    itpp::ND_UPAM modem(size, levels);
    const itpp::LLR_calc_unit max_log(12, 0, 7);
    modem.set_llrcalc(max_log);
    const int width = itpp::levels2bits(levels);
    itpp::QLLRvec result;
    modem.demodulate_soft_bits(itpp::vec(y, rows), itpp::mat(matrix, rows, size, true), noise_var,
                               itpp::zeros_i(size * width), result);
    for (int i = 0; i < size * width; ++i)
        llr[i] = max_log.to_double(result(i));
    for (int label = 0; label < levels; ++label)
        amplitude_of_label[label] =
            itpp::ND_UPAM(1, levels).modulate_bits(itpp::dec2bin(width, label))(0);
}

/// A whole simulation of the 4-QAM Golden code with a new channel for every block. `dispersion`
/// is (8, 2, 2), scaled. Returns the seconds taken.
double simulate_golden(const Complex* dispersion, int n_blocks, double noise_var, double radius,
                       int* block_errors)
{
    itpp::ND_UPAM modem(8, 2);
    itpp::cmat generator(4, 8); // column k is basis matrix k, its columns stacked
    for (int i = 0; i < 32; ++i)
        generator(i % 2 * 2 + i / 2 % 2, i / 4) = dispersion[i];
    itpp::RNG_reset(1);
    itpp::cmat channel = itpp::zeros_c(4, 4);
    itpp::QLLRvec decided;
    *block_errors = 0;
    const auto start = std::chrono::steady_clock::now();
    for (int i = 0; i < n_blocks; ++i) {
        const itpp::bvec bits = itpp::randb(8);
        const itpp::cmat h = itpp::randn_c(2, 2);
        channel.set_submatrix(0, 0, h);
        channel.set_submatrix(2, 2, h);
        const itpp::cmat product = channel * generator;
        const itpp::mat matrix = itpp::concat_vertical(itpp::real(product), itpp::imag(product));
        const itpp::vec y =
            matrix * modem.modulate_bits(bits) + std::sqrt(noise_var / 2) * itpp::randn(8);
        modem.sphere_decoding(y, matrix, radius, 1e6, 2, decided);
        *block_errors += (decided < 0) != bits ? 1 : 0;
    }
    return seconds_since(start);
}
}
