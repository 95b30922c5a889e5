#include "tools/library/lz4s.h"

#include <cstring>

#include "cache/open/json_file.h"
#include "cache/open/open.h"
#include "codec/base/per_thread.h"
#include "codec/base/text.h"
#include "codec/json/query.h"
#include "codec/net/url.h"
#include "tools/jobs/pack_job.h"

namespace lz4sfs::tools {
namespace {

thread_local const char* last_error = "";

void NoteError(const Error& error) noexcept {
  try {
    static const PerThread<std::string> text;
    last_error = (*text = Printable(error.what())).c_str();
  } catch (const std::bad_alloc&) {
    last_error = "out of memory";
  }
}

struct Opened {
  Opened(const std::string& location, const WorkspaceOptions& options)
      : name(ShownLocation(location)),
        workspace(options),
        file(OpenFile(workspace, location, Plain::kAccepted)) {}

  std::string name;
  Workspace workspace;
  StoredFile file;
  Once<MemberTreePtr> tree;
  Once<std::unique_ptr<const JsonFile>> json;
};

struct WalkEnded {};

// The boundary that no exception crosses.
template <typename Result, typename Work>
Result Guarded(Result failure, Work work) noexcept {
  try {
    return work();
  } catch (const std::exception&) {
    NoteError(CurrentError());
  }
  return failure;
}

template <typename T>
T* Given(T* pointer) {
  if (pointer == nullptr) Fail(ErrorKind::kUsage, "an argument is NULL");
  return pointer;
}

void Apply(const Options& known, const char* const* settings) {
  for (; settings != nullptr && *settings != nullptr; ++settings) ApplySettings(known, {*settings});
}

}  // namespace
}  // namespace lz4sfs::tools

using namespace lz4sfs;         // NOLINT(google-build-using-namespace): the rest is C.
using namespace lz4sfs::tools;  // NOLINT(google-build-using-namespace)

struct lz4s_file {
  std::shared_ptr<Opened> opened;
  SourcePtr member;

  template <typename Work>
  auto Read(Work work) const {
    return InContext(fmt::format("cannot read '{}'", opened->name), work);
  }

  const Source& Bytes() const {
    if (member != nullptr) return *member;
    static const Refusal kRefusal{"it holds many files: open one with lz4s_open_member",
                                  ErrorKind::kUsage};
    return *OpenContent(opened->file, kRefusal)->Reader();
  }

  const MemberTree& Tree() const {
    if (member != nullptr) Fail(ErrorKind::kUsage, "it is not an image or archive");
    return *opened->tree.Get([this] { return OpenMembers(opened->file); });
  }

  const json::Document& Document() const {
    if (member != nullptr) Fail(ErrorKind::kUnsupported, "a member has no JSON map");
    return opened->json
        .Get([this] { return std::make_unique<JsonFile>(opened->file, json::MapOptions()); })
        ->document();
  }
};

lz4s_file* lz4s_open(const char* location, const char* const* options) {
  return Guarded<lz4s_file*>(nullptr, [&] {
    return InContext(fmt::format("cannot open '{}'", ShownLocation(Given(location))), [&] {
      WorkspaceOptions reading;
      Apply(ReadingOptions(reading), options);
      auto opened = std::make_shared<Opened>(location, reading);
      if (const Content& content = *opened->file.decoded(); content.fine_grained())
        content.Reader();
      return new lz4s_file{std::move(opened), nullptr};
    });
  });
}

lz4s_file* lz4s_open_member(lz4s_file* tree, const char* path) {
  return Guarded<lz4s_file*>(nullptr, [&] {
    return Given(tree)->Read(
        [&] { return new lz4s_file{tree->opened, tree->Tree().OpenMember(Given(path))}; });
  });
}

void lz4s_close(lz4s_file* file) { delete file; }

int64_t lz4s_size(lz4s_file* file) {
  return Guarded<int64_t>(-1, [&] {
    return Given(file)->Read([&] { return static_cast<int64_t>(file->Bytes().size()); });
  });
}

int64_t lz4s_pread(lz4s_file* file, void* buffer, size_t count, uint64_t offset) {
  return Guarded<int64_t>(-1, [&] {
    return Given(file)->Read([&] {
      const Source& content = file->Bytes();
      const Range range = Range{offset, count}.Below(content.size());
      if (range.size != 0)
        content.ReadAt(range.offset, {static_cast<uint8_t*>(Given(buffer)), range.size});
      return static_cast<int64_t>(range.size);
    });
  });
}

int lz4s_list(lz4s_file* tree, lz4s_visit visit, void* context) {
  return Guarded(-1, [&] {
    try {
      Given(tree)->Read([&] {
        tree->Tree().tables().Walk(
            image::kRoot,
            [&](const std::string& path, image::InodeNumber /*number*/, const image::Inode& inode) {
              if (Given(visit)(context, path.c_str(), inode.mode,
                               S_ISDIR(inode.mode) ? 0 : inode.size) != 0)
                throw WalkEnded();
            });
      });
      return 0;
    } catch (const WalkEnded&) {
      return 0;
    }
  });
}

char* lz4s_json(lz4s_file* file, const char* pointer) {
  return Guarded<char*>(nullptr, [&] {
    MemorySink text;
    Given(file)->Read(
        [&] { json::WriteValue(file->Document(), {.pointer = Given(pointer)}, text); });
    char* copy = strndup(AsText(text.bytes).data(), text.bytes.size());
    if (copy == nullptr) throw std::bad_alloc();
    return copy;
  });
}

int lz4s_pack(const char* input, const char* output, const char* const* options) {
  return Guarded(-1, [&] {
    InContext(fmt::format("cannot pack '{}'", ShownLocation(Given(input))), [&] {
      PackSettings settings;
      Apply(settings.Describe(), options);
      settings.Check();
      PackProgress progress;
      Pack(input, Given(output), settings, progress);
    });
    return 0;
  });
}

const char* lz4s_last_error() { return last_error; }
