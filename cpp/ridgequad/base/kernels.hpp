// The vector kernels: one table of raw-pointer functions for each instruction set.
//
// simd/unit.cpp includes this header under every set, so it holds no inline function: the linker
// would merge the copies, and baseline code could then run AVX.
#pragma once

#include <cstddef>

namespace ridgequad {

using std::size_t;

constexpr size_t kMaxLanes = 8;
constexpr size_t kTabledLength = 4096;        // longest butterfly pass with twiddles of its own
constexpr size_t kStencil = 12;               // points of the Lagrange stencil on a coarse lattice
constexpr size_t kPanelTerms = 16;            // Chebyshev terms of a panel's log-density
constexpr size_t kSpectrumBlock = 32;         // frequencies that share one table of sines
constexpr size_t kBlockNodes = 8;             // nodes of the Gauss rule that stands for a block
constexpr size_t kPolynomialTerms = 32;       // Chebyshev terms of the density itself on a panel
constexpr size_t kWaveBlock = 16;             // frequencies that share one table of waves
constexpr size_t kAtomRows = kWaveBlock + 6;  // of that table

// exp(2 pi i j / order) = coarse[j >> shift] * fine[j mod 2^shift], as (cos, sin) pairs.
// `passes` holds (w^k, w^3k) for k < length / 4 from offset `length`, up to kTabledLength.
struct Roots {
  size_t order;
  unsigned shift;
  const double* coarse;
  const double* fine;
  const double* passes;
};

// A recurrence of n terms is stored as alpha[n], beta[n]. sum is that of X + Y.
struct Fold {
  const double* x;
  const double* y;
  double* sum;
};

// What a pass over part of a discrete measure finds.
struct Survey {
  double heaviest;
  bool valid;   // all finite, no negative weight
  bool sorted;  // nodes ascend
};

// A polynomial's terms, and its argument as x + dx times a variable.
struct Stretch {
  const double* terms;
  double x, dx;
};

// A sum of a normal and of gamma terms, by its spectrum at frequency k:
// exp(2 pi i turns k - decay k^2) times each (1 - i slopes[j] k)^-shapes[j].
struct ClosedSpectrum {
  double turns, decay;
  const double *shapes, *slopes;
  size_t gammas;
};

// The points s = tilt + i step k, for k from `first` on. The count is a multiple of kWaveBlock.
struct Band {
  double tilt, step;
  size_t first, count;
};

// A transform on a band, and its derivative in s.
struct TransformRows {
  double *re, *im, *slope_re, *slope_im;
};

// What integration by parts leaves where a density is not smooth: exp(i omega place) times the sum
// of jumps[k] (-1)^k / (s length)^(k + 1).
struct Edge {
  double place, length;
  size_t count;
  double jumps[kPolynomialTerms];
};

struct Kernels {
  const char* name;
  size_t lanes;

  // FFT. An element is `lanes` complex numbers; see fft.hpp.
  void (*butterflies)(double* data, size_t length, size_t begin, size_t end, bool interleaved,
                      const Roots& roots);
  void (*split_radix)(double* data, size_t length, const Roots& roots);
  void (*join_lanes)(double* data, size_t length, size_t begin, size_t end, const Roots& roots);
  void (*real_pass)(double* data, size_t begin, size_t end, bool inverse, const Roots& roots);

  // Multiplies (re, im)[k] by the spectrum at k / period of each uniform on [0, width], tilted by
  // exp(-tilt t). count is a multiple of kMaxLanes.
  void (*uniform_spectrum)(const double* widths, size_t m, double tilt, double period, double* re,
                           double* im, size_t count);
  // Sets (re, im)[k] to the spectrum. count is a multiple of kMaxLanes.
  void (*closed_spectrum)(const ClosedSpectrum& sum, double* re, double* im, size_t count);
  // Adds weights[j] exp(2 pi i turns[j] k) to (re, im)[k]. atoms is a multiple of kMaxLanes, and
  // count of kSpectrumBlock.
  void (*fourier_sum)(const double* turns, const double* weights, size_t atoms, double* re,
                      double* im, size_t count);
  // The mean of f g by a rule of kPanelTerms nodes. Each has `terms` monomials.
  double (*mean_of_product)(const Stretch& f, const Stretch& g, size_t terms, const double* nodes,
                            const double* weights);
  // out[j] = scale * f(j), or zero where that is negative.
  void (*sample_polynomial)(const Stretch& f, size_t terms, double scale, double* out,
                            size_t count);
  // out[j] = polynomial(x + j dx) * scale * growth[j], or zero where the polynomial <= noise.
  void (*untilt)(const double* monomials, double x, double dx, double noise, double scale,
                 const double* growth, double* out, size_t count);
  // out[j] = exp(Chebyshev series at x[j]). Both arrays are padded to a multiple of kMaxLanes.
  void (*exp_series)(const double* terms, const double* x, double* out, size_t count);

  Survey (*survey)(const double* nodes, const double* weights, size_t count);
  // The first 2 kBlockNodes Chebyshev moments of scale * weights at (nodes - centre) / radius.
  // Null nodes stand for 0, 1, 2, ...
  void (*block_moments)(const double* nodes, const double* weights, size_t count, double centre,
                        double radius, double scale, double* moments);
  // Removes from v its components along `rows` orthonormal rows, and returns |v|^2.
  // count is a multiple of kMaxLanes; overlaps gets the components.
  double (*orthogonalise)(const double* basis, size_t rows, size_t count, double* v,
                          double* overlaps);

