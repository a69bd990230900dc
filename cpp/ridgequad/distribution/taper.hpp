// The weights that bring a spectrum smoothly to zero at its last frequency.
//
// They are the integral of exp(beta sqrt(1 - x^2)), which is close to Kaiser's window: of all with
// this band, its kernel is about the narrowest. The error is exp(-beta) once the nearest kink lies
// ten of the shortest wavelengths away.
#pragma once

#include <cstddef>

namespace ridgequad {

// The counts of frequencies that can be tapered are 16, 32, ..., 128, 160, 192, 224, 256, 320, ...
// up to this.
constexpr std::size_t kMostFrequencies = 1 << 20;

// The first such count from `count` on, which is at least 32, and the one before a count.
std::size_t rung_from(std::size_t count);
std::size_t rung_below(std::size_t count);

const double* taper(std::size_t count);

}  // namespace ridgequad
