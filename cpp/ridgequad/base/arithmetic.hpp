// Floating-point and size arithmetic that the kernels share.
#pragma once

#include <cstddef>
#include <limits>

#ifdef RIDGEQUAD_X86
#include <xmmintrin.h>
#endif

namespace ridgequad {

constexpr double kPi = 3.141592653589793;
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

constexpr double real(std::size_t k) { return static_cast<double>(k); }

constexpr std::size_t round_up(std::size_t size, std::size_t unit) {
  return (size + unit - 1) / unit * unit;
}

constexpr std::size_t power_of_two_from(std::size_t size) {
  std::size_t power = 1;
  while (power < size) power *= 2;
  return power;
}

// A sum that carries its own rounding error (Knuth's two-sum).
struct Sum {
  double high = 0, low = 0;
  void add(double x) {
    const double sum = high + x, part = sum - high;
    low += (high - (sum - part)) + (x - part);
    high = sum;
  }
  double value() const { return high + low; }
};

// While this lives, subnormal results are zero: x86 takes a hundred cycles over each.
class FlushSubnormals {
#ifdef RIDGEQUAD_X86
  const unsigned saved_ = _mm_getcsr();

 public:
  FlushSubnormals() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }
#else
 public:
  ~FlushSubnormals() {}
#endif
};

}  // namespace ridgequad