  // One Rayleigh correction of each node, and the weight there. The arrays are padded to a
  // multiple of kMaxLanes; work holds 4 n vectors. Returns the largest relative correction.
  double (*christoffel)(const double* alpha, const double* beta, size_t n, double* nodes,
                        double* weights, size_t count, double* work);

  // Up to `lanes` folds. work holds fold_vectors() or adjoint_vectors() aligned vectors.
  void (*fold)(const Fold* folds, size_t count, size_t n, bool symmetric, double* work);
  // The adjoint of a recurrence lies `offset` doubles after it. Reads that of each sum, and
  // writes those of x and y.
  void (*fold_adjoint)(const Fold* folds, size_t count, size_t n, bool symmetric, size_t offset,
                       double* work);
  size_t (*fold_vectors)(size_t n, bool symmetric);
  size_t (*adjoint_vectors)(size_t n, bool symmetric);

  // u[r] = a . (points[r] - centre)
  void (*project)(const double* points, size_t rows, size_t m, const double* a,
                  const double* centre, double* u);
  // out[r] = sum over k of coefficients[k * stride] p_k(u[r]), or its derivative. Padded arrays.
  void (*series)(const double* alpha, const double* beta, const double* coefficients, size_t n,
                 size_t stride, bool derivative, const double* u, double* out, size_t count);

  // squares[j] = log(1 + |squares[j]|)
  void (*log_bases)(double* squares, size_t count);
  // out[j] = exp(exponent * logs[j]), but at least exp(-200). The arrays may be the same.
  void (*powers)(const double* logs, double exponent, double* out, size_t count);

  // How many points from the first on lie in [low, high], and the largest of at least one.
  size_t (*leading_within)(const double* points, size_t count, double low, double high);
  double (*greatest)(const double* points, size_t count);
  // depths[j] = base + unit depths[j] (Chebyshev series at 2 depths[j] - 1), padded to 16.
  void (*panel_shares)(const double* terms, size_t count, double unit, double base, double* depths,
                       size_t points);
  // The mean by a rule of `count` nodes of exp(shift + f + g), where each is a panel's series.
  double (*overlap_mean)(const Stretch& f, const Stretch& g, double shift, const double* nodes,
                         const double* weights, size_t count);

  // The next four sum the transform of a tabulated law. Their arrays are padded.
  // weights[j] *= exp(logs[j] - log_unit)
  void (*scale_by_exponentials)(const double* logs, double log_unit, double* weights, size_t count);
  // out = the mass, the mean and the variance.
  void (*weighted_moments)(const double* places, const double* weights, size_t count, double* out);
  // Sets `out` to the sum of weights[j] exp(i omega places[j]). `work` holds kAtomRows * atoms.
  void (*atom_waves)(const double* places, const double* weights, size_t atoms, const Band& band,
                     double* work, const TransformRows& out);
  // Adds an edge's term to `out`.
  void (*edge_waves)(const Edge& edge, const Band& band, const TransformRows& out);

  // The next four concern the sum of scales[i] (z_i - 1), for m uniform z_i on [-1, 1], and its
  // generating function M at s = tilt + i step k. The scales are positive, and padded with zeros.
  // out = log M(tilt), and the mean and variance under that tilt.
  void (*box_tilted)(const double* scales, size_t m, double tilt, double* out);
  // The log of a bound on |M(s)| / M(tilt) from the frequency omega on.
  double (*box_envelope)(const double* scales, size_t m, double tilt, double omega);
  // (re, im)[k] *= M(s) / M(tilt). For these closed forms, a band's count is one of kMaxLanes.
  void (*box_spectrum)(const double* scales, size_t m, const Band& band, double* re, double* im);
  // out[i] = the real part of the sum of (re, im)[k] times the mean of z_i under the tilt s, which
  // is coth z - 1 / z at z = scales[i] s. Padded arrays.
  void (*box_moments)(const double* scales, size_t m, double tilt, double step, const double* re,
                      const double* im, size_t count, double* out);

  // (re, im)[k] = exp(-variance omega^2 / 2) times each (1 - i slopes[j] omega)^-shapes[j].
  // Neighbours with one shape and sign share their work.
  void (*gamma_spectrum)(const double* shapes, const double* slopes, size_t m, double variance,
                         const Band& band, double* re, double* im);
  // The real part of the sum of (re, im)[k] / (1 - i slope k).
  double (*gamma_moment)(double slope, const double* re, const double* im, size_t count);

  // `rows` holds the TransformRows of m factors, each `count` long and taken repeats[i] times.
  // Multiplies (re, im) by them all, and puts in the last two rows of each the derivative of that
  // product in one copy of it. With `shell`, each factor has a second TransformRows that is added
  // to it, and the product is what that adds.
  void (*leave_one_out)(double* rows, const size_t* repeats, size_t m, size_t count, bool shell,
                        double* re, double* im);
  // The sums of taper[k] (re, im)[k] exp(i turn k) over 1, s and s^2; `taper` may be null.
  void (*invert)(const double* re, const double* im, const double* taper, const Band& band,
                 double turn, double* out);
  // (re, im)[k] = unit taper[k] exp(i turn k), over s if `beyond`. The first is halved.
  void (*inversion_weights)(const double* taper, const Band& band, double turn, double unit,
                            bool beyond, double* re, double* im);
  // The real part of the sum of the products of two complex arrays.
  double (*real_dot)(const double* re, const double* im, const double* other_re,
                     const double* other_im, size_t count);
};

extern const Kernels baseline_kernels, avx2_kernels, avx512_kernels;

// The widest set that the processor has and RIDGEQUAD_SIMD allows.
const Kernels& kernels();

}  // namespace ridgequad
