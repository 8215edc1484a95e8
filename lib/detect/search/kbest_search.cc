// Breadth-first search that keeps the best few paths at each level.
#include "detect/search/list_search.h"
#include "interrupt.h"

#include <array>

namespace gr::stbc
{
namespace
{

class KBestSearch final : public ListSearch
{
public:
    explicit KBestSearch(int survivors) : d_survivors(survivors) {}

    Effort run(const Problem& problem, float* amplitudes, float* llr) override
    {
        const int size = problem.layout.size;
        Effort effort;
        d_paths.assign(size, 0);
        d_metrics.assign(1, 0);
        for (int k = size - 1; k >= 0; --k) {
            const int affordable = std::max(1, (problem.layout.budget - effort.nodes) / (k + 1));
            const bool more = extend(problem, k, std::min(d_survivors, affordable));
            effort.over_budget |= more && affordable < d_survivors;
            effort.nodes += static_cast<int>(d_metrics.size());
            check_interrupt();
        }
        std::copy_n(d_paths.begin(), size, amplitudes);
        if (llr != nullptr)
            list_llr(problem.layout, llr);
        return effort;
    }

private:
    /// Replaces the paths by their `width` best children, best first; true if others were left.
    bool extend(const Problem& problem, int k, int width)
    {
        const int size = problem.layout.size;
        d_children.clear();
        d_heap.clear();
        for (int parent = 0; parent < std::ssize(d_metrics); ++parent) {
            d_children.emplace_back(problem, k, problem.residual(k, &d_paths[parent * size]));
            d_heap.emplace_back(d_metrics[parent] + d_children.back().cost(), parent);
        }
        std::ranges::make_heap(d_heap, std::greater{});
        d_next_paths.clear();
        d_next_metrics.clear();
        while (std::ssize(d_next_metrics) < width && !d_heap.empty()) {
            std::ranges::pop_heap(d_heap, std::greater{});
            auto& [metric, parent] = d_heap.back();
            const auto path = d_paths.begin() + parent * size;
            path[k] = d_children[parent].value();
            d_next_paths.insert(d_next_paths.end(), path, path + size);
            d_next_metrics.push_back(metric);
            if (d_children[parent].advance()) {
                metric = d_metrics[parent] + d_children[parent].cost();
                std::ranges::push_heap(d_heap, std::greater{});
            } else {
                d_heap.pop_back();
            }
        }
        d_paths.swap(d_next_paths);
        d_metrics.swap(d_next_metrics);
        return !d_heap.empty();
    }

    /// A bit on which the whole list agrees gets an infinite LLR, which the caller clips.
    void list_llr(const TreeLayout& layout, float* llr) const
    {
        constexpr float infinity = std::numeric_limits<float>::infinity();
        for (int k = 0; k < layout.size; ++k) {
            for (int bit = 0; 1 << bit < layout.levels[k]; ++bit) {
                std::array least{infinity, infinity};
                for (int path = 0; path < std::ssize(d_metrics); ++path) {
                    const int amplitude = static_cast<int>(d_paths[path * layout.size + k]);
                    const unsigned label = gray_label((amplitude + layout.levels[k] - 1) / 2);
                    float& slot = least[label >> bit & 1U];
                    slot = std::min(slot, d_metrics[path]);
                }
                llr[4 * k + bit] = least[0] - least[1];
            }
        }
    }

    int d_survivors;
    std::vector<float> d_paths, d_next_paths;
    std::vector<float> d_metrics, d_next_metrics;
    std::vector<Children> d_children;
    std::vector<std::pair<float, int>> d_heap; ///< metric of a path's next child, and the path
};

} // namespace

std::unique_ptr<ListSearch> make_kbest_search(int survivors)
{
    return std::make_unique<KBestSearch>(survivors);
}

} // namespace gr::stbc
