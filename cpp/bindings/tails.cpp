#include "ridgequad/distribution/tails.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "bindings/arrays.hpp"
#include "ridgequad/base/parallel.hpp"

namespace ridgequad::bindings {
namespace {

constexpr size_t kEntriesOfTask = 1024;  // of the directions; about half a millisecond

// The family, the deviation, the mass that was cut off, and the rows alpha and beta.
using LawRow = std::tuple<int, double, double, Array>;

Question question_of(int number) {
  expect(number >= 0 && number <= static_cast<int>(Question::kShortfall), "an unknown question");
  return static_cast<Question>(number);
}

class Tails {
 public:
  // `columns` has the rows mean, scale, low and high.
  Tails(Array columns, Indices kinds, const std::vector<LawRow>& laws)
      : columns_(std::move(columns)), kinds_(std::move(kinds)) {
    const size_t m = size_of(kinds_);
    const auto known = [&](std::int32_t kind) { return static_cast<size_t>(kind) < laws.size(); };
    expect(m > 0 && size_of(columns_) == 4 * m, "four numbers for each input");
    expect(std::all_of(kinds_.data(), kinds_.data() + m, known), "a known kind for each input");
    const double* rows = columns_.data();
    inputs_ = {m, rows, rows + m, rows + 2 * m, rows + 3 * m, kinds_.data(), {}};
    for (const auto& [family, deviation, lost, recurrence] : laws) {
      expect(family >= 0 && family <= StandardLaw::kNone, "an unknown family");
      const size_t n = size_of(recurrence) / 2;
      inputs_.laws.emplace_back(static_cast<StandardLaw::Family>(family), deviation, lost,
                                recurrence.data(), recurrence.data() + n, n);
    }
  }

  py::object one(int question, const Array& a, double given) const {
    expect(size_of(a) == inputs_.m, "one entry for each input");
    const Question asked = question_of(question);
    Output gradient = vector(inputs_.m);
    double* out = gradient.mutable_data();
    const auto answer =
        without_gil([&] { return answer_tail(asked, a.data(), given, inputs_, out); });
    if (!answer) return py::none();
    py::detail::array_proxy(gradient.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
    return py::make_tuple(answer->value, gradient, answer->slope);
  }

  // A row with no answer has the value NaN.
  py::tuple many(int question, const Array& directions, const Array& given,
                 unsigned threads) const {
    const size_t count = size_of(given), m = inputs_.m;
    expect(size_of(directions) == count * m, "one direction for each question");
    const Question asked = question_of(question);
    Output values = vector(count), gradients = matrix(count, m), slopes = vector(count);
    double *value = values.mutable_data(), *gradient = gradients.mutable_data();
    double* slope = slopes.mutable_data();
    without_gil([&] {
      parallel_ranges(count, 1 + kEntriesOfTask / m, threads, [&](size_t begin, size_t end) {
        for (size_t row = begin; row < end; ++row) {
          const auto answer = answer_tail(asked, directions.data() + row * m, given.data()[row],
                                          inputs_, gradient + row * m);
          value[row] = answer ? answer->value : std::nan("");
          slope[row] = answer ? answer->slope : std::nan("");
        }
      });
    });
    return py::make_tuple(values, gradients, slopes);
  }

 private:
  Array columns_;
  Indices kinds_;
  TailInputs inputs_;
};

}  // namespace

void bind_tails(py::module_& module) {
  py::class_<Tails>(module, "Tails")
      .def(py::init<Array, Indices, const std::vector<LawRow>&>())
      .def("one", &Tails::one)
      .def("many", &Tails::many);
}

}  // namespace ridgequad::bindings
