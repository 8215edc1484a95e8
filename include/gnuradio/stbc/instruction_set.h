#pragma once

#include <string>
#include <vector>

namespace gr::stbc
{

/// The instruction sets that are both compiled in and present on this processor, best first.
std::vector<std::string> instruction_sets();

/// The one that the kernels run on now.
std::string instruction_set();

/// Switches every kernel to `name`. Not safe while another thread runs a kernel.
/// Throws std::invalid_argument unless instruction_sets() lists it.
void use_instruction_set(const std::string& name);

} // namespace gr::stbc
