// Algorithm 2: Lanczos with full reorthogonalisation on diag(nodes), from sqrt(weights).
#pragma once

#include <cstddef>
#include <vector>

namespace ridgequad {

// A mass root^2 at base + offset. The two parts keep the digits of a tight cluster, and the root
// lets masses span twice the range of a double.
struct Atom {
  double base, offset, root;
};

// Orders the atoms, drops the empty ones and joins those at one place.
void merge(std::vector<Atom>& atoms);

// What each beta must be accurate relative to: itself, or only the range of the atoms.
enum class Accuracy { kOwn, kOfRange };

// The recurrence of at least n merged atoms, about the centre that is returned. This stores
// atoms.size() by n numbers; compression.hpp is for large measures. Where doubles lose a
// small beta, wide numbers take over: their error is about 1e-32 of the nodes' range.
double lanczos(const std::vector<Atom>& atoms, std::size_t n, double* alpha, double* beta,
               Accuracy accuracy = Accuracy::kOwn);

}  // namespace ridgequad
