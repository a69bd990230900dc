#include <pybind11/stl.h>

#include <memory>
#include <utility>
#include <vector>

#include "bindings/arrays.hpp"
#include "bindings/laws.hpp"
#include "ridgequad/distribution/distribution.hpp"
#include "ridgequad/grid/plan.hpp"

namespace ridgequad::bindings {
namespace {

std::vector<double> direction_for(const std::shared_ptr<HeldInputs>& held, const Array& a) {
  expect(held && size_of(a) == held->inputs.size(), "one entry for each input");
  return {a.data(), a.data() + a.size()};
}

class HeldPlan {
 public:
  HeldPlan(std::shared_ptr<HeldInputs> held, const Array& a)
      : held_(std::move(held)),
        a_(direction_for(held_, a)),
        plan_(without_gil([&] { return plan_grid(held_->inputs, a_.data()); })) {}

  template <double GridEnd::* field>
  std::pair<double, double> both() const {
    return {plan_.ends[0].*field, plan_.ends[1].*field};
  }

  bool write(Output values, unsigned threads) const {
    expect(values.size() >= 3, "not a grid");
    double* out = values.mutable_data();
    return without_gil([&] {
      return write_density(plan_, held_->inputs, a_.data(), size_of(values), out, threads);
    });
  }

 private:
  std::shared_ptr<HeldInputs> held_;
  std::vector<double> a_;
  GridPlan plan_;
};

// Each method gives its values, and an estimate of their largest relative error.
class HeldDistribution {
 public:
  HeldDistribution(std::shared_ptr<HeldInputs> held, const Array& a) : held_(std::move(held)) {
    std::vector<double> entries = direction_for(held_, a);
    law_ = without_gil(
        [&] { return std::make_unique<Distribution>(held_->inputs, std::move(entries)); });
  }

  py::tuple densities(const Array& points, bool absolute) {
    return mapped(points,
                  [&](auto... arrays) { return law_->densities(frame(absolute), arrays...); });
  }
  py::tuple shares(const Array& points, bool upper, bool absolute, double least) {
    return mapped(points, [&](auto... arrays) {
      return law_->shares(frame(absolute), upper, least, arrays...);
    });
  }
  py::tuple quantiles(const Array& shares, bool upper, bool absolute) {
    return mapped(
        shares, [&](auto... arrays) { return law_->quantiles(frame(absolute), upper, arrays...); });
  }
  double error() {
    return without_gil([&] { return law_->error(); });
  }

 private:
  static Frame frame(bool absolute) { return absolute ? Frame::kValues : Frame::kOffsets; }

  template <class Method>
  static py::tuple mapped(const Array& arguments, Method method) {
    Output results = vector(size_of(arguments));
    double* out = results.mutable_data();
    const double error =
        without_gil([&] { return method(arguments.data(), size_of(arguments), out); });
    return py::make_tuple(results, error);
  }

  std::shared_ptr<HeldInputs> held_;
  std::unique_ptr<Distribution> law_;
};

}  // namespace

void bind_density(py::module_& module) {
  py::class_<HeldPlan>(module, "GridPlan")
      .def(py::init<std::shared_ptr<HeldInputs>, const Array&>())
      .def_property_readonly("support", &HeldPlan::both<&GridEnd::value>)
      .def_property_readonly("reaches", &HeldPlan::both<&GridEnd::reach>)
      .def_property_readonly("lost", &HeldPlan::both<&GridEnd::lost>)
      .def_property_readonly("lost_means", &HeldPlan::both<&GridEnd::lost_mean>)
      .def("write", &HeldPlan::write, py::arg("values").noconvert(), py::arg("threads"));
  py::class_<HeldDistribution>(module, "SumLaw")
      .def(py::init<std::shared_ptr<HeldInputs>, const Array&>())
      .def("densities", &HeldDistribution::densities)
      .def("shares", &HeldDistribution::shares)
      .def("quantiles", &HeldDistribution::quantiles)
      .def("error", &HeldDistribution::error);
}

}  // namespace ridgequad::bindings
