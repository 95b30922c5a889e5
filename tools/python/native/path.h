#pragma once

#include <pybind11/pybind11.h>

#include <string>

namespace lz4sfs::python {

// An argument that Python gives as str, bytes or a path object, as for os.open.
struct Path : std::string {};

}  // namespace lz4sfs::python

template <>
struct pybind11::detail::type_caster<lz4sfs::python::Path> {
  PYBIND11_TYPE_CASTER(lz4sfs::python::Path, const_name("os.PathLike"));

  bool load(handle given, bool /*convert*/) {
    PyObject* encoded = nullptr;
    if (PyUnicode_FSConverter(given.ptr(), static_cast<void*>(&encoded)) == 0)
      throw error_already_set();
    const auto owned = reinterpret_steal<bytes>(encoded);
    value.assign(std::string_view(owned));
    return true;
  }
};
