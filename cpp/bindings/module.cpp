#include "bindings/arrays.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/memory.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/grid/fft.hpp"

using namespace ridgequad;
using namespace ridgequad::bindings;

namespace {

py::handle memory_check;  // never released: the interpreter may be gone when statics are

void transform(Output data, bool inverse, unsigned threads) {
  const size_t n = size_of(data);
  expect(data.ndim() == 1 && n >= 2 && (n & (n - 1)) == 0, "the length must be a power of two");
  double* values = data.mutable_data();
  without_gil([&] { (inverse ? inverse_rdft : rdft)(values, n, threads); });
}

}  // namespace

// Kernels already run without the GIL, and no bound object changes once it is built.
PYBIND11_MODULE(_core, module, py::mod_gil_not_used()) {
  kernels();  // a bad RIDGEQUAD_SIMD is refused here, once
  set_interrupt_check([] {
    with_gil([] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    });
  });
  module.def("set_memory_check", [](py::function check) {
    memory_check = check.release();
    set_memory_check([](double bytes) { with_gil([&] { memory_check(bytes); }); });
  });
  module.attr("simd") = kernels().name;
  module.attr("compiler") = RIDGEQUAD_COMPILER;
  module.def("empty_call", [] {});
  module.def("rdft", transform, py::arg("data").noconvert(), py::arg("inverse") = false,
             py::arg("threads") = 1);
  bind_laws(module);
  bind_density(module);
  bind_recurrence(module);
  bind_points(module);
  bind_gauss_error(module);
  bind_fold(module);
  bind_kriging(module);
  bind_tails(module);
  bind_caratheodory(module);
}
