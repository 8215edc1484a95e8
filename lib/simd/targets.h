// Comes before any Highway header. The kernels keep vectors in arrays and structs, which rules
// out SVE and RVV; the remaining variants would only lengthen the build.
#pragma once

#define HWY_DISABLED_TARGETS                                                                       \
    (~(HWY_AVX3 | HWY_AVX2 | HWY_SSE4 | HWY_NEON | HWY_EMU128 | HWY_SCALAR))
