#include "simd/targets.h"

#include <gnuradio/stbc/instruction_set.h>

#include <hwy/targets.h>

#include <stdexcept>

namespace gr::stbc
{
namespace
{

// Best first. With a single target, as on aarch64, the macro is a constant. Highway's function
// would ask the processor even then, and in 1.0.3 find no target at all on one without AES.
std::vector<int64_t> usable()
{
    const int64_t supported = HWY_SUPPORTED_TARGETS;
    std::vector<int64_t> targets;
    for (int64_t left = supported & HWY_TARGETS; left != 0; left &= left - 1)
        targets.push_back(left & -left);
    return targets;
}

const std::vector<int64_t>& available()
{
    // Asked once, because a forced target hides the others.
    static const std::vector<int64_t> targets = usable();
    return targets;
}

std::string name_of(int64_t target)
{
    if (target == HWY_SCALAR || target == HWY_EMU128)
        return "plain";
    if (target == HWY_AVX3)
        return "AVX512";
    // Highway names NEON by the extensions that come with it, and the kernels use none of them.
    const std::string name = hwy::TargetName(target);
    return name.starts_with("NEON") ? "NEON" : name;
}

} // namespace

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const int64_t target : available())
        names.push_back(name_of(target));
    return names;
}

std::string instruction_set() { return name_of(usable().front()); }

void use_instruction_set(const std::string& name)
{
    std::string choices;
    for (const int64_t target : available()) {
        if (name_of(target) == name) {
            hwy::SetSupportedTargetsForTest(target);
            return;
        }
        choices.append(" ").append(name_of(target));
    }
    throw std::invalid_argument("instruction set '" + name + "' is not one of:" + choices);
}

} // namespace gr::stbc
