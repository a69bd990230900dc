#include "ridgequad/grid/fft.hpp"

#include <atomic>
#include <cmath>
#include <memory>
#include <vector>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/parallel.hpp"

namespace ridgequad {
namespace {

constexpr size_t kThreadedLength = 1 << 18;  // reals
constexpr size_t kGrain = 1 << 15;           // reals in one task of a pass
constexpr size_t kLongestTask = 1 << 22;     // reals between two polls
constexpr size_t kLeafLength = 16;           // elements that split_radix() transforms in registers

// Appends exp(2 pi i j / order), from an angle within an eighth of a turn.
void append_root(std::vector<double>& table, size_t j, size_t order) {
  const double quarters = 4 * static_cast<double>(j) / static_cast<double>(order);
  const double whole = std::round(quarters), angle = (quarters - whole) * (kPi / 2);
  const double c = std::cos(angle), s = std::sin(angle), cycle[] = {c, -s, -c, s};
  const auto turn = static_cast<size_t>(whole);
  table.push_back(cycle[turn % 4]);
  table.push_back(cycle[(turn + 3) % 4]);
}

struct Plan {
  std::vector<double> coarse, fine, passes;
  Roots roots;

  explicit Plan(size_t order) : passes(4) {
    unsigned shift = 0;
    while (size_t{1} << 2 * shift < order) ++shift;
    for (size_t j = 0; j < order; j += size_t{1} << shift) append_root(coarse, j, order);
    for (size_t j = 0; j < size_t{1} << shift; ++j) append_root(fine, j, order);
    for (size_t length = 4; length <= std::min(order / 4, kTabledLength); length *= 2) {
      for (size_t k = 0; k < length / 4; ++k) {
        append_root(passes, k, length);
        append_root(passes, 3 * k, length);
      }
    }
    roots = {order, shift, coarse.data(), fine.data(), passes.data()};
  }
};

// Plans are small and kept for good. There is no lock, which a fork could leave held.
const Roots& roots_of(size_t order) {
  static std::atomic<const Plan*> plans[64];
  auto& slot = plans[__builtin_ctzll(order)];
  const Plan* plan = slot;
  if (!plan) {
    auto made = std::make_unique<Plan>(order);
    if (slot.compare_exchange_strong(plan, made.get())) plan = made.release();
  }
  return plan->roots;
}

struct Piece {
  double* data;
  size_t length;
};

// complex_transform() for n <= 8, which is too short for vectors.
void short_transform(double* a, size_t n) {
  if (n == 4) {
    const double re = a[0] - a[2], im = a[1] - a[3];
    a[0] += a[2];
    a[1] += a[3];
    a[2] = re;
    a[3] = im;
  }
  if (n == 8) {
    const double sum_re = a[0] + a[4], sum_im = a[1] + a[5], re = a[0] - a[4], im = a[1] - a[5];
    const double odd_re = a[2] + a[6], odd_im = a[3] + a[7], x = a[2] - a[6], y = a[3] - a[7];
    a[0] = sum_re + odd_re;
    a[1] = sum_im + odd_im;
    a[2] = re - y;
    a[3] = im + x;
    a[4] = sum_re - odd_re;
    a[5] = sum_im - odd_im;
    a[6] = re + y;
    a[7] = im - x;
  }
}

// The complex transform of n / 2 points, with the sign +.
void complex_transform(double* a, size_t n, unsigned threads, const Roots& roots) {
  if (n <= 8) return short_transform(a, n);
  const Kernels& k = n >= 2 * kMaxLanes * kMaxLanes ? kernels() : baseline_kernels;
  const size_t element = 2 * k.lanes, length = n / element;
  const size_t longest = std::min(n / std::max(2u, 2 * threads), kLongestTask) / element;
  std::vector<Piece> pending{{a, length}}, ready;
  while (!pending.empty()) {
    const auto [data, size] = pending.back();
    pending.pop_back();
    if (size < length && size <= std::max<size_t>(longest, kLeafLength)) {
      ready.push_back({data, size});
      continue;
    }
    parallel_ranges(size / 4, kGrain / element, threads,
                    [&, data = data, size = size](size_t begin, size_t end) {
                      k.butterflies(data, size, begin, end, size == length, roots);
                    });
    pending.push_back({data + size / 4 * 3 * element, size / 4});
    pending.push_back({data + size / 2 * element, size / 4});
    pending.push_back({data, size / 2});
  }
  parallel_for(ready.size(), threads,
               [&](size_t i) { k.split_radix(ready[i].data, ready[i].length, roots); });
  parallel_ranges(length / k.lanes, kGrain / element, threads,
                  [&](size_t begin, size_t end) { k.join_lanes(a, length, begin, end, roots); });
}

void real_pass(double* a, size_t n, bool inverse, unsigned threads, const Roots& roots) {
  const double scale = inverse ? 0.5 : 1, difference = a[0] - a[1];
  a[0] = (a[0] + a[1]) * scale;
  a[1] = difference * scale;
  parallel_ranges(n / 4, kGrain, threads, [&](size_t begin, size_t end) {
    kernels().real_pass(a, std::max<size_t>(begin, 1), end, inverse, roots);
  });
}

}  // namespace

void rdft(double* a, size_t n, unsigned threads) {
  if (n < kThreadedLength) threads = 1;
  complex_transform(a, n, threads, roots_of(n));
  real_pass(a, n, false, threads, roots_of(n));
}

void inverse_rdft(double* a, size_t n, unsigned threads) {
  if (n < kThreadedLength) threads = 1;
  real_pass(a, n, true, threads, roots_of(n));
  complex_transform(a, n, threads, roots_of(n));
}

}  // namespace ridgequad
