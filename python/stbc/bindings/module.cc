#include <gnuradio/stbc/instruction_set.h>

#include "arrays.h"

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
    bindings::bind_coding(module);
    bindings::bind_detect(module);
    bindings::bind_phy(module);
    bindings::bind_channel(module);
}
