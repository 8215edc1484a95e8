// NumPy arrays as the kernels take them. The Python layer explains mistakes to the user; the
// checks here only keep the kernels inside their buffers.
#pragma once

#include <gnuradio/stbc/encoder.h>
#include <gnuradio/stbc/observations.h>

#include "interrupt.h"
#include "require.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <vector>

namespace gr::stbc::bindings
{

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

using Shape = std::vector<py::ssize_t>;

inline constexpr py::ssize_t any = -1;

inline void require_shape(const py::array& array, const Shape& shape)
{
    bool fits = array.ndim() == std::ssize(shape);
    for (py::ssize_t axis = 0; fits && axis < array.ndim(); ++axis)
        fits = shape[axis] == any || shape[axis] == array.shape(axis);
    require(fits, "an array has the wrong shape");
}

inline void require_channels(py::ssize_t channels, py::ssize_t blocks, int codewords)
{
    require(channels == blocks * codewords || (channels > 0 && blocks % channels == 0),
            "a channel serves one codeword, or each serves equally many blocks");
}

/// Returns whether h has a matrix for each slot.
inline bool require_h(const py::array& h, py::ssize_t n_rx, const Encoder& encoder)
{
    const bool by_slot = h.ndim() == 4;
    require_shape(h, by_slot ? Shape{any, n_rx, encoder.code().n_slots(), encoder.n_tx()}
                             : Shape{any, n_rx, encoder.n_tx()});
    return by_slot;
}

template <class T>
std::vector<T> to_vector(const Array<T>& array)
{
    return {array.data(), array.data() + array.size()};
}

/// Pointers to the first `count` rows of a matrix, from column `first` on.
inline std::vector<cf32*> rows_of(Array<cf32>& matrix, py::ssize_t count, py::ssize_t first = 0)
{
    std::vector<cf32*> rows(count);
    for (py::ssize_t row = 0; row < count; ++row)
        rows[row] = matrix.mutable_data() + row * matrix.shape(1) + first;
    return rows;
}

/// Pointers to streams of equal length.
inline std::vector<const cf32*> pointers_to(const std::vector<Array<cf32>>& streams)
{
    require(!streams.empty(), "need a stream");
    std::vector<const cf32*> pointers;
    for (const auto& stream : streams) {
        require_shape(stream, {streams[0].size()});
        pointers.push_back(stream.data());
    }
    return pointers;
}

/// Copies for Python: h as (M, n_rx, n_tx), or as (M, n_slots, n_rx, n_tx) if it changes within a
/// block; and the noise in that shape without n_tx.
inline std::pair<Array<cf32>, Array<float>> channels_and_noise(const Observations& in,
                                                               const Encoder& encoder)
{
    const bool by_slot = in.h_by_slot || in.n_channels > in.n_blocks;
    const size_t slots = by_slot ? encoder.code().n_slots() : 1, n_tx = encoder.n_tx();
    const auto count = static_cast<py::ssize_t>(std::min(in.n_channels, in.n_blocks));
    Shape shape = by_slot ? Shape{count, encoder.n_slots(), in.n_rx} : Shape{count, in.n_rx};
    Array<float> noise(shape);
    shape.push_back(encoder.n_tx());
    Array<cf32> h(shape);
    const size_t columns = in.h_columns(n_tx, slots);
    for (size_t i = 0; i < static_cast<size_t>(noise.size()) / in.n_rx; ++i) {
        // Where a channel serves whole blocks, their codewords all repeat it.
        const size_t channel =
            in.n_channels > in.n_blocks ? i / slots : i / (by_slot ? encoder.n_slots() : 1);
        const cf32* row =
            in.h + channel * in.n_rx * columns + (in.h_by_slot ? i % slots * n_tx : 0);
        for (int rx = 0; rx < in.n_rx; ++rx, row += columns) {
            std::copy_n(row, n_tx, h.mutable_data() + (i * in.n_rx + rx) * n_tx);
            noise.mutable_data()[i * in.n_rx + rx] = in.noise(channel, rx);
        }
    }
    return {h, noise};
}

/// Runs Python's signal handlers, and the function given to `set_poll`; throws what they raise.
void poll_python();

/// Runs `kernel` while other Python threads go on, and lets Ctrl-C break it off. It may read
/// arrays, but not make or drop them.
template <class Kernel>
auto without_gil(Kernel kernel)
{
    const py::gil_scoped_release released;
    const InterruptScope scope(poll_python);
    return kernel();
}

/// Runs kernel(row) in that way for each row of `matrix`.
template <class Kernel>
void for_each_row(const py::array& matrix, Kernel kernel)
{
    without_gil([&] {
        for (py::ssize_t row = 0; row < matrix.shape(0); ++row) {
            check_interrupt();
            kernel(row);
        }
    });
}

void bind_coding(py::module_& module);
void bind_detect(py::module_& module);
void bind_erasure(py::module_& module);
void bind_phy(py::module_& module);
void bind_wifi(py::module_& module);
void bind_plug_ins(py::module_& module);
void bind_channel(py::module_& module);

} // namespace gr::stbc::bindings
