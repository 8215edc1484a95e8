// Rekaya-Ben Othman, Luzzi and Belfiore, "Algebraic reduction for the Golden Code".
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/preprocess/algebraic_reduction.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/stbc/algebraic_reduction.h>

#include "detect/preprocess/channel_lanes-inl.h"
#include "detect/preprocess/matrix-inl.h"
#include "interrupt.h"

#include <numbers>

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

namespace
{

constexpr int n_moves = 16;
static_assert(lanes <= n_moves);
constexpr int max_passes = 32;
constexpr float golden_ratio = std::numbers::phi_v<float>;

/// The Hermitian matrix [p q; conj(q) s].
struct Gram {
    V p, s;
    Complex q;
};

HWY_INLINE Gram gram_of(const Matrix& e)
{
    return {norm(e.a) + norm(e.c), norm(e.b) + norm(e.d), conj(e.a) * e.b + conj(e.c) * e.d};
}

/// Moves `x` and `x_bar` to the nearest pair of conjugates in Z[i, golden ratio].
HWY_INLINE void snap(Complex& x, Complex& x_bar)
{
    const auto round = [](Complex v) HWY_ATTR { return Complex{hn::Round(v.re), hn::Round(v.im)}; };
    const Complex irrational = round((x - x_bar) * splat(1 / (2 * golden_ratio - 1)));
    const Complex whole = round(x - irrational * splat(golden_ratio));
    x = whole + irrational * splat(golden_ratio);
    x_bar = whole + irrational * splat(1 - golden_ratio);
}

/// The nearest element of the order, so that rounding errors cannot build up along a chain.
HWY_INLINE Matrix snapped(Matrix u)
{
    Complex b_bar{u.c.im, hn::Neg(u.c.re)};
    snap(u.a, u.d);
    snap(u.b, b_bar);
    u.c = {hn::Neg(b_bar.im), b_bar.re};
    return u;
}

/// The generators and their inverses.
class Moves
{
public:
    Moves()
    {
        int move = 0;
        for (const auto& [a, b, c, d] : golden_generators()) {
            add(move++, {cf32(a), cf32(b), cf32(c), cf32(d)});
            add(move++, {cf32(d), cf32(-b), cf32(-c), cf32(a)});
        }
    }

    /// The move that lowers the trace of `g` the most; `improved` says where one does.
    Matrix best(const Gram& g, Mask& improved) const
    {
        V least = (g.p + g.s) * splat(1 - 1e-5F);
        const V threshold = least;
        VInt winner = hn::Zero(di);
        for (int move = 0; move < n_moves; ++move) {
            const auto& w = d_weights[move];
            const V trace =
                g.p * splat(w[0]) + g.s * splat(w[1]) + g.q.re * splat(w[2]) + g.q.im * splat(w[3]);
            winner = hn::IfThenElse(hn::RebindMask(di, trace < least), hn::Set(di, move), winner);
            least = hn::Min(least, trace);
        }
        improved = least < threshold;
        const auto entry = [&](int i) HWY_ATTR {
            return Complex{look_up(d_entries[2 * i], winner),
                           look_up(d_entries[2 * i + 1], winner)};
        };
        return none(improved)
                   ? identity()
                   : choose(improved, {entry(0), entry(1), entry(2), entry(3)}, identity());
    }

private:
    /// Shuffles are several times faster than a gather.
    static HWY_INLINE V look_up(const float* table, VInt move)
    {
        const auto map = hn::IndicesFromVec(df, hn::And(move, hn::Set(di, lanes - 1)));
        V found = hn::TableLookupLanes(hn::LoadU(df, table), map);
        for (int first = lanes; first < n_moves; first += lanes) {
            const Mask earlier = hn::RebindMask(df, move < hn::Set(di, first));
            found = hn::IfThenElse(earlier, found,
                                   hn::TableLookupLanes(hn::LoadU(df, table + first), map));
        }
        return found;
    }

    void add(int move, const std::array<cf32, 4>& u)
    {
        for (int i = 0; i < 4; ++i) {
            d_entries[2 * i][move] = u[i].real();
            d_entries[2 * i + 1][move] = u[i].imag();
        }
        // The trace of U^H G U is linear in G, with the entries of U U^H as weights.
        const cf32 cross = u[0] * std::conj(u[2]) + u[1] * std::conj(u[3]);
        d_weights[move] = {std::norm(u[0]) + std::norm(u[1]), std::norm(u[2]) + std::norm(u[3]),
                           2 * cross.real(), 2 * cross.imag()};
    }

