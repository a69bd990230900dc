#include "bindings/laws.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <string>

#include "bindings/arrays.hpp"
#include "ridgequad/base/parallel.hpp"

namespace ridgequad::bindings {
namespace {

using Flags = py::array_t<bool, py::array::c_style | py::array::forcecast>;

Tabulation from_arrays(const Array& edges, const Array& terms, const Flags& stubs, double error) {
  const size_t count = size_of(stubs);
  expect(size_of(edges) == 2 * count && size_of(terms) == kPanelTerms * count,
         "two edges and 16 terms for each panel");
  Tabulation table{{}, error};
  for (size_t p = 0; p < count; ++p) {
    Panel panel{0, edges.data()[2 * p], edges.data()[2 * p + 1], {}, stubs.data()[p]};
    std::copy_n(terms.data() + p * kPanelTerms, kPanelTerms, panel.terms.begin());
    table.panels.push_back(panel);
  }
  return table;
}

py::tuple to_arrays(const Tabulation& table) {
  const size_t count = table.panels.size();
  Output edges = matrix(count, 2), terms = matrix(count, kPanelTerms);
  Flags stubs(static_cast<py::ssize_t>(count));
  for (size_t p = 0; p < count; ++p) {
    const Panel& panel = table.panels[p];
    edges.mutable_data()[2 * p] = panel.low;
    edges.mutable_data()[2 * p + 1] = panel.high;
    std::copy(panel.terms.begin(), panel.terms.end(), terms.mutable_data() + p * kPanelTerms);
    stubs.mutable_data()[p] = panel.stub;
  }
  return py::make_tuple(edges, terms, stubs, table.error);
}

// The density is Python's, so the GIL is kept.
py::tuple tabulated(const py::function& log_density, double low, double high,
                    std::vector<double> breaks, double spread) {
  expect(low < high && spread > 0, "an interval and a spread");
  const auto call = [&](const double* points, size_t count, double* logs) {
    Array values;
    sleep_if_ended([&] { values = log_density(Output(static_cast<py::ssize_t>(count), points)); });
    expect(size_of(values) == count, "one value for each point");
    std::copy_n(values.data(), count, logs);
  };
  return to_arrays(tabulate(call, low, high, std::move(breaks), spread));
}

Output log_masses(const Array& edges, const Array& terms, const Flags& stubs) {
  const Panels panels = from_arrays(edges, terms, stubs, 0).panels;
  Output logs = vector(panels.size());
  std::transform(panels.begin(), panels.end(), logs.mutable_data(),
                 [](const Panel& panel) { return panel.log_mass(); });
  return logs;
}

// function(density, origin, x) at each x. A side's table is that of sign * z - origin.
template <class Function>
Output on_side(const Law& law, const Array& arguments, bool upper, Function function) {
  Output results = vector(size_of(arguments));
  double* out = results.mutable_data();
  without_gil([&] {
    const Piecewise& density = law.side(upper).density;
    const double sign = upper ? 1 : -1, origin = sign * origin_of(law, upper);
    parallel_ranges(size_of(arguments), 1 << 12, 1, [&](size_t begin, size_t end) {
      for (size_t j = begin; j < end; ++j)
        out[j] = function(density, sign, origin, arguments.data()[j]);
    });
  });
  return results;
}

// z as a position on the side whose origin this is, with the digits of its distance from an anchor.
Position on_table(const Piecewise& density, double origin, double z) {
  const Wide moved = exact_sum(z, -origin);
  return std::isfinite(z) ? Position{moved.high, moved.low}
                          : Position{density.panels()[0].anchor, z};
}

Output shares(const Law& law, const Array& points, bool upper) {
  return on_side(law, points, upper,
                 [](const Piecewise& density, double sign, double origin, double z) {
                   return std::min(1.0, density.share(on_table(density, origin, sign * z)));
                 });
}

Output log_densities(const Law& law, const Array& points) {
  return on_side(law, points, true, [](const Piecewise& density, double, double origin, double z) {
    return density.log_density(on_table(density, origin, z));
  });
}

Output quantiles(const Law& law, const Array& masses, bool upper) {
  return on_side(law, masses, upper,
                 [](const Piecewise& density, double sign, double origin, double mass) {
                   const Position place = density.position(mass);
                   return sign * ((place.anchor + origin) + place.offset);
                 });
}

py::tuple recurrence(const Law& law, size_t n, size_t order) {
  expect(n > 0, "at least one node");
  const LawRecurrence found = without_gil([&] { return law.recurrence(n, order); });
  const auto size = static_cast<py::ssize_t>(n - 1);
  return py::make_tuple(Output(size, found.alpha.data()), Output(size, found.beta.data()));
}

// `columns` has the rows loc, scale, low and high.
std::shared_ptr<HeldInputs> held_inputs(const Array& columns, const Indices& kinds,
                                        std::vector<std::shared_ptr<Law>> laws) {
  const size_t m = size_of(kinds);
  expect(m > 0 && size_of(columns) == 4 * m, "four numbers for each input");
  auto held = std::make_shared<HeldInputs>(HeldInputs{std::move(laws), {}});
  held->inputs.reserve(m);
  const double* rows = columns.data();
  for (size_t i = 0; i < m; ++i) {
    const auto kind = static_cast<size_t>(kinds.data()[i]);
    expect(kind < held->laws.size() && held->laws[kind], "a known kind for each input");
    held->inputs.push_back(
        {held->laws[kind].get(), rows[i], rows[m + i], rows[2 * m + i], rows[3 * m + i]});
  }
  return held;
}

}  // namespace

void bind_laws(py::module_& module) {
  py::register_exception<MissingMoments>(module, "MissingMoments", PyExc_ValueError);
  module.attr("families") = py::frozenset(py::cast(family_names()));
  module.def("tabulate", tabulated);
  module.def("log_masses", log_masses);
  py::class_<Law, std::shared_ptr<Law>>(module, "StandardLaw")
      .def_static("named",
                  [](const std::string& family, const std::vector<double>& shapes) {
                    return without_gil([&] { return std::make_shared<Law>(family, shapes); });
                  })
      .def_static("tabulated",
                  [](const Array& edges, const Array& terms, const Flags& stubs, double error,
                     double low, double high, bool named) {
                    Tabulation table = from_arrays(edges, terms, stubs, error);
                    return without_gil(
                        [&] { return std::make_shared<Law>(std::move(table), low, high, named); });
                  })
      .def_readonly("low", &Law::low)
      .def_readonly("high", &Law::high)
      .def_readonly("mean", &Law::mean)
      .def_readonly("deviation", &Law::deviation)
      .def_readonly("has_mean", &Law::has_mean)
      .def_readonly("has_variance", &Law::has_variance)
      .def("recurrence", recurrence)
      .def(
          "panels",
          [](const Law& law) { return to_arrays(*without_gil([&] { return &law.tabulation(); })); })
      .def("gaps",
           [](const Law& law) {
             return without_gil([&] { return gaps_of(law.tabulation().panels); });
           })
      .def("log_densities", log_densities)
      .def("shares", shares)
      .def("quantiles", quantiles);
  py::class_<HeldInputs, std::shared_ptr<HeldInputs>>(module, "InputLaws")
      .def(py::init(&held_inputs));
}

}  // namespace ridgequad::bindings
