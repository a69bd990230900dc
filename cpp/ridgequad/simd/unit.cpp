// Compiled once for each instruction set, with RIDGEQUAD_SET and RIDGEQUAD_LANES defined.
// Everything but the table has internal linkage, and nothing here instantiates a std:: template.
#include "ridgequad/simd/box.hpp"
#include "ridgequad/simd/contour.hpp"
#include "ridgequad/simd/fft.hpp"
#include "ridgequad/simd/fold.hpp"
#include "ridgequad/simd/kriging.hpp"
#include "ridgequad/simd/measure.hpp"
#include "ridgequad/simd/polynomials.hpp"
#include "ridgequad/simd/spectrum.hpp"
#include "ridgequad/simd/spline.hpp"
#include "ridgequad/simd/transform.hpp"

#define RIDGEQUAD_TABLE(set) RIDGEQUAD_PASTE(set)
#define RIDGEQUAD_PASTE(set) set##_kernels
#define RIDGEQUAD_NAME(set) RIDGEQUAD_QUOTE(set)
#define RIDGEQUAD_QUOTE(set) #set

namespace ridgequad {

const Kernels RIDGEQUAD_TABLE(RIDGEQUAD_SET) = {RIDGEQUAD_NAME(RIDGEQUAD_SET),
                                                W,
                                                butterflies,
                                                split_radix,
                                                join_lanes,
                                                real_pass,
                                                uniform_spectrum,
                                                closed_spectrum,
                                                fourier_sum,
                                                mean_of_product,
                                                sample_polynomial,
                                                untilt,
                                                exp_series,
                                                survey,
                                                block_moments,
                                                orthogonalise,
                                                christoffel,
                                                fold,
                                                fold_adjoint,
                                                fold_vectors,
                                                adjoint_vectors,
                                                project,
                                                series,
                                                log_bases,
                                                powers,
                                                leading_within,
                                                greatest,
                                                panel_shares,
                                                overlap_mean,
                                                scale_by_exponentials,
                                                weighted_moments,
                                                atom_waves,
                                                edge_waves,
                                                box_tilted,
                                                box_envelope,
                                                box_spectrum,
                                                box_moments,
                                                gamma_spectrum,
                                                gamma_moment,
                                                leave_one_out,
                                                invert,
                                                inversion_weights,
                                                real_dot};

}  // namespace ridgequad
