// Comes before any Highway header. The kernels keep vectors in arrays and structs, which rules
// out SVE and RVV; the remaining variants would only lengthen the build.
#pragma once

#ifdef __aarch64__
// Every such processor has NEON, so there is nothing to choose at run time. Highway's choice
// would also ask for AES, which the kernels do not use and a Raspberry Pi 4 lacks.
#define HWY_COMPILE_ONLY_STATIC
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
#else
#define HWY_DISABLED_TARGETS                                                                       \
    (~(HWY_AVX3 | HWY_AVX2 | HWY_SSE4 | HWY_NEON | HWY_EMU128 | HWY_SCALAR))
#endif
