#include "ridgequad/rules/lanczos.hpp"

#include <algorithm>
#include <cmath>

#include "ridgequad/base/arithmetic.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/base/wide.hpp"

namespace ridgequad {
namespace {

// A beta carries the rounding of the largest node. Below this share of it, doubles do not do.
constexpr double kSmallBeta = 1e-3;
constexpr int kMostPasses = 40;  // a guard: each further pass at least halves the vector's square

// A pass that leaves this share of the length, 1 / sqrt(2), has left the vector orthogonal.
constexpr double kKeptLength = 0.7071067811865476;
// The wide pass puts the largest node here, halfway to overflow, so that tiny ones keep digits.
constexpr double kWideRadius = 0x1p500;
constexpr double kTiny = std::numeric_limits<double>::min();

// Removes from v its parts along the rows of the basis, and returns the length that is left.
double orthogonalise(const double* basis, size_t rows, size_t count, double* v, double* overlaps) {
  const FlushSubnormals flush;
  return std::sqrt(kernels().orthogonalise(basis, rows, count, v, overlaps));
}

// Separate sums, which the compiler can keep in vector registers.
Wide dot(const Wide* x, const Wide* y, size_t count, double scale = 1) {
  double high[kMaxLanes] = {}, low[kMaxLanes] = {};
  for (size_t start = 0; start < count; start += kMaxLanes) {
    for (size_t lane = 0; lane < kMaxLanes; ++lane) {
      const Wide a = x[start + lane], b = y[start + lane];
      const Wide term = Wide{a.high * scale, a.low * scale} * Wide{b.high * scale, b.low * scale};
      const Wide sum = exact_sum(high[lane], term.high);
      high[lane] = sum.high;
      low[lane] += sum.low + term.low;
    }
  }
  Wide total;
  for (size_t lane = 0; lane < kMaxLanes; ++lane) total = total + exact_sum(high[lane], low[lane]);
  return total;
}

Wide orthogonalise(const Wide* basis, size_t rows, size_t count, Wide* v, Wide* overlaps) {
  const FlushSubnormals flush;
  for (size_t r = 0; r < rows; ++r) {
    const Wide* row = basis + r * count;
    const Wide overlap = dot(row, v, count);
    for (size_t j = 0; j < count; ++j) v[j] = v[j] - overlap * row[j];
    overlaps[r] = overlap;
  }
  double largest = kTiny;  // the squares are scaled by it, or they could leave the range
  for (size_t j = 0; j < count; ++j) largest = std::max(largest, std::abs(v[j].high));
  const double size = std::ldexp(1.0, std::ilogb(largest));
  return square_root(dot(v, v, count, 1 / size)) * size;
}

// Nodes are (atom - centre) / unit. Gives up, returning false, at a beta below `smallest`.
template <class Real>
bool iterate(const std::vector<Atom>& atoms, double centre, double unit, double heaviest,
             double smallest, size_t n, Real* basis, double* alpha, double* beta) {
  const size_t count = round_up(atoms.size(), kMaxLanes);
  std::vector<Real> x(count), overlaps(n);
  std::fill_n(basis, count, Real{0});
  for (size_t j = 0; j < atoms.size(); ++j) {
    x[j] = (Real{atoms[j].base / unit} - Real{centre / unit}) + Real{atoms[j].offset / unit};
    basis[j] = atoms[j].root / heaviest;
  }
  Real length = orthogonalise(basis, 0, count, basis, overlaps.data());
  beta[0] = static_cast<double>(length) * heaviest;
  for (size_t k = 0; k < n; ++k) {
    poll();
    Real *current = basis + k * count, *next = current + count;
    const Real inverse = Real{1} / length;
    for (size_t j = 0; j < count; ++j) {
      const Real scaled = current[j] * inverse;
      current[j] = scaled;
      next[j] = x[j] * scaled;
    }
    // The two large components go first, so that one full pass usually suffices.
    const size_t recent = k ? 2 : 1;
    length = orthogonalise(next - recent * count, recent, count, next, overlaps.data());
    Real diagonal = overlaps[recent - 1];
    for (int pass = 0; pass < kMostPasses && k + 1 < n; ++pass) {
      const double before = static_cast<double>(length);
      length = orthogonalise(basis, k + 1, count, next, overlaps.data());
      diagonal = diagonal + overlaps[k];
      if (static_cast<double>(length) >= kKeptLength * before) break;
    }
    alpha[k] = static_cast<double>(diagonal) * unit;
    if (k + 1 == n) break;
    if (static_cast<double>(length) < smallest) return false;
    beta[k + 1] = static_cast<double>(length) * unit;
  }
  return true;
}

const Atom& weighted_median(const std::vector<Atom>& atoms, double heaviest) {
  const auto weight = [&](const Atom& atom) {
    return atom.root / heaviest * (atom.root / heaviest);
  };
  double mass = 0, below = 0;
  for (const Atom& atom : atoms) mass += weight(atom);
  for (const Atom& atom : atoms) {
    below += weight(atom);
    if (!(below < mass / 2)) return atom;
  }
  return atoms.back();
}

}  // namespace

void merge(std::vector<Atom>& atoms) {
  const auto before = [](const Atom& x, const Atom& y) {
    return x.base < y.base || (x.base == y.base && x.offset < y.offset);
  };
  if (!std::is_sorted(atoms.begin(), atoms.end(), before))
    std::stable_sort(atoms.begin(), atoms.end(), before);
  size_t kept = 0;
  for (const Atom& atom : atoms) {
    if (atom.root == 0) continue;
    if (kept && !before(atoms[kept - 1], atom)) {
      atoms[kept - 1].root = std::hypot(atoms[kept - 1].root, atom.root);
    } else {
      atoms[kept] = atom;
      ++kept;
    }
  }
  atoms.resize(kept);
}

double lanczos(const std::vector<Atom>& atoms, size_t n, double* alpha, double* beta,
               Accuracy accuracy) {
  double heaviest = 0, radius = 0;
  for (const Atom& atom : atoms) heaviest = std::max(heaviest, atom.root);
  // A median, since an outlier would drag the mean away from the nodes that need the digits.
  const Atom& median = weighted_median(atoms, heaviest);
  const double centre = median.base + median.offset;
  for (const Atom& atom : atoms)
    radius = std::max(radius, std::abs((atom.base / 2 - centre / 2) + atom.offset / 2));
  const double unit = radius > 0 ? std::ldexp(1.0, std::ilogb(radius)) : 1;

  const size_t size = (n + 1) * round_up(atoms.size(), kMaxLanes);
  require_memory(static_cast<double>(size) * sizeof(Wide));
  if (!iterate(atoms, centre, unit, heaviest, (accuracy == Accuracy::kOwn ? kSmallBeta : kTiny), n,
               Buffer(size).data(), alpha, beta)) {
    const double wide_unit =
        std::max(std::max(unit, std::abs(centre) * kEpsilon) / kWideRadius, kTiny);
    iterate(atoms, centre, std::ldexp(1.0, std::ilogb(wide_unit)), heaviest, 0, n,
            std::vector<Wide>(size).data(), alpha, beta);
  }
  return centre;
}

}  // namespace ridgequad
