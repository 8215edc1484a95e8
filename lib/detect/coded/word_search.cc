#include "detect/coded/word_search.h"

#include "coding/gf256.h"
#include "interrupt.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>

namespace gr::stbc
{
namespace
{

constexpr int root = -1;

/// About 80 MB; a search that needs more counts as over its budget.
constexpr size_t max_stored_nodes = size_t{1} << 22U;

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

void WordSearch::push(int prefix, int place, int rank)
{
    if (place == d_k || rank == 256)
        return;
    const int position = d_order[place];
    std::vector<int32_t>& keys = d_keys[position];
    if (rank == std::ssize(keys))
        keys.push_back(next_key(d_tables[position], keys.back()));
    const float total = (prefix == root ? 0 : d_nodes[prefix].cost) + cost_of_key(keys[rank]);
    if (!(total < d_bound))
        return;
    const uint8_t log_change = gf256::log(byte_at(position, rank) ^ byte_at(position, 0));
    d_heap.emplace_back(total, d_nodes.size());
    std::ranges::push_heap(d_heap, std::greater{});
    d_nodes.push_back(
        {prefix, static_cast<uint8_t>(place), static_cast<uint8_t>(rank), log_change, total});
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
        if (!(total < d_bound))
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
}

int WordSearch::run(int budget, uint8_t* word, bool& over_budget)
{
    choose_positions();
    solve_checks();
    d_nodes.clear();
    d_heap.clear();
    d_bound = std::numeric_limits<float>::infinity();
    try_word(root, word);
    push(root, 0, 1);

    int visited = 1;
    InterruptCountdown countdown;
    for (; !d_heap.empty() && d_heap.front().first < d_bound; ++visited) {
        if (visited >= budget || d_nodes.size() >= max_stored_nodes) {
            over_budget = true;
            try_hard_decoding(word);
            break;
        }
        countdown.step();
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
    return visited;
}

} // namespace gr::stbc
