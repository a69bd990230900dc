#include <algorithm>
#include <cmath>
#include <mutex>
#include <string>

#include "bindings/arrays.hpp"
#include "bindings/laws.hpp"
#include "ridgequad/base/parallel.hpp"
#include "ridgequad/distribution/tail.hpp"

namespace ridgequad::bindings {
namespace {

constexpr size_t kEntriesOfTask = 256;  // of the directions; a tenth of a millisecond or more

Question question_of(int number) {
  expect(number >= 0 && number <= static_cast<int>(Question::kShortfall), "an unknown question");
  return static_cast<Question>(number);
}

// The value, the gradient, the slope and the error. The error is NaN if part of the gradient is.
py::tuple one_tail(const HeldInputs& held, int question, const Array& a, double given) {
  const size_t m = held.inputs.size();
  expect(size_of(a) == m, "one entry for each input");
  const Question asked = question_of(question);
  Output gradient = vector(m);
  double* out = gradient.mutable_data();
  const TailAnswer answer =
      without_gil([&] { return answer_tail(asked, held.inputs, a.data(), given, out); });
  py::detail::array_proxy(gradient.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  const bool whole = std::none_of(out, out + m, [](double x) { return std::isnan(x); });
  return py::make_tuple(answer.value, gradient, answer.slope, whole ? answer.error : std::nan(""));
}

// A row of each, with the errors as they are.
py::tuple many_tails(const HeldInputs& held, int question, const Array& directions,
                     const Array& given, unsigned threads) {
  const size_t count = size_of(given), m = held.inputs.size();
  expect(size_of(directions) == count * m, "one direction for each question");
  const Question asked = question_of(question);
  Output values = vector(count), gradients = matrix(count, m), slopes = vector(count),
         errors = vector(count);
  double *value = values.mutable_data(), *gradient = gradients.mutable_data();
  double *slope = slopes.mutable_data(), *error = errors.mutable_data();
  // The first row that is refused is named, whichever thread meets it.
  std::mutex turn;
  size_t refused = count;
  std::string reason;
  without_gil([&] {
    parallel_ranges(count, 1 + kEntriesOfTask / m, threads, [&](size_t begin, size_t end) {
      for (size_t row = begin; row < end; ++row) {
        try {
          const TailAnswer answer = answer_tail(asked, held.inputs, directions.data() + row * m,
                                                given.data()[row], gradient + row * m);
          value[row] = answer.value;
          slope[row] = answer.slope;
          error[row] = answer.error;
        } catch (const std::invalid_argument& refusal) {
          const std::lock_guard<std::mutex> lock(turn);
          if (row < refused) reason = refusal.what();
          refused = std::min(refused, row);
        }
      }
    });
  });
  if (refused < count)
    throw std::invalid_argument(count > 1 ? "in row " + std::to_string(refused) + ", " + reason
                                          : reason);
  return py::make_tuple(values, gradients, slopes, errors);
}

}  // namespace

void bind_tails(py::module_& module) {
  module.def("one_tail", one_tail);
  module.def("many_tails", many_tails);
}

}  // namespace ridgequad::bindings
