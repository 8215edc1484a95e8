// Best-first search. Taking a node from the heap adds only its best child and its next sibling.
#include "detect/search/list_search.h"
#include "interrupt.h"

#include <array>

namespace gr::stbc
{
namespace
{

class StackSearch final : public ListSearch
{
public:
    StackSearch(float bias, int memory) : d_bias(bias), d_memory(memory) {}

    Effort run(const Problem& problem, float* amplitudes) override
    {
        const int size = problem.layout.size;
        d_reward = d_bias * problem.noise_var / 2;
        d_bound = complete(problem, size, 0, amplitudes);
        d_nodes.clear();
        d_heap.clear();
        d_free.clear();
        d_least_dropped = std::numeric_limits<float>::infinity();

        Effort effort;
        open({Children(problem, size - 1, problem.z[size - 1]), 0, none, size - 1, 1});
        while (!d_heap.empty()) {
            std::ranges::pop_heap(d_heap, std::greater{});
            const int index = d_heap.back().second;
            d_heap.pop_back();
            Node node = d_nodes[index];
            for (int i = index; i != none; i = d_nodes[i].parent)
                d_path[d_nodes[i].position] = d_nodes[i].amplitude.value();

            ++effort.nodes;
            d_countdown.step();
            effort.over_budget = node.position > 0 && effort.nodes >= problem.layout.budget;
            if (node.position == 0 || effort.over_budget) {
                const float metric = complete(problem, node.position, node.metric(), d_path.data());
                if (metric < d_bound) {
                    d_bound = metric;
                    std::copy_n(d_path.begin(), size, amplitudes);
                }
                break;
            }
            const int k = node.position - 1;
            open({Children(problem, k, problem.residual(k, d_path.data())), node.metric(), index, k,
                  1});
            node.references = 1;
            if (node.amplitude.advance())
                open(node);
            release(index);
        }
        effort.over_budget |= d_least_dropped < d_bound;
        return effort;
    }

private:
    static constexpr int none = -1;

    struct Node {
        Children amplitude;
        float parent_metric;
        int parent;
        int position;
        int references; ///< from its children, and from the heap

        float metric() const { return parent_metric + amplitude.cost(); }
    };

    /// Rounds the positions below `open` one by one and returns the word's metric.
    static float complete(const Problem& problem, int open, float metric, float* path)
    {
        for (int k = open - 1; k >= 0; --k) {
            const Children nearest(problem, k, problem.residual(k, path));
            path[k] = nearest.value();
            metric += nearest.cost();
        }
        return metric;
    }

    void open(const Node& node)
    {
        if (!(node.metric() <= d_bound))
            return;
        if (d_free.empty() && std::ssize(d_nodes) >= d_memory)
            drop_worse_half();
        if (d_free.empty() && std::ssize(d_nodes) >= d_memory) {
            d_least_dropped = std::min(d_least_dropped, node.metric());
            return;
        }
        int index = static_cast<int>(d_nodes.size());
        if (d_free.empty()) {
            d_nodes.push_back(node);
        } else {
            index = d_free.back();
            d_free.pop_back();
            d_nodes[index] = node;
        }
        if (node.parent != none)
            ++d_nodes[node.parent].references;
        d_heap.emplace_back(node.metric() + d_reward * node.position, index);
        std::ranges::push_heap(d_heap, std::greater{});
    }

    void release(int index)
    {
        for (; index != none && --d_nodes[index].references == 0; index = d_nodes[index].parent)
            d_free.push_back(index);
    }

    void drop_worse_half()
    {
        const auto middle = d_heap.begin() + std::ssize(d_heap) / 2;
        std::ranges::nth_element(d_heap, middle);
        for (auto entry = middle; entry != d_heap.end(); ++entry) {
            d_least_dropped = std::min(d_least_dropped, d_nodes[entry->second].metric());
            release(entry->second);
        }
        d_heap.erase(middle, d_heap.end());
        std::ranges::make_heap(d_heap, std::greater{});
    }

    InterruptCountdown d_countdown;
    float d_bias;
    int d_memory;
    float d_reward = 0;
    float d_bound = 0; ///< metric of the best whole word so far
    float d_least_dropped = 0;
    std::vector<Node> d_nodes;
    std::vector<int> d_free;
    std::vector<std::pair<float, int>> d_heap; ///< priority and node
    std::array<float, max_symbols> d_path{};
};

} // namespace

std::unique_ptr<ListSearch> make_stack_search(float bias, int memory)
{
    return std::make_unique<StackSearch>(bias, memory);
}

} // namespace gr::stbc
