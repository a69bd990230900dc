#include "ridgequad/grid/density.hpp"

#include <pybind11/stl.h>

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "bindings/arrays.hpp"
#include "ridgequad/base/kernels.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/grid/cumulative.hpp"
#include "ridgequad/grid/piecewise.hpp"

namespace ridgequad::bindings {
namespace {

template <class Function>
Output mapped(const Array& arguments, unsigned threads, const Function& function) {
  const size_t count = size_of(arguments);
  Output results = vector(count);
  const double* in = arguments.data();
  double* out = results.mutable_data();
  without_gil([&] {
    constexpr size_t between_polls = 64;
    parallel_ranges(count, between_polls, threads, [&](size_t begin, size_t end) {
      for (size_t i = begin; i < end; ++i) out[i] = function(in[i]);
    });
  });
  return results;
}

class OwnedTable {
 public:
  OwnedTable(const Array& edges, const Array& terms, bool multimodal, Family family, double shape,
             const Array& corners)
      : edges_(edges.data(), edges.data() + edges.size()),
        terms_(terms.data(), terms.data() + terms.size()) {
    const size_t count = edges_.size() / 2;
    expect(count > 0 && terms_.size() == count * kPanelTerms, "16 terms for each panel");
    const std::vector<double> points(corners.data(), corners.data() + corners.size());
    without_gil([&] {
      table_ = std::make_unique<Table>(count, edges_.data(), terms_.data(), multimodal, family,
                                       shape, points);
    });
  }

  OwnedTable(double low, double high, Family family, double shape) : edges_{low, high} {
    expect(low < high && family != Family::kOther, "a closed form between two ends");
    table_ = std::make_unique<Table>(1, edges_.data(), nullptr, false, family, shape);
  }

  const Table* table() const { return table_.get(); }

 private:
  std::vector<double> edges_, terms_;
  std::unique_ptr<Table> table_;
};
using Tables = std::vector<std::shared_ptr<OwnedTable>>;

// A kind below zero is a uniform factor.
class OwnedFactors {
 public:
  OwnedFactors(const Array& scales, const Indices& kinds, Tables tables)
      : tables_(std::move(tables)) {
    expect(scales.size() > 0 && scales.size() == kinds.size(), "one kind for each scale");
    for (const auto& table : tables_) expect(table != nullptr, "a table for each kind");
    for (size_t i = 0; i < size_of(scales); ++i) {
      const std::int32_t kind = kinds.data()[i];
      factors_.push_back(
          {kind < 0 ? nullptr : tables_.at(static_cast<size_t>(kind))->table(), scales.data()[i]});
    }
  }

  double removable(double log_share, int side) const {
    return without_gil([&] { return removable_length(factors_, log_share, side); });
  }

  // Whether the values are smooth, or nothing if a table's panels are needed.
  std::optional<bool> fill(Output values, double cut_low, double cut_high, double step,
                           unsigned threads) const {
    expect(values.size() >= 3 && step > 0 && cut_low >= 0 && cut_high >= 0, "not a grid");
    double* out = values.mutable_data();
    const size_t size = size_of(values);
    try {
      return without_gil(
          [&] { return convolve(factors_, cut_low, cut_high, step, size, out, threads); });
    } catch (const PanelsNeeded&) {
      return std::nullopt;
    }
  }

 private:
  Tables tables_;
  Factors factors_;
};

class OwnedTail {
 public:
  OwnedTail(Array values, bool smooth, bool upper, bool summed)
      : values_(std::move(values)),
        tail_(values_.data(), size_of(values_), smooth, upper),
        summed_(summed) {
    expect(values_.size() >= 3, "not a grid");
    if (summed) without_gil([&] { tail_.accumulate(); });
  }

  template <double (Tail::*method)(double) const>
  Output map(const Array& arguments) const {
    expect(summed_ || method == &Tail::density, "the tail was not summed");
    return mapped(arguments, 1, [&](double t) { return (tail_.*method)(t); });
  }

 private:
  Array values_;
  Tail tail_;
  bool summed_;
};

Piecewise piecewise_of(const Array& edges, const Array& terms) {
  const size_t count = size_of(edges) / 2;
  expect(count > 0 && size_of(terms) == count * Piecewise::kTerms, "16 terms for each panel");
  return Piecewise(count, edges.data(), terms.data());
}

template <double (Piecewise::*method)(double) const>
Output map_piecewise(const Piecewise& density, const Array& arguments) {
  return mapped(arguments, 1, [&](double x) { return (density.*method)(x); });
}

Output log_convolution(const Piecewise& density, const Piecewise& other, const Array& points,
                       unsigned threads) {
  return mapped(points, threads, [&](double u) { return density.log_convolution(other, u); });
}

}  // namespace

void bind_density(py::module_& module) {
  py::enum_<Family>(module, "Family")
      .value("OTHER", Family::kOther)
      .value("NORMAL", Family::kNormal)
      .value("GAMMA", Family::kGamma);
  py::class_<OwnedTable, std::shared_ptr<OwnedTable>>(module, "Table")
      .def(py::init<const Array&, const Array&, bool, Family, double, const Array&>())
      .def(py::init<double, double, Family, double>());
  py::class_<OwnedFactors>(module, "Factors")
      .def(py::init<const Array&, const Indices&, Tables>())
      .def("removable_length", &OwnedFactors::removable)
      .def("convolve", &OwnedFactors::fill, py::arg("values").noconvert(), py::arg("cut_low"),
           py::arg("cut_high"), py::arg("step"), py::arg("threads"));
  py::class_<OwnedTail>(module, "Tail")
      .def(py::init<Array, bool, bool, bool>(), py::arg("values"), py::arg("smooth"),
           py::arg("upper"), py::arg("summed"))
      .def("density", &OwnedTail::map<&Tail::density>)
      .def("share", &OwnedTail::map<&Tail::share>)
      .def("position", &OwnedTail::map<&Tail::position>);
  py::class_<Piecewise>(module, "Piecewise")
      .def(py::init(&piecewise_of))
      .def("log_density", &map_piecewise<&Piecewise::log_density>)
      .def("share", &map_piecewise<&Piecewise::share>)
      .def("position", &map_piecewise<&Piecewise::position>)
      .def("log_convolution", &log_convolution);
}

}  // namespace ridgequad::bindings
