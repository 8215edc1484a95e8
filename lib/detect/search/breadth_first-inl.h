// A sphere search in which a lane is a node, not a codeword.
//
// The codewords that their first descent did not settle wait in a pool, one in each lane. A round
// gives each a radius, and lists the nodes inside it level by level. All share one list, so the
// vectors are full however unequal the trees are. A round that reaches a word has found the best;
// the other codewords stay for a wider one. A radius holds for a whole round, so no answer or
// node count depends on the other codewords.
#if defined(STBC_BREADTH_FIRST_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef STBC_BREADTH_FIRST_INL_H
#undef STBC_BREADTH_FIRST_INL_H
#else
#define STBC_BREADTH_FIRST_INL_H
#endif

#include "detect/triangular_system-inl.h"
#include "interrupt.h"

HWY_BEFORE_NAMESPACE();
namespace gr::stbc::HWY_NAMESPACE
{

class BreadthFirstSearch
{
public:
    explicit BreadthFirstSearch(const TreeLayout& layout);

    /// Takes the `wanted` lanes that there is room for, and returns the rest. `metric` is that of
    /// their first descent, and lane l is known as row first + l.
    Mask admit(const SharedSystem& system, V metric, Mask wanted, size_t first);

    bool empty() const { return none(d_occupied); }

    /// The lanes of the pool that a round is done with. They are free again.
    struct Outcome {
        Mask finished;
        Mask solved;    ///< finished with its best word in the answer
        Mask abandoned; ///< finished with no answer, at the layout's breadth_budget
    };

    /// Sets answer.nodes to each lane's total so far.
    Outcome run_round(Answer& answer);

    const V* symbols() const { return d_pool.symbol.data(); }
    const size_t* rows() const { return d_rows; }

private:
    static constexpr int max_words = (max_symbols + 5) / 6;

    int32_t* field(int index) const { return d_list.get() + index * d_room; }
    void open_fresh();
    void charge();
    void count(int begin, int end);
    template <int Width, bool OneWord>
    int branch(int k, int begin, int end, int added);
    template <int Width, bool OneWord>
    void expand(int k, int begin, int end);
    void keep_best(int begin, int end);
    void unpack_best(Answer& answer) const;

    const TreeLayout& d_layout;
    int d_width; ///< bits of one amplitude in a packed path
    int d_words; ///< of a path
    int d_room;  ///< nodes in the list
    /// Nodes of all open levels, the top one first: metrics, then lanes in the pool, then paths.
    hwy::AlignedFreeUniquePtr<int32_t[]> d_list;
    TriangularSystem d_pool;
    V d_first_metric, d_radius;
    V d_limit; ///< the radius in this round, or zero for a lane that is not searched
    VInt d_nodes;
    VInt d_tally[2];   ///< nodes that d_nodes still lacks
    int d_tallied = 0; ///< their vectors
    Mask d_occupied;
    Mask d_fresh;                      ///< admitted since the last round
    int32_t d_best_metric[lanes] = {}; ///< of each codeword's best word in this round
    int32_t d_best_path[max_words][lanes] = {};
    size_t d_rows[lanes] = {};
    InterruptCountdown d_countdown;
};

} // namespace gr::stbc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
