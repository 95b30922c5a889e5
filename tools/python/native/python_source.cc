#include "tools/python/native/python_source.h"

#include "tools/python/native/boundary.h"

namespace lz4sfs::python {
namespace {

namespace py = pybind11;

class CallbackSource final : public Source {
 public:
  CallbackSource(py::function read, uint64_t size) : read_(read.release()), size_(size) {}
  ~CallbackSource() override {
    try {
      RunInPython([this] { read_.dec_ref(); });
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the process is ending.
    }
  }
  CallbackSource(const CallbackSource&) = delete;
  CallbackSource& operator=(const CallbackSource&) = delete;

  uint64_t size() const override { return size_; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    RunInPython([&] {
      const py::bytes given = read_(offset, out.size());
      const std::string_view bytes = given;
      if (bytes.size() != out.size())
        Fail(ErrorKind::kStale, "its source gave {} bytes where {} were asked for", bytes.size(),
             out.size());
      CopyBytes(AsBytes(bytes), out.data());
    });
  }

  py::handle read_;
  uint64_t size_;
};

}  // namespace

SourcePtr PythonSource(py::function read, uint64_t size) {
  return std::make_shared<CallbackSource>(std::move(read), size);
}

}  // namespace lz4sfs::python
