// lz4sfs._native. Its interface is in _native.pyi; the package's Python files make it pleasant.

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "codec/base/defer.h"
#include "codec/io/snapshot.h"
#include "codec/net/url.h"
#include "tools/jobs/pack_job.h"
#include "tools/python/native/boundary.h"
#include "tools/python/native/contents.h"
#include "tools/python/native/path.h"
#include "tools/python/native/python_source.h"

namespace lz4sfs::python {
namespace {

namespace py = pybind11;
using Settings = std::vector<std::string>;
using Password = std::optional<std::string>;

// Up to this size, a copy costs less than giving up the GIL a second time.
constexpr uint64_t kLargestCopied = 256 * kKiB;
// Up to this size, a member is read when it is opened.
constexpr uint64_t kLargestLoaded = 64 * kKiB;

void Configure(const tools::Options& known, const Settings& settings, const Password& password,
               Warnings& warnings, WorkspaceOptions& target) {
  tools::ApplySettings(known, settings);
  if (password) target.read.password->Set(*password);
  target.warn = [&warnings](const std::string& message) { warnings.Add(message); };
}

// What the sources that were opened with the same options share.
struct Shared {
  Warnings warnings;
  std::optional<Workspace> workspace;
};
using SharedPtr = std::shared_ptr<Shared>;

struct Opened {
  void Run(const std::function<void()>& work) const { RunReleased(name, shared->warnings, work); }

