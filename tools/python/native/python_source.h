#pragma once

#include <pybind11/pybind11.h>

#include "codec/io/source.h"

namespace lz4sfs::python {

// The bytes that `read(offset, count)` gives. It is called on any thread.
SourcePtr PythonSource(pybind11::function read, uint64_t size);

}  // namespace lz4sfs::python
