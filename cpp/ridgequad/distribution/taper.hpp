// The weights that bring a spectrum smoothly to zero at its last frequency.
//
// They are the integral of exp(beta sqrt(1 - x^2)), which is close to Kaiser's window: of all with
// this band, its kernel is about the narrowest. The error is exp(-beta) once the nearest kink lies
// a dozen of the shortest wavelengths away.
#pragma once

#include <cstddef>
#include <vector>

namespace ridgequad {

// The counts of frequencies that can be tapered are 16, 32, ..., 128, 160, 192, 224, 256, 320, ...
// up to this.
constexpr std::size_t kMostFrequencies = 1 << 20;

// The first such count from `count` on, which is at least 32, and the one before a count.
std::size_t rung_from(std::size_t count);
std::size_t rung_below(std::size_t count);

// The first eighth is left alone, for the bulk of a smooth law.
constexpr std::size_t flat_part(std::size_t count) { return count / 8; }

// For any multiple of 16, and the same from a cache for the counts above.
std::vector<double> taper_weights(std::size_t count);
const double* taper(std::size_t count);

}  // namespace ridgequad
