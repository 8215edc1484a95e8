#include <gnuradio/stbc/instruction_set.h>

#include "arrays.h"

namespace
{

pybind11::handle poll_function; // never dropped, as kernels may outlast the module

/// A GNU Radio buffer's next items, without a copy.
pybind11::array view_items(const pybind11::capsule& buffer, const pybind11::dtype& item,
                           pybind11::ssize_t count)
{
    return {item, {count}, {item.itemsize()}, buffer.get_pointer(), buffer};
}

} // namespace

void gr::stbc::bindings::poll_python()
{
    const py::gil_scoped_acquire acquired;
    if (PyErr_CheckSignals() != 0)
        throw py::error_already_set();
    if (poll_function)
        poll_function();
}

PYBIND11_MODULE(_kernels, module)
{
    using namespace gr::stbc;
    module.attr("MAX_SYMBOLS") = max_symbols;
    module.attr("MAX_TX") = max_tx;
    module.attr("MAX_RX") = max_rx;
    module.attr("MAX_SLOTS") = max_slots;
    module.def("instruction_sets", instruction_sets);
    module.def("instruction_set", instruction_set);
    module.def("use_instruction_set", use_instruction_set);
    module.def("view_items", view_items);
    module.def("set_poll", [](pybind11::function poll) { poll_function = poll.release(); });
    bindings::bind_coding(module);
    bindings::bind_detect(module);
    bindings::bind_erasure(module);
    bindings::bind_phy(module);
    bindings::bind_wifi(module);
    bindings::bind_plug_ins(module);
    bindings::bind_channel(module);
}
