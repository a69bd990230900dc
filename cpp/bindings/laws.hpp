// The inputs as Python holds them, which keeps their laws alive.
#pragma once

#include <memory>
#include <vector>

#include "ridgequad/distribution/sum.hpp"

namespace ridgequad::bindings {

struct HeldInputs {
  std::vector<std::shared_ptr<Law>> laws;
  Inputs inputs;
};

}  // namespace ridgequad::bindings
