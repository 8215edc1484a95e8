// G and b of the metric g^T G g - 2 b^T g, for codewords that each have a channel of their own.
//
// Their Cholesky factor takes a sixth of the steps of a QR, and one order for all lanes moves no
// column. But it loses twice the digits, so a nearly singular channel is left to the QR.
#if defined(STBC_GRAM_SYSTEM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_GRAM_SYSTEM_INL_H
#undef STBC_GRAM_SYSTEM_INL_H
#else
#define STBC_GRAM_SYSTEM_INL_H
#endif

#include "detect/preprocess/channel_lanes-inl.h"
#include "detect/preprocess/gram_forms.h"
#include "detect/triangular_system-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

class GramSystem
{
public:
    GramSystem(const LatticeCode& code, const TreeLayout& layout, int n_rx);

    void build(const ChannelLanes& channels, const Vectors& received);

    /// Of G, for k <= j. `size` is the layout's, which the caller may know as a constant.
    HWY_INLINE V entry(int size, int k, int j) const
    {
        const LinearForms::Term term = d_forms.entries[k * size - k * (k + 1) / 2 + j];
        return d_distinct[term.index] * splat(term.weight);
    }

    HWY_INLINE V matched(int k) const { return d_matched[k]; }

    /// Fills `system` and its z. Returns the lanes that it suits; the others hold finite nonsense.
    Mask factorise(V noise_var, TriangularSystem& system) const;

private:
    template <class Antennas, class Slots>
    void correlate(Antennas n_tx, Slots slots, const ChannelLanes& channels, const V* received);
    template <class Size>
    Mask eliminate(Size size, TriangularSystem& system) const;

    const LatticeCode& d_code;
    const TreeLayout& d_layout;
    const int d_n_rx;
    const GramForms d_forms;
    std::vector<float> d_loads; ///< of each position's diagonal, for a loading of 1
    Vectors d_channel_gram;     ///< H^H H
    Vectors d_correlation;      ///< H^H Y
    Vectors d_distinct;
    Vectors d_matched;
};

/// For a layout that `is_dense`. Returns the lanes whose word leads by more than rounding.
Mask search_by_gram(const GramSystem& gram, Answer& answer);

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
