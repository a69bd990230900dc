// Array checks for the bindings. The Python layer has already explained anything a user can cause.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstddef>
#include <cstdint>
#include <stdexcept>

#include "bindings/gil.hpp"

namespace ridgequad::bindings {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Indices = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;
using Output = py::array_t<double, py::array::c_style>;

inline void expect(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

inline std::size_t size_of(const py::array& array) {
  return static_cast<std::size_t>(array.size());
}

inline Output vector(std::size_t size) { return Output(static_cast<py::ssize_t>(size)); }

inline Output matrix(std::size_t rows, std::size_t columns) {
  return Output({static_cast<py::ssize_t>(rows), static_cast<py::ssize_t>(columns)});
}

void bind_laws(py::module_& module);
void bind_density(py::module_& module);
void bind_recurrence(py::module_& module);
void bind_points(py::module_& module);
void bind_gauss_error(py::module_& module);
void bind_fold(py::module_& module);
void bind_kriging(py::module_& module);
void bind_tails(py::module_& module);
void bind_caratheodory(py::module_& module);

}  // namespace ridgequad::bindings
