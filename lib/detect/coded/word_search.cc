#include "detect/coded/word_search.h"

#include "coding/gf256.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>
#include <utility>

namespace gr::stbc
{
namespace
{

constexpr int root = -1;

/// All words of a code with k = 2.
constexpr int best_first_nodes = 1 << 16;

/// From one target of the ring's search to the next.
constexpr float growth = 1.3F;

/// A position's share follows the cost of this many of its bytes, so that all have about as many.
constexpr int typical_rank = 8;

/// A key's cost is rounded down, so it is a lower bound and orders the search safely.
float cost_of_key(int32_t key) { return std::bit_cast<float>(key & ~0xff); }

} // namespace

WordSearch::WordSearch(const ReedSolomon& code, const ByteMap& coset_of, const ByteMap& byte_of)
    : d_code(code), d_coset_of(coset_of), d_byte_of(byte_of), d_k(code.k()),
      d_checks(code.n() - code.k()), d_tables(code.n()), d_keys(code.n()), d_order(code.n()),
      d_log_gain(d_k * d_checks), d_base(d_checks)
{
}

void WordSearch::choose_positions()
{
    for (int position = 0; position < d_code.n(); ++position) {
        const int32_t best = next_key(d_tables[position], -1);
        d_keys[position] = {best, next_key(d_tables[position], best)};
    }
    std::iota(d_order.begin(), d_order.end(), 0);
    std::ranges::sort(d_order, std::greater{}, [&](int position) { return d_keys[position][1]; });
    std::reverse(d_order.begin(), d_order.begin() + d_k);
}

/// The checks say that the sum of c_j X_j^6 p(X_j) vanishes for every polynomial p of degree below
/// n - k. The Lagrange polynomials on the other positions then give those bytes one at a time.
void WordSearch::solve_checks()
{
    const auto degree = [&](int place) { return d_code.n() - 1 - d_order[place]; };
    const auto log_distance = [&](int a, int b) {
        return gf256::log(gf256::tables.power[degree(a)] ^ gf256::tables.power[degree(b)]);
    };
    int log_weight[255];
    for (int place = 0; place < d_code.n(); ++place) {
        log_weight[place] = ReedSolomon::first_root * degree(place);
        for (int other = d_k; other < d_code.n(); ++other)
            log_weight[place] += other == place ? 0 : log_distance(place, other);
    }
    for (int check = 0; check < d_checks; ++check) {
        d_base[check] = 0;
        for (int place = 0; place < d_k; ++place) {
            const int gain = gf256::reduce(log_weight[place] - log_weight[d_k + check] -
                                           log_distance(place, d_k + check));
            d_log_gain[check * d_k + place] = gain;
            d_base[check] ^= gf256::multiply(byte_at(d_order[place], 0), gf256::tables.power[gain]);
        }
    }
}

inline WordSearch::Node WordSearch::child(int prefix, int place, int rank)
{
    const int position = d_order[place];
    std::vector<int32_t>& keys = d_keys[position];
    while (rank >= std::ssize(keys))
        keys.push_back(next_key(d_tables[position], keys.back()));
    return {prefix, static_cast<uint8_t>(place), static_cast<uint8_t>(rank),
            static_cast<uint8_t>(gf256::log(byte_at(position, rank) ^ byte_at(position, 0))),
            (prefix == root ? 0 : d_nodes[prefix].cost) + cost_of_key(keys[rank])};
}

void WordSearch::push(int prefix, int place, int rank)
{
    if (place == d_k || rank == 256)
        return;
    const Node node = child(prefix, place, rank);
    if (!(node.cost < d_bound))
        return;
    d_heap.emplace_back(node.cost, d_nodes.size());
    std::ranges::push_heap(d_heap, std::greater{});
    d_nodes.push_back(node);
}

void WordSearch::try_word(int node, uint8_t* word)
{
    float total = 0;
    for (int i = node; i != root; i = d_nodes[i].prefix) {
        const int position = d_order[d_nodes[i].place];
        total += cost(position, byte_at(position, d_nodes[i].rank));
    }
    uint8_t others[255];
    for (int check = 0; check < d_checks; ++check) {
        uint8_t byte = d_base[check];
        for (int i = node; i != root; i = d_nodes[i].prefix)
            byte ^= gf256::tables
                        .power[d_nodes[i].log_change + d_log_gain[check * d_k + d_nodes[i].place]];
        others[check] = byte;
        total += cost(d_order[d_k + check], byte);
        if (!(total < d_bound * d_shares[d_k + check]))
            return;
    }
    d_bound = total;
    for (int place = 0; place < d_code.n(); ++place)
        word[d_order[place]] = place < d_k ? byte_at(d_order[place], 0) : others[place - d_k];
    for (int i = node; i != root; i = d_nodes[i].prefix)
        word[d_order[d_nodes[i].place]] = byte_at(d_order[d_nodes[i].place], d_nodes[i].rank);
}

/// Makes sure that a search which was cut short is never worse than bounded-distance decoding.
void WordSearch::try_hard_decoding(uint8_t* word)
{
    uint8_t hard[255];
    for (int position = 0; position < d_code.n(); ++position)
        hard[position] = byte_at(position, 0);
    if (d_code.decode(hard) < 0)
        return;
    float total = 0;
    for (int position = 0; position < d_code.n(); ++position)
        total += cost(position, hard[position]);
    if (total < d_bound)
        std::copy_n(hard, d_code.n(), word);
    d_bound = std::min(d_bound, total);
}

void WordSearch::search_best_first(uint8_t* word)
{
    choose_positions();
    solve_checks();
    d_nodes.clear();
    d_heap.clear();
    d_shares.assign(d_code.n(), 1);
    d_bound = std::numeric_limits<float>::infinity();
    try_word(root, word);
    push(root, 0, 1);
    while (!d_heap.empty() && d_heap.front().first < d_bound && --d_left >= 0) {
        d_countdown.step();
        std::ranges::pop_heap(d_heap, std::greater{});
        const int index = d_heap.back().second;
        d_heap.pop_back();
        try_word(index, word);
        const Node node = d_nodes[index];
        push(node.prefix, node.place, node.rank + 1);
        push(index, node.place + 1, 1);
        if (node.rank == 1)
            push(node.prefix, node.place + 1, 1);
    }
}

/// Tries each word that changes later places than `prefix` too, and keeps within its shares.
/// `check` is the byte that follows the varied ones, which rules out most.
void WordSearch::vary(int prefix, uint8_t check, uint8_t* word)
{
    d_countdown.step();
    const float spent = prefix == root ? 0 : d_nodes[prefix].cost;
    const int next = prefix + 1, checked = d_order[d_k]; // d_nodes holds only the path
    for (int place = prefix == root ? 0 : d_nodes[prefix].place + 1; spent < d_room[place];
         ++place) {
        const float target = std::min(d_target, d_bound);
        const float limit = target * d_shares[place],
                    check_limit = std::min(d_bound, growth * d_target) * d_shares[d_k];
        const uint8_t* gain = &gf256::tables.power[d_log_gain[place]];
        for (const Node& change : d_changes[d_order[place]]) {
            const float total = spent + change.cost;
            if (!(total < limit))
                break;
            if (--d_left < 0)
                return;
            const uint8_t byte = check ^ gain[change.log_change];
            d_nodes[next] = {prefix, static_cast<uint8_t>(place), change.rank, change.log_change,
                             total};
            if (total + cost(checked, byte) < check_limit)
                try_word(next, word);
            if (total < d_room[place + 1])
                vary(next, byte, word);
        }
    }
}

/// Moves the start on by one position.
void WordSearch::turn_ring()
{
    std::ranges::rotate(d_order, d_order.begin() + 1);
    solve_checks();
    float sum = 0;
    for (int place = 0; place < d_code.n(); ++place)
        d_shares[place] = sum += d_changes[d_order[place]][typical_rank - 1].cost + 1e-4F * d_bound;
    for (float& share : d_shares)
        share /= sum;
    d_room.assign(d_k + 1, 0);
    for (int place = d_k - 1; place >= 0; --place)
        d_room[place] = std::max(d_room[place + 1], std::min(d_target, d_bound) * d_shares[place] -
                                                        d_changes[d_order[place]][0].cost);
}

/// The best word so far may be far from the best, so the target starts low and grows.
void WordSearch::search_ring(uint8_t* word)
{
    d_changes.assign(d_code.n(), {});
    for (int place = 0; place < d_code.n(); ++place) {
        for (int rank = 1; rank < 256; ++rank)
            d_changes[d_order[place]].push_back(child(root, place, rank));
    }
    std::iota(d_order.begin(), d_order.end(), 0);
    d_nodes.resize(d_k);
    d_target = std::max(d_heap.front().first, 1e-3F * d_bound);
    while (d_target < d_bound && d_left >= 0) {
        d_target *= growth;
        for (int start = 0; start < d_code.n() && --d_left >= 0; ++start) {
            turn_ring();
            try_word(root, word);
            vary(root, d_base[0], word);
        }
    }
}

int WordSearch::run(int budget, uint8_t* word, bool& over_budget)
{
    int allowed = std::min(budget, best_first_nodes);
    d_left = allowed - 1;
    search_best_first(word);
    if (d_left < 0)
        try_hard_decoding(word);
    if (d_left < 0 && budget > allowed) {
        d_left = budget - std::exchange(allowed, budget);
        search_ring(word);
    }
    over_budget = d_left < 0;
    return allowed - std::max(d_left, 0);
}

} // namespace gr::stbc
