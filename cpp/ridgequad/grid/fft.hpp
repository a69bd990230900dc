// The real FFT of Takuya Ooura's design, implemented independently: split-radix, decimation in
// frequency, in place, depth first, with twiddles from tables. A real transform is a complex one of
// half the length and one more pass.
//
// For the vector units, element t holds the complex points from lanes * t on, one in each lane. The
// lanes are transformed side by side, sharing each twiddle, and one radix-`lanes` stage joins them.
#pragma once

#include <cstddef>

namespace ridgequad {

// R_k = sum_j a_j cos(2 pi j k / n) and I_k = sum_j a_j sin(2 pi j k / n), packed as
// a[0] = R_0, a[1] = R_{n/2}, a[2k] = R_k, a[2k+1] = I_k. n is a power of two, at least 2.
void rdft(double* a, std::size_t n, unsigned threads = 1);

// The inverse of rdft, times n / 2.
void inverse_rdft(double* a, std::size_t n, unsigned threads = 1);

}  // namespace ridgequad