    float d_entries[8][n_moves];
    std::array<float, 4> d_weights[n_moves];
};

/// The Cholesky factor B with B^H B = H^H H + loading * noise_var * I. The search multiplies B and
/// not that Gram matrix, whose condition number would be too much for single precision.
Matrix cholesky_of(const ChannelLanes& channels, int n_rx, float loading)
{
    // The floor ends the search on a singular channel.
    const V diagonal = hn::Max(channels.noise_var() * splat(loading), splat(1e-15F));
    V first = diagonal;
    Complex cross{zero(), zero()};
    for (int rx = 0; rx < n_rx; ++rx) {
        first += norm(channels.entry(rx, 0));
        cross = cross + conj(channels.entry(rx, 0)) * channels.entry(rx, 1);
    }
    const Complex overlap = cross * (splat(1.0F) / first);
    V second = hn::MulAdd(diagonal, norm(overlap), diagonal);
    for (int rx = 0; rx < n_rx; ++rx)
        second += norm(channels.entry(rx, 1) - channels.entry(rx, 0) * overlap);
    const V length = hn::Sqrt(first);
    return {{length, zero()}, overlap * length, {zero(), zero()}, {hn::Sqrt(second), zero()}};
}

/// Returns the passes taken, and leaves the result in `unit`.
V reduce(const Moves& moves, const Matrix& channel, Matrix& unit)
{
    const Gram cold = gram_of(channel);
    const Gram warm = gram_of(channel * unit);
    const Complex determinant = unit.a * unit.d - unit.b * unit.c;
    const Mask usable = hn::And(warm.p + warm.s < cold.p + cold.s,
                                norm(determinant - splat(cf32{1})) < splat(0.01F));
    unit = choose(usable, unit, identity());
    Matrix reduced = channel * unit;
    V passes = splat(1.0F);
    for (int pass = 1; pass < max_passes; ++pass) {
        Mask improved;
        const Matrix move = moves.best(gram_of(reduced), improved);
        if (none(improved))
            break;
        passes += hn::IfThenElseZero(improved, splat(1.0F));
        reduced = reduced * move;
        unit = unit * move;
    }
    unit = snapped(unit);
    return passes;
}

} // namespace

void reduce_channels(const Observations& in, float loading, UnitStart start, cf32* units,
                     uint32_t* passes)
{
    static const Moves moves;
    ChannelLanes channels(in.n_rx, 2);
    Vectors buffer(9);
    Matrix& unit = *reinterpret_cast<Matrix*>(buffer.data());

    // Each lane works through a run of its own, so that its last unit is its neighbour's.
    constexpr size_t shortest_chain = 16;
    InterruptCountdown countdown;
    size_t run = 1;
    if (start == UnitStart::previous_channel)
        run = std::min(in.n_channels, std::max(shortest_chain, in.n_channels / lanes + 1));
    for (size_t tile = 0; tile < in.n_channels; tile += run * lanes) {
        unit = identity();
        for (size_t first = tile; first < std::min(tile + run, in.n_channels); ++first) {
            const int count = std::min<size_t>(lanes, (in.n_channels - first + run - 1) / run);
            countdown.step();
            channels.load(in, first, count, run);
            if (start == UnitStart::given) {
                buffer.load_rows(floats(units + 4 * first), count, 8);
                unit = snapped(unit);
            }
            buffer[8] = reduce(moves, cholesky_of(channels, in.n_rx, loading), unit);
            if (run == 1)
                buffer.store_rows(floats(units + 4 * first), count, 8);
            for (int lane = 0; lane < count && run != 1; ++lane)
                buffer.get_lane(lane, floats(units + 4 * (first + lane * run)), 8);
            for (int lane = 0; lane < count; ++lane)
                passes[first + lane * run] = static_cast<uint32_t>(buffer.at(8, lane));
        }
    }
}

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::stbc
{

HWY_EXPORT(reduce_channels);

std::array<std::array<std::complex<double>, 4>, 8> golden_generators()
{
    using Element = std::pair<std::complex<double>, std::complex<double>>; // p + q * golden ratio
    constexpr std::complex<double> i{0, 1};
    const auto unit = [&](const Element& x1, const Element& x2) {
        const auto at = [](const Element& x, double t) { return x.first + x.second * t; };
        constexpr double t = std::numbers::phi;
        return std::array{at(x1, t), at(x2, t), i * at(x2, 1 - t), at(x1, 1 - t)};
    };
    return {unit({0, i}, {0, 0}),
            unit({i, 0}, {1.0 + i, 0}),
            unit({0, 1}, {1.0 + i, 0}),
            unit({0, 1}, {-1.0 - i, 0}),
            unit({1.0 + i, 0}, {1.0 + i, -i}),
            unit({1.0 + i, 0}, {1, i}),
            unit({1.0 - i, 0}, {1.0 + i, -1}),
            unit({1.0 - i, 0}, {i, 1})};
}

void reduce_golden(const Observations& in, float loading, UnitStart start, cf32* units,
                   uint32_t* passes)
{
    HWY_DYNAMIC_DISPATCH(reduce_channels)(in, loading, start, units, passes);
}

} // namespace gr::stbc
#endif
