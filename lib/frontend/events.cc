#include <gnuradio/ici/frontend/events.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::ici {
namespace {

using Wide = std::complex<double>;

constexpr float least_scatter = 0.06f; // Of a log power, if all 256 samples are independent.
constexpr float step_sigmas = 6, burst_sigmas = 7;
constexpr float large_step = 1; // Of log power. It is allowed the greater scatter of a fade.
constexpr int near_reach = 5;
constexpr float least_near_share = 0.6f;
constexpr float most_misfit = 2.5f; // Of a smooth curve with a step, over the scatter's square.

// Without the care for infinities that makes the operator slow.
Wide times(Wide a, Wide b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

float median(std::vector<float> values) {
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
}

std::vector<float> logs_of(const float* powers, int count) {
    std::vector<float> logs(count);
    for (int n = 0; n < count; ++n)
        logs[n] = std::log(powers[n] + 1e-37f);
    return logs;
}

// The standard deviation of normal values about zero, whatever a few outliers do.
float spread_of(std::vector<float> values) {
    for (float& value : values)
        value = std::abs(value);
    return median(std::move(values)) / 0.6745f;
}

// Their standard deviation about a smooth curve.
float scatter_of(const std::vector<float>& logs) {
    std::vector<float> bends(logs.size() - 2);
    for (std::size_t n = 0; n < bends.size(); ++n)
        bends[n] = logs[n] - 2 * logs[n + 1] + logs[n + 2];
    return std::max(spread_of(std::move(bends)) / std::sqrt(6.0f), least_scatter);
}

// Least squares for a step amid a smooth curve, over `reach` cells on each side of one left out.
// Only the curve's odd part can pass for a step, so the fit is to differences across that cell.
class StepFit {
public:
    StepFit(int reach, bool cubic) : reach_(reach), weights_(reach, 1) {
        for (int power = 1; power <= (cubic ? 3 : 1); power += 2) {
            std::vector<float> term(reach);
            for (int t = 0; t < reach; ++t)
                term[t] = std::pow(t + 1.0f, power);
            remove_curve(term);
            curve_.push_back(term);
        }
        remove_curve(weights_);
        energy_ = dot(weights_, weights_);
    }

    // Over the scatter of one cell.
    float error() const { return std::sqrt(2 / energy_); }

    // Adds the step at each of `count` indices from `logs` on.
    void add_steps(const float* logs, int count, float* steps) const {
        for (int t = 1; t <= reach_; ++t) {
            const float weight = weights_[t - 1] / energy_;
            for (int index = 0; index < count; ++index)
                steps[index] += weight * (logs[index + t] - logs[index - t]);
        }
    }

    // The variance of a cell about the fit.
    float misfit(const float* centre, float step) const {
        std::vector<float> left(reach_);
        for (int t = 1; t <= reach_; ++t)
            left[t - 1] = centre[t] - centre[-t] - step;
        remove_curve(left);
        return dot(left, left) / (2 * (reach_ - 1 - curve_.size()));
    }

private:
    static float dot(const std::vector<float>& a, const std::vector<float>& b) {
        return std::inner_product(a.begin(), a.end(), b.begin(), 0.0f);
    }

    void remove_curve(std::vector<float>& values) const {
        for (const std::vector<float>& term : curve_) {
            const float share = dot(values, term) / dot(term, term);
            for (int t = 0; t < reach_; ++t)
                values[t] -= share * term[t];
        }
    }

    int reach_;
    std::vector<float> weights_;
    std::vector<std::vector<float>> curve_; // Orthogonal terms.
    float energy_;
};

} // namespace

std::vector<int> find_steps(const float* powers, int count, int reach, float smallest) {
    if (count <= 2 * reach)
        return {};
    const StepFit fit(reach, reach > 2 * near_reach);
    const std::vector<float> logs = logs_of(powers, count);
    std::vector<float> steps(count);
    fit.add_steps(&logs[reach], count - 2 * reach, &steps[reach]);

    std::vector<int> found;
    const float least = std::log(smallest);
    float scatter = 0, error = 0;
    for (int index = reach; index < count - reach; ++index) {
        const float step = steps[index], size = std::abs(step);
        if (size < least || size < std::abs(steps[index - 1]) || size <= std::abs(steps[index + 1]))
            continue;
        if (!scatter) {
            scatter = scatter_of(logs);
            error = scatter * fit.error();
            // Fast fading adds to the error, and a long run shows how much.
            if (count > 8 * reach)
                error = std::max(error, spread_of({&steps[reach], &steps[count - reach]}));
        }
        // The flank of a fade can fit a step too, but a closer look shows only a slope.
        float near = 0;
        StepFit(std::min(reach - 1, near_reach), false).add_steps(&logs[index], 1, &near);
        if (size > step_sigmas * error && near / step > least_near_share &&
            fit.misfit(&logs[index], step) <
                most_misfit * scatter * scatter * (size > large_step ? 2 : 1))
            found.push_back(index);
    }
    return found;
}

std::vector<Burst> find_bursts(const float* powers, const float* crests, int count, int reach,
                               float least_rise, float least_crest) {
    std::vector<Burst> found;
    float needed_rise = 0;
    for (int index = reach; index < count - reach; ++index) {
        const float* here = powers + index;
        const bool peaked = crests[index] > least_crest;
        // The top of a fade stands over its surroundings too, but has no edge.
        if (!peaked && *here <= least_rise * std::min(here[-2], here[2]))
            continue;
        const float level =
            std::max(median({here - reach, here}), median({here + 1, here + reach + 1}));
        if (!(level > 0) || (!peaked && *here <= least_rise * level))
            continue;
        if (!peaked && !needed_rise)
            needed_rise = std::exp(burst_sigmas * scatter_of(logs_of(powers, count)));
        if (peaked || *here > needed_rise * level)
            found.push_back({index, level});
    }
    return found;
}

void solve_at_places(const std::int64_t* places, int count, const Wide* row, int reach,
                     const double* loading, const Wide* z, Wide* solution, double* diagonal) {
    // Column i holds the elements from the diagonal down, `below[i]` more of them.
    const std::size_t stride = reach + 1;
    std::vector<Wide> lower(count * stride), inverse(count * stride);
    std::vector<int> below(count);
    for (int i = 0; i < count; ++i) {
        for (int k = 0; i + k < count && places[i + k] - places[i] <= reach; ++k)
            lower[i * stride + (below[i] = k)] = row[places[i + k] - places[i]];
        lower[i * stride] += loading[i];
        solution[i] = z[i];
    }
    // A = L D L^H, with the forward substitution on the way.
    for (int i = 0; i < count; ++i) {
        Wide* column = &lower[i * stride];
        const double pivot = diagonal[i] = 1 / column[0].real();
        for (int j = 1; j <= below[i]; ++j) {
            const Wide factor = std::conj(column[j]) * pivot;
            for (int k = j; k <= below[i]; ++k)
                column[j * stride + k - j] -= times(column[k], factor);
            column[j] *= pivot;
            solution[i + j] -= times(column[j], solution[i]);
        }
    }
    // The back substitution, and Takahashi's recursion for the inverse within the band.
    for (int i = count - 1; i >= 0; --i) {
        const Wide* column = &lower[i * stride];
        Wide* result = &inverse[i * stride];
        solution[i] *= diagonal[i];
        for (int j = 1; j <= below[i]; ++j) {
            const Wide* later = result + j * stride - j;
            Wide sum = times(later[j], column[j]);
            for (int k = j + 1; k <= below[i]; ++k) {
                result[k] -= times(later[k], column[j]);
                sum += times(std::conj(later[k]), column[k]);
            }
            result[j] -= sum;
            solution[i] -= times(std::conj(column[j]), solution[i + j]);
            diagonal[i] -= times(std::conj(column[j]), result[j]).real();
        }
        result[0] = diagonal[i];
    }
}

} // namespace gr::ici