  SharedPtr shared;
  std::string name;
  std::shared_ptr<std::optional<Contents>> contents = MakeHeavy<std::optional<Contents>>();
};

struct File {
  Opened opened;
  SourcePtr bytes;
};

SharedPtr MakeShared(const std::string& name, const Settings& settings, const Password& password,
                     bool in_parts) {
  SharedPtr shared = MakeHeavy<Shared>();
  RunReleased(name, shared->warnings, [&] {
    WorkspaceOptions options{.readahead = in_parts ? Readahead::kSparing : Readahead::kEager};
    Configure(tools::ReadingOptions(options), settings, password, shared->warnings, options);
    shared->workspace.emplace(std::move(options));
  });
  return shared;
}

Opened OpenWith(const SharedPtr& shared, const std::string& location,
                const std::function<StoredFile(Workspace&)>& open) {
  Opened opened{shared, ShownLocation(location)};
  opened.Run([&] { opened.contents->emplace(open(*shared->workspace)); });
  return opened;
}

// After a fork, `inherited` gives a local file whatever has become of its name.
Opened OpenLocation(const SharedPtr& shared, const std::string& location, const Opened* inherited) {
  return OpenWith(shared, location, [&](Workspace& workspace) {
    const FileSource* local =
        inherited != nullptr ? (*inherited->contents)->file().local_file() : nullptr;
    if (local == nullptr) return OpenFile(workspace, location, Plain::kAcceptedAtLast);
    return OpenFile(workspace, std::make_shared<Snapshot>(Duplicate(local->fd())),
                    FileNameOf(location), Plain::kAcceptedAtLast, workspace.SiblingsOf(location));
  });
}

Opened OpenCallback(const SharedPtr& shared, const std::string& location, py::function read,
                    uint64_t size, bool remote) {
  SourcePtr source = PythonSource(std::move(read), size);
  return OpenWith(shared, location, [&](Workspace& workspace) {
    // Nothing tells its versions apart, so its blocks stay out of the cache folder.
    return OpenFile(workspace,
                    remote ? KeepBlocks(std::move(source), workspace.windows, DiskCache::None(),
                                        workspace.options.readahead)
                           : std::move(source),
                    FileNameOf(location), Plain::kAcceptedAtLast);
  });
}

// True if any change of the source from now on shows in the status of its one local file.
bool IsSteady(const Opened& opened) {
  const StoredFile& file = (*opened.contents)->file();
  return file.local_file() != nullptr && !file.has_pieces() &&
         S_ISREG(file.local_file()->status().st_mode) &&
         TimeToSettle(file.local_file()->status()).count() == 0;
}

// For a steady source: true if `path` leads to the very file, unchanged.
bool IsAt(const Opened& opened, const Path& path) {
  struct stat status{};
  const FileSource* local = (*opened.contents)->file().local_file();
  return local != nullptr && stat(path.c_str(), &status) == 0 &&
         SameFile(status, local->status()) && SameVersion(status, local->status());
}

Buffer BufferOf(const Source& source, Range range) {
  Buffer bytes(range.size);
  source.ReadAt(range.offset, bytes.span());
  return bytes;
}

py::bytes BytesFor(Bytes bytes) { return {AsText(bytes).data(), bytes.size()}; }

py::bytes ReadRange(const File& file, uint64_t offset, uint64_t count) {
  const Range range = Range{offset, count}.Below(file.bytes->size());
  auto out = py::reinterpret_steal<py::bytes>(
      PyBytes_FromStringAndSize(nullptr, static_cast<Py_ssize_t>(range.size)));
  if (!out) throw py::error_already_set();
  const MutableBytes room(reinterpret_cast<uint8_t*>(PyBytes_AS_STRING(out.ptr())), range.size);
  if (!room.empty()) file.opened.Run([&] { file.bytes->ReadAt(range.offset, room); });
  return out;
}

uint64_t ReadInto(const File& file, uint64_t offset, const py::handle& target) {
  Py_buffer view;
  if (PyObject_GetBuffer(target.ptr(), &view, PyBUF_WRITABLE) != 0) throw py::error_already_set();
  const Defer release([&] { PyBuffer_Release(&view); });
  const Range range = Range{offset, static_cast<uint64_t>(view.len)}.Below(file.bytes->size());
  if (range.size != 0)
    file.opened.Run(
        [&] { file.bytes->ReadAt(range.offset, {static_cast<uint8_t*>(view.buf), range.size}); });
  return range.size;
}

// As the bounds of a slice count.
uint64_t OffsetFor(int64_t bound, uint64_t size) {
  const auto number = static_cast<uint64_t>(bound);
  return bound >= 0 ? std::min(number, size) : size - std::min(0 - number, size);
}

py::bytes ReadMember(const Opened& opened, const Path& member, int64_t start, int64_t end) {
  SourcePtr bytes;
  Range range;
  Buffer small;
  opened.Run([&] {
    bytes = (*opened.contents)->Open(member);
    range.offset = OffsetFor(start, bytes->size());
    range.size = std::max(OffsetFor(end, bytes->size()), range.offset) - range.offset;
    if (range.size <= kLargestCopied) small = BufferOf(*bytes, range);
  });
  return range.size <= kLargestCopied ? BytesFor(small.span())
                                      : ReadRange({opened, bytes}, range.offset, range.size);
}

// Gives the bytes of a small member, and a File for the rest. None unless the source is at
// `expected`. Threads that give up the GIL more than once for each small file spend their time
// waking one another.
py::object OpenMember(const Opened& opened, const std::optional<Path>& member,
                      const std::optional<Path>& expected) {
  SourcePtr bytes;
  std::optional<Buffer> loaded;
  opened.Run([&] {
    if (expected && !IsAt(opened, *expected)) return;
    bytes = (*opened.contents)->Open(member);
    if (member && bytes->size() <= kLargestLoaded) loaded = BufferOf(*bytes, {0, bytes->size()});
  });
  if (loaded) return BytesFor(loaded->span());
  return bytes != nullptr ? py::cast(File{opened, bytes}) : py::none();
}

py::tuple TupleOf(const Contents::Entry& entry) {
  const double time =
      static_cast<double>(entry.mtime.tv_sec) + (static_cast<double>(entry.mtime.tv_nsec) / 1e9);
  return py::make_tuple(py::bytes(entry.name), entry.mode, entry.size, time,
                        entry.target ? py::object(py::bytes(*entry.target)) : py::none());
}

// Calls a method of the contents without the GIL.
template <typename Method, typename... Arguments>
auto Ask(const Opened& opened, Method method, const Arguments&... arguments) {
  std::invoke_result_t<Method, Contents&, const Arguments&...> result;
  opened.Run([&] { result = std::invoke(method, **opened.contents, arguments...); });
  return result;
}

py::bytes Pack(const std::string& input, std::optional<std::string> output,
               const Settings& settings, const Password& password) {
  Warnings warnings;
  RunReleased(ShownLocation(input), warnings, [&] {
    tools::PackSettings pack;
    Configure(pack.Describe(), settings, password, warnings, pack.reading);
    pack.Check();
    if (!output) output = tools::DefaultOutput(input, pack);
    tools::PackProgress progress;
    tools::Pack(input, *output, pack, progress);
  });
  return {output.value_or("")};
}

std::vector<std::string> PathOptions() {
  tools::PackSettings settings;
  std::vector<std::string> names;
  for (const tools::Option& option : settings.Describe()) {
    if (option.takes_path()) names.push_back(option.LongName());
  }
  return names;
}

void Define(py::module_& module) {
  SetUpBoundary();
  module.attr("version") = LZ4SFS_VERSION;
  module.def("path_options", PathOptions);
  module.def("pack", Pack);
  py::class_<Shared, SharedPtr>(module, "Workspace")
      .def(py::init(&MakeShared))
      .def("open", OpenLocation)
      .def("open_callback", OpenCallback);
  py::class_<Opened>(module, "Opened")
      .def_property_readonly("version",
                             [](const Opened& opened) { return (*opened.contents)->version(); })
      .def_property_readonly("steady", IsSteady)
      .def("is_at",
           [](const Opened& opened, const Path& path) {
             bool is_at = false;
             opened.Run([&] { is_at = IsAt(opened, path); });
             return is_at;
           })
      .def("open", OpenMember)
      .def("read", ReadMember)
      .def("describe",
           [](const Opened& opened, const Path& path) {
             return TupleOf(Ask(opened, &Contents::Describe, path));
           })
      .def("list",
           [](const Opened& opened, const Path& path) {
             py::list entries;
             for (const Contents::Entry& entry : Ask(opened, &Contents::List, path))
               entries.append(TupleOf(entry));
             return entries;
           })
      .def("json",
           [](const Opened& opened, const std::optional<Path>& member, const std::string& pointer) {
             return BytesFor(Ask(opened, &Contents::Json, member, pointer));
           });
  py::class_<File>(module, "File")
      .def("size", [](const File& file) { return file.bytes->size(); })
      .def("read", ReadRange)
      .def("read_into", ReadInto);
}

}  // namespace
}  // namespace lz4sfs::python

PYBIND11_MODULE(_native, module) { lz4sfs::python::Define(module); }
