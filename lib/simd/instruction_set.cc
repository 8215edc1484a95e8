#include "simd/targets.h"

#include <gnuradio/stbc/instruction_set.h>

#include <hwy/targets.h>

#include <stdexcept>

namespace gr::stbc
{
namespace
{

const std::vector<int64_t>& available()
{
    // Asked once, because a forced target hides the others.
    static const std::vector<int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

std::string name_of(int64_t target)
{
    if (target == HWY_SCALAR || target == HWY_EMU128)
        return "plain";
    return target == HWY_AVX3 ? "AVX512" : hwy::TargetName(target);
}

} // namespace

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const int64_t target : available())
        names.push_back(name_of(target));
    return names;
}

std::string instruction_set() { return name_of(hwy::SupportedAndGeneratedTargets().front()); }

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
